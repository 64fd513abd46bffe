"""Image quilting on corner tiles: matching patches, cutting their seams, and the table that says which lies where."""
