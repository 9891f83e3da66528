"""Estimates from a probability sample."""

from __future__ import annotations

from ...core.sampling import Status
from ..job import Figures, Job
from ..layers.sampling.estimates import coverage, estimates, headline, write_estimates
from ..layers.sampling.results import read_results
from ..reports.report import write_report
from ..reports.sampling.estimates import coverage_sentence, estimates_report


def run(job: Job) -> Figures:
    results = read_results(job)
    rows, last = estimates(job, results), results.surveys[-1]
    for survey in results.surveys:
        found, share = coverage(job, survey)
        tell = job.progress.warn if found.missed or found.unvisited else job.progress.info
        tell(coverage_sentence(job, results, survey))
    write_estimates(job, rows)
    write_report(job, lambda: estimates_report(job, results, rows))
    figures = {"SITES": (last.sample.status == Status.DONE).sum(), "FRAME_SHARE": share}
    for name, statistic in (("MEAN", "mean"), ("TOTAL", "total"), ("CHANGE", "mean")):
        one = headline(results, rows, statistic, is_change=name == "CHANGE")
        for suffix, part in (("", "value"), ("_SE", "se"), ("_LOW", "low"), ("_HIGH", "high")):
            figures[name + suffix] = None if one is None else getattr(one, part)
    return figures
