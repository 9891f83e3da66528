"""What only the monitoring algorithms read and write."""
