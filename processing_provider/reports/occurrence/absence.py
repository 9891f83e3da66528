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


def _unknowns(standard: Standard) -> list[str]:
    return [
        f"No survey can prove absence. This one is for an infestation of {standard.in_words}, and may well "
        "miss a smaller one.",
        f"A search is taken to find what is there {standard.detection:.0%} of the time. If it does so less "
        "often, the confidence is lower than stated.",
        "If the risk map is wrong, the confidence may be too high." * standard.risk_based,
    ]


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
    size = np.clip(3000 / max(len(sites), 1), 2, 30) * visits / max(np.median(visits) if len(sites) else 1, 1)
    if len(sites):
        figure.axes[0].scatter(*units.xy(sites).T, s=size, c=plots.RED, edgecolors="white", linewidths=0.4)
    report.figure(
        figure,
        "The planned sites, larger for more visits, over each site's chance of being part of the "
        "infestation.",
    )
    report.outlook(
        _unknowns(standard),
        [
            "Make the searches in rank order, and write each result in the field 'result'. 'Export a field "
            "sheet' puts them on a GPS and on paper." * bool(plan.base),
            "Give the results to 'Assess absence', which words the claim that they support.",
        ],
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
    if years.finds.any():
        report.outlook(
            ["These searches show that the pest is there, but not how far it has spread."],
            [
                "Delimit the outbreak: run 'Plan a survey for absence' on a buffer round the finds.",
                "To map it, give these records to 'Fit occurrence model'.",
            ],
        )
    else:
        report.figure(
            map_of_sites(
                standard.units,
                freedom.hiding,
                "Chance of being infested",
                max(float(freedom.hiding.max()), 1e-12),
            ),
            "Where an infestation could still hide: each site's chance of being infested, if there is an "
            "infestation that the searches missed.",
        )
        report.outlook(
            _unknowns(standard),
            [
                "To be surer, search where this map is highest. 'Plan a survey for absence' says how many "
                "more searches a given confidence needs.",
                "If the pest can still arrive, repeat the survey each year to keep the claim.",
            ],
        )
    report.technical()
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
        "prevalence."
    )
    return report
