"""The report of `computemarginals`, and the opening that the reports of a fit share with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ....core.occurrence import Marginals, Method, occupied_interval, predict
from ....core.progress import Progress
from ...layers.occurrence.study import Study
from ...layers.occurrence.units import Cells, Units
from .. import plots
from ..report import Report, area, distance, readable

_SAMPLED_SITES = 50_000
_BANDS = (0, 0.05, 0.25, 0.75, 0.95, 1)
_RARE = 0.1


@dataclass(frozen=True, eq=False)
class Mapped:
    """A study's map. `low` and `high` are the 95% interval of its number of occupied sites."""

    study: Study
    marginals: Marginals
    low: float
    high: float

    @classmethod
    def of(cls, study: Study, rng: np.random.Generator, progress: Progress) -> Mapped:
        marginals = predict(study.stored, study.survey, rng, progress=progress.part(0, 0.7))
        ends = occupied_interval(study.stored, study.survey, marginals, rng, progress.part(0.7, 1))
        return cls(study, marginals, *ends)

    @cached_property
    def count(self) -> float:
        return float(self.marginals.occupied.sum(dtype=float))

    @cached_property
    def occupied_area(self) -> float | None:
        """In square metres. The sites of a network have no area."""
        units = self.study.units
        # einsum, unlike `@`, makes no copy of the map in double precision.
        return (
            float(np.einsum("i,i", self.marginals.occupied, units.areas()))
            if isinstance(units, Cells)
            else None
        )

    @property
    def is_forecast(self) -> bool:
        return self.study.survey.forecast is not None and not self.study.survey.visits.any()

    def amounts(self) -> tuple[str, str, str]:
        """What is occupied, with its interval: an area on a grid, and else a number of sites."""
        units, counts = self.study.units, (self.count, self.low * (self.low >= 0.5), self.high)
        if not isinstance(units, Cells):
            middle, low, high = (f"{each:,.0f}" for each in counts)
            return f"{middle} of the {units.size:,} sites", low, high
        whole = self.occupied_area or 0.0
        cell = whole / self.count if self.count else float(units.areas().mean())
        middle, low, high = (area(cell * each, whole) for each in counts)
        return middle, low, high

    def in_words(self) -> str:
        year, size, (middle, low, high) = self.study.year, self.study.units.size, self.amounts()
        start = "About" if year is None else f"In {year}, about"
        if self.is_forecast:
            start = f"The forecast for {year} is that about"
        ends = f" (95% interval {low} to {high})" * (low != high)
        if not isinstance(self.study.units, Cells):
            return f"{start} {middle} are occupied{ends}."
        share = readable(float(f"{100 * self.count / size:.2g}"))
        cells = f"{self.count:,.0f} of the {size:,} cells"
        return f"{start} {middle} is occupied{ends}. That is {cells}, or {share}%."


def add_map(report: Report, mapped: Mapped) -> None:
    study = mapped.study
    when = "" if study.year is None else f" in {study.year}"
    report.figure(
        map_of_sites(study.units, mapped.marginals.occupied, "Probability of occurrence", 1),
        f"The probability that each place is occupied{when}."
        + " It is a forecast, before any of that year's searches." * mapped.is_forecast,
    )


def unknowns(mapped: Mapped, miss_cost: float = 1) -> list[str]:
    study, size = mapped.study, mapped.study.units.size
    survey, stored = study.survey, study.stored
    wrong = size - mapped.marginals.expected_correct(miss_cost)
    found = [f"The map is expected to be wrong at {wrong:,.0f} sites, or {wrong / size:.1%} of them."]
    if mapped.count < _RARE * size and wrong > mapped.count / 4:
        found[0] += " The map of so rare a species can be right nearly everywhere and still miss much of it."
    if stored.smooth is not None and mapped.marginals.method == Method.AUTOMATIC and survey.forecast is None:
        far = _share_beyond(study, stored.smooth.range)
        if far >= 0.005:
            found.append(
                f"{far:.0%} of the sites lie more than {distance(stored.smooth.range)} from any result. "
                "There the map rests only on the habitat and on how common the species is elsewhere."
            )
    if _takes_detection_as_known(study):
        found.append(
            f"The interval takes it as known that a search finds what is there "
            f"{np.mean(survey.detection):.0%} of the time. If it does so less often, more is occupied."
        )
    if isinstance(study.units, Cells):
        found.append(
            "A cell counts whole however little of it is occupied, so compare areas only between maps with "
            "the same cells."
        )
    return found


