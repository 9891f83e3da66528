"""Choosing transects, and scoring the choice."""
