"""The reports of the intensity algorithms."""
