"""Spread from year to year: a site stays occupied, is cleared, or is colonised from near and far."""
