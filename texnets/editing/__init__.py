"""Pictures made from what the user has: a photograph that wraps, and two generators in one picture."""
