"""The earlier design of `endless`, and the reader of format 1. Old files need them; they are loaded by name."""
