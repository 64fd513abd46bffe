"""Training `endless` with scattered pieces, or with none."""
