"""Setting up and training the default generator."""
