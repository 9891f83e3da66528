"""Attribute tables and text files: headers, numbers, dates and words."""
