"""The settings' schema, config files and the parsing of values. Nothing here imports torch."""
