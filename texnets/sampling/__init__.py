"""The generator object, its rendering and its file."""
