"""The reports of probability samples."""
