"""What only the occurrence algorithms read and write."""
