"""The estimates for each year and group, and their table."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....core.errors import InputError, first_few
from ....core.sampling import Coverage, Estimate, Status, Variance, change, estimate
from ...job import Job
from ..outputs.files import Features, column
from ..outputs.writing import write_features
from .results import YES_OR_NO, Results, Survey

# Below this many sites, intervals were seen to hold the truth less often than they claim.
FEW_SITES = 10


@dataclass(frozen=True)
class Row:
    """`group` is None for the whole. With `since`, it is the change from that year."""

    year: str | None
    since: str | None
    group: str | None
    estimate: Estimate


def estimates(job: Job, results: Results) -> list[Row]:
    surveys, plot = results.surveys, job.number("PLOT_SIZE", 1.0)
    if plot == 0 or (job.is_set("PLOT_SIZE") and (results.unit == "units" or surveys[0].sample.classes)):
        raise InputError(
            f"{job.label('PLOT_SIZE')} must be above zero, and suits only numbers measured along lines or "
            "over an area. Clear it."
        )
    settings = Variance(job.choice("VARIANCE")), job.number("CONFIDENCE"), job.choice("NONRESPONSE") == 1
    pairs = [*zip(surveys, surveys[1:]), *[(surveys[0], surveys[-1])] * (len(surveys) > 2)]
    rows = []
    for index, group in enumerate([None, *results.groups], -1):
        within = {
            each.year: (each.sample.status == Status.DONE) & ((each.group == index) | (index < 0))
            for each in surveys
        }
        for each in surveys:
            job.progress.update((index + 1) / (len(results.groups) + 1))
            if within[each.year].any():
                rows += [
                    Row(each.year, None, group, one)
                    for one in estimate(each.sample, within[each.year], *settings, job.progress)
                ]
        for old, new in pairs:
            job.progress.check()
            masks = within[old.year], within[new.year]
            if all(mask.any() for mask in masks):
                rows += [
                    Row(new.year, old.year, group, one)
                    for one in change(old.sample, new.sample, masks, *settings, job.progress)
                ]
    _warn(job, results, rows)
    return [replace(row, estimate=_per_plot(row.estimate, plot)) for row in rows]


def _per_plot(one: Estimate, plot: float) -> Estimate:
    if one.statistic != "total":
        return one
    return replace(one, value=one.value / plot, se=one.se / plot, low=one.low / plot, high=one.high / plot)


def _warn(job: Job, results: Results, rows: list[Row]) -> None:
    few = [
        " ".join(filter(None, [row.group or "the whole", row.year]))
        for row in rows
        if row.since is None and row.estimate.sites < FEW_SITES
    ]
    if few:
        job.progress.warn(
            f"Fewer than {FEW_SITES} sites have a result in {first_few(few)}. Such intervals are rough."
        )
    for each in results.surveys:
        sample = each.sample
        tried = np.bincount(sample.cell, sample.tried)[sample.cell]
        if lone := int((sample.tried & ~sample.certain & (tried == 1)).sum()) * (sample.tried.sum() > 1):
            job.progress.warn(
                f"{lone} strata have a single site. Its gap from the overall mean stands in for their "
                "variance, which tends to widen the intervals."
            )
        gaps = sample.adjusted_weight * ~sample.certain * (sample.value - np.nanmedian(sample.value))
        squares = np.nan_to_num(gaps) ** 2
        if not sample.classes and sample.tried.sum() >= FEW_SITES and squares.max() > 0.6 * squares.sum():
            job.progress.warn(
                f"One site, with {sample.value[np.argmax(squares)]:g}, makes most of the error. Check that "
                "value. If it is right, the population is so uneven that the truth may well lie outside "
                "the interval."
            )


def coverage(job: Job, survey: Survey) -> tuple[Coverage, float]:
    """The frame by what became of its sites, and the share of it that the estimates stand for."""
    sample = survey.sample
    found = sample.coverage()
    counted = sample.coverage(sample.weight_for_missed_too()) if job.choice("NONRESPONSE") == 1 else found
    return found, counted.surveyed / found.frame


def headline(results: Results, rows: list[Row], statistic: str, is_change: bool = False) -> Estimate | None:
    """The whole's "mean" or "total" in the last year. For yes and no it is the share or the extent of yes."""
    first, last = results.surveys[0], results.surveys[-1]
    wanted = (statistic, "")
    if last.sample.classes == YES_OR_NO:
        wanted = {"mean": "share", "total": "extent"}[statistic], YES_OR_NO[1]
    for row in rows:
        is_due = (row.year, row.group) == (last.year, None) and (row.since is not None) == is_change
        if is_due and row.since in (None, first.year) and (row.estimate.statistic, row.estimate.of) == wanted:
            return row.estimate
    return None


def write_estimates(job: Job, rows: list[Row]) -> None:
    found = [row.estimate for row in rows]
    names = [one.statistic + " change" * (row.since is not None) for row, one in zip(rows, found)]
    columns = [
        column("year", str, [row.year for row in rows]),
        column("since", str, [row.since for row in rows]),
        column("group", str, [row.group for row in rows]),
        column("statistic", str, names),
        column("class", str, [one.of or None for one in found]),
        column("estimate", float, [one.value for one in found]),
        *(column(name, float, [getattr(one, name) for one in found]) for name in ("se", "low", "high")),
        column("sites", int, [one.sites for one in found]),
    ]
    write_features(job, "OUTPUT", Features(columns))
