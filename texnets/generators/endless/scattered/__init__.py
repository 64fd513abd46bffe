"""`endless` with pieces chosen by chance alone, or with none: what files of format 1 hold."""
