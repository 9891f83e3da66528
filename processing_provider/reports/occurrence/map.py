"""The report of `computemarginals`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ....core.occurrence import Marginals, Method
from ...layers.occurrence.study import Study
from ...layers.occurrence.units import Cells, Units
from .. import plots
from ..report import Report, area, distance

_SAMPLED_SITES = 50_000
_BANDS = (0, 0.05, 0.25, 0.75, 0.95, 1)


def map_report(
    study: Study,
    marginals: Marginals,
    deviation: np.ndarray | None,
    count: tuple[float, float, float],
    answer: str,
    doubts: Sequence[str],
) -> Report:
    report, survey, occupied = Report("Occurrence map", answer, doubts), study.survey, marginals.occupied
    report.figure(map_of_sites(study.units, occupied, "Probability of occurrence", 1), marginals.note)
    if study.stored.cell_metres is not None:
        covered, low, high = (
            area(each * study.stored.cell_metres**2, count[0] * study.stored.cell_metres**2) for each in count
        )
        report.paragraph(
            f"The occupied cells cover about {covered} ({low} to {high}). A cell counts whole however "
            "little of it is occupied, so compare such areas only between maps with the same cells."
        )
    if survey.classes == 2 and study.stored.fitted_detection is None:
        report.paragraph(
            f"The interval takes the chance of detection, {study.stored.detection:.0%}, as known. If it is "
            "lower, more sites are occupied."
        )
    report.heading("How sure is the map?")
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
    if study.stored.smooth is not None and marginals.method == Method.AUTOMATIC:
        reach = study.stored.smooth.range
        far = _share_beyond(study, reach)
        if far >= 0.005 and survey.forecast is None:
            report.paragraph(
                f"{far:.0%} of the sites lie more than {distance(reach)} from any result, which is the range "
                "of the pattern. There the map rests on the prevalence and the covariates alone."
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


def map_of_sites(units: Units, values: np.ndarray, label: str, top: float) -> Any:
    figure, (axes,) = plots.new_figure(height=4.8)
    if isinstance(units, Cells):
        plots.draw_grid(axes, units.grid, units.band(values), label, vmin=0, vmax=top)
        return figure
    xy = plots.in_one_piece(units.xy(np.arange(units.size)), units.ground)
    size = np.clip(20_000 / units.size, 2, 40)
    plots.colour_bar(axes, axes.scatter(*xy.T, s=size, c=values, vmin=0, vmax=top, linewidths=0), label)
    plots.as_map(axes, units.ground, float(xy[:, 1].mean()))
    return figure
