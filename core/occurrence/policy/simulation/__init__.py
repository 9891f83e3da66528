"""Imagined campaigns, in which policies are trained and measured."""
