"""Reading pictures, writing pictures, and atomic writes."""
