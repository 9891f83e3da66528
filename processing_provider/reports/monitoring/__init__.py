"""The reports of the monitoring algorithms."""
