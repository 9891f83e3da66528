"""What a season is for each question: the inputs it asks for, and the algorithms it runs."""

from . import absence, intensity, monitoring, occurrence, sample

WORKFLOWS = tuple(each.WORKFLOW for each in (occurrence, intensity, monitoring, sample, absence))
