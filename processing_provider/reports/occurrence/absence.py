"""The reports of `planabsencesurvey` and `assessabsence`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.absence import Freedom, Infestation, Plan
from ...layers.occurrence.units import Units
from .. import plots
from ..report import Report, readable
from .map import map_of_sites


@dataclass(frozen=True, eq=False)
class Standard:
    """What the survey must find, and how. `detection` is the mean rate."""

    units: Units
    infestation: Infestation
    detection: float
    risk_based: bool

    @property
    def in_words(self) -> str:
        count, size = self.infestation.count, self.units.size
        return f"{count:,} or more of the {size:,} sites ({readable(100 * count / size)}%)"

    @property
    def assumptions(self) -> str:
        risk = "follows the given risk map" if self.risk_based else "is equally likely at every site"
        return f"that a search finds what is there {self.detection:.0%} of the time, that infestation {risk}"


@dataclass(frozen=True, eq=False)
class Years:
    """The `searches` and `finds` of consecutive years from the `first`; or with None, of one survey."""

    first: int | None
    searches: np.ndarray
    finds: np.ndarray

    @property
    def labels(self) -> list[int | None]:
        return [None] if self.first is None else list(range(self.first, self.first + len(self.searches)))


def _percent(chance: float) -> str:
    """Rounded down, so that a statement never claims more than was shown."""
    return f"{min(math.floor(1000 * chance + 1e-6), 999) / 10:.1f}%"


def plan_in_words(standard: Standard, plan: Plan, counted: int, has_costs: bool) -> str:
    sites = len(np.unique(plan.sites[: plan.base]))
    cost = f", at a cost of {readable(float(plan.costs[: plan.base].sum()))}" if has_costs else ""
    searches = f"{plan.base:,} searches of {sites:,} sites{cost}" if plan.base else "no further searches"
    others = f" and the {counted:,} earlier or legacy searches" if counted else ""
    return (
        f"With {searches}{others}, the survey has a {_percent(plan.sensitivities[-1])} chance of a find if "
        f"{standard.in_words} are infested. This assumes {standard.assumptions}, and that repeat visits are "
        "independent."
    )


def plan_report(standard: Standard, plan: Plan, answer: str, alerts: Sequence[str]) -> Report:
    report, units, chance = (
        Report("Survey for absence", answer, alerts),
        standard.units,
        standard.infestation.chance,
    )
    sites, visits = np.unique(plan.sites[: plan.base], return_counts=True)
    figure = map_of_sites(
        units, chance, "Chance of being infested", float(chance.max()) * (1 if standard.risk_based else 3)
    )
    size = np.clip(3000 / max(len(sites), 1), 2, 20) * visits / max(np.median(visits) if len(sites) else 1, 1)
    if len(sites):
        figure.axes[0].scatter(*units.xy(sites).T, s=size, c="white", edgecolors=plots.BLACK, linewidths=0.3)
    report.figure(
        figure,
        "The planned sites, larger for more visits, over each site's chance of being part of the "
        "infestation.",
    )
    if plan.base:
        report.heading("What more or fewer searches would give")
        figure, (axes,) = plots.new_figure(height=2.8)
        axes.plot(100 * plan.sensitivities)
        axes.set(xlabel="Planned searches, in rank order", ylabel="Confidence (%)", ylim=(0, 100))
        report.figure(figure, "Any leading run of the ranks is itself the best plan of its size.")
        numbers, counts = np.unique(visits, return_counts=True)
        report.table(["Visits to a site", "Sites"], zip(numbers.tolist(), counts.tolist()))
    return report


def freedom_in_words(
    standard: Standard, years: Years, freedom: Freedom, prior: float, introduction: float
) -> str:
    labels = years.labels
    if years.finds.any():
        when = "" if years.first is None else f", first in {labels[int(np.argmax(years.finds > 0))]}"
        return (
            f"Absence cannot be claimed: {years.finds.sum():,} of the "
            f"{years.searches.sum():,} searches found the pest{when}."
        )
    when = (
        ""
        if years.first is None
        else f" in {labels[0]}"
        if len(labels) == 1
        else f" from {labels[0]} to {labels[-1]}"
    )
    arrival = (
        f"a {readable(100 * introduction)}% chance of a new arrival each year"
        if introduction
        else "no new arrivals"
    )
    survey = "The survey" if years.first is None else f"The survey of {labels[-1]}"
    return (
        f"After {years.searches.sum():,} searches{when} without a find, the probability is "
        f"{_percent(freedom.after[-1])} that the pest does not infest {standard.in_words}, assuming "
        f"{standard.assumptions}, a probability of absence of {readable(100 * prior)}% beforehand, and "
        f"{arrival}. {survey} alone had a {_percent(freedom.sensitivity[-1])} chance of finding such an "
        "infestation."
    )


def freedom_report(
    standard: Standard, years: Years, freedom: Freedom, answer: str, alerts: Sequence[str]
) -> Report:
    report = Report("Evidence of absence", answer, alerts)
    report.table(
        ["Year", "Searches", "Finds", "Sensitivity", "Absent, before the survey", "Absent, after it"],
        [
            (str(year or ""), searches, finds, *map(_percent, chances))
            for year, searches, finds, *chances in zip(
                years.labels,
                years.searches.tolist(),
                years.finds.tolist(),
                freedom.sensitivity,
                freedom.before,
                freedom.after,
            )
        ],
    )
    report.paragraph(
        "The sensitivity is the chance that a year's searches would have found an infestation of the design "
        "prevalence. A smaller one may be present: no survey can rule that out."
    )
    if not years.finds.any():
        report.heading("Where could an infestation still hide?")
        report.figure(
            map_of_sites(
                standard.units,
                freedom.hiding,
                "Chance of being infested",
                max(float(freedom.hiding.max()), 1e-12),
            ),
            "Each site's chance of being infested, if there is an infestation that the searches missed. The "
            "next survey does most where this is highest.",
        )
    return report
