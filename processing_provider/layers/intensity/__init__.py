"""What only the intensity algorithms read and write."""
