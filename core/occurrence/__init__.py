"""The occurrence workflow."""
