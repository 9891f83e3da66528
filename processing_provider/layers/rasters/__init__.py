"""Rasters, and the grid of the study area."""
