"""The only place where layers and arrays meet."""
