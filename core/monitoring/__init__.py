"""The monitoring workflow."""
