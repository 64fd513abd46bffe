"""One Lightning module a file."""