def next_steps(mapped: Mapped) -> list[str]:
    survey, occupied = mapped.study.survey, mapped.marginals.occupied
    unsure = np.count_nonzero((occupied > 0.25) & (occupied < 0.75))
    likely = np.count_nonzero((occupied >= 0.75) & (survey.seen <= 0))
    steps = [
        f"Search where the map is least sure: {unsure:,} site(s) have a probability between 25% and 75%. "
        "'Propose next searches' picks those that will improve the map most."
        if unsure
        else "Run 'Propose next searches' to see how much another round would improve the map."
    ]
    if not np.any(survey.seen > 0) and survey.visits.any() and survey.forecast is None:
        steps.append("To say how sure it is that the species is absent, run 'Assess absence'.")
    if likely:
        steps.append(f"Confirm the {likely:,} site(s) that have no find, but a probability of 75% or more.")
    if _takes_detection_as_known(mapped.study) and np.any(survey.seen > 0):
        steps.append("Search some sites twice, so that a fit can learn how often a search misses.")
    return steps


def _takes_detection_as_known(study: Study) -> bool:
    survey = study.survey
    return survey.classes == 2 and study.stored.fitted_detection is None and np.min(survey.detection) < 1


def map_report(
    mapped: Mapped, deviation: np.ndarray | None, miss_cost: float, doubts: Sequence[str]
) -> Report:
    study, survey, occupied = mapped.study, mapped.study.survey, mapped.marginals.occupied
    report = Report("Occurrence map", mapped.in_words(), doubts)
    add_map(report, mapped)
    report.outlook(unknowns(mapped, miss_cost), next_steps(mapped))
    report.technical()
    report.paragraph(
        f"{mapped.marginals.note} The 95% interval of the number of occupied sites is {mapped.low:,.0f} to "
        f"{mapped.high:,.0f}."
    )
    band = np.digitize(occupied, _BANDS[1:-1])
    report.table(
        ["Probability", "Sites", "Of those, searched", "Expected to be occupied"],
        [
            (
                f"{start:.0%} to {end:.0%}",
                int(np.sum(band == k)),
                int(np.sum(survey.visits[band == k] > 0)),
                round(occupied[band == k].sum(dtype=float)),
            )
            for k, (start, end) in enumerate(zip(_BANDS, _BANDS[1:]))
        ],
    )
    if deviation is not None:
        report.figure(
            map_of_sites(study.units, deviation, "Standard deviation", 0.5),
            "How far each probability could still move. Where this is high the map knows little, and "
            "searches would teach it much.",
        )
    return report


def _share_beyond(study: Study, metres: float) -> float:
    survey = study.survey
    known = np.flatnonzero((survey.miss_chance() < 1) | (survey.seen >= 0))
    if not len(known) or np.all(survey.passive_detection):
        return float(not len(known))
    sample = np.random.default_rng(0).integers(study.units.size, size=_SAMPLED_SITES)
    gaps = cKDTree(study.places.positions(known)).query(study.places.positions(sample))[0]
    return float(np.mean(gaps > metres))


def map_of_sites(units: Units, values: np.ndarray, label: str, top: float | None) -> Any:
    figure, (axes,) = plots.new_figure(height=4.8)
    if isinstance(units, Cells):
        plots.draw_grid(axes, units.grid, units.band(values), label, vmin=0, vmax=top)
        return figure
    xy = plots.in_one_piece(units.xy(np.arange(units.size)), units.ground)
    size = np.clip(20_000 / units.size, 2, 40)
    plots.colour_bar(axes, axes.scatter(*xy.T, s=size, c=values, vmin=0, vmax=top, linewidths=0), label)
    plots.as_map(axes, units.ground, float(xy[:, 1].mean()))
    return figure
