"""Warnings for a map that is made without its model, or without its records."""

from __future__ import annotations

from ...job import Job

_RECORDS = ("SURVEYS", "SEARCHED", "FINDS")
_PATTERN = ("MODEL", "POLICY", "ALPHA", "BETA", "BETA_Y", "ALPHA_TREATED", "CLASS_ALPHAS")
# Rehearsals and policies usually start before any search.
_MAPPING = ("computemarginals", "proposeadaptivesample")


def warn_of_omissions(job: Job) -> None:
    has_records = any(map(job.is_set, _RECORDS))
    if has_records and not any(map(job.is_chosen, _PATTERN)):
        job.progress.warn(
            "No MODEL is given, and ALPHA and BETA are at their defaults, so how common and how patchy the "
            "species is has not been learned from the records. Fit a model to them, and give it as MODEL."
        )
    if not has_records and job.is_set("MODEL") and job.algorithm.name() in _MAPPING:
        job.progress.warn(
            "A MODEL is given with no records. It holds the pattern and not the results, so this run "
            "knows of no search and no find. Unless this area is unsearched, give SURVEYS, or "
            "SEARCHED and FINDS, too."
        )
