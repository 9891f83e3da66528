"""The reports of the occurrence algorithms."""
