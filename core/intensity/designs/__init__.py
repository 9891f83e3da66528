"""Rejection and optimised designs, and how they are scored."""
