"""The intensity workflow."""
