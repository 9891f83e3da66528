"""Frames, plans and field results of probability samples."""
