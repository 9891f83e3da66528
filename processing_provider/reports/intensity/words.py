"""How the intensity reports name their criteria and draw their designs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....core.intensity import Criterion, Design, Scene, Scores
from ...layers.intensity.scene import calendar_days
from .. import plots
from ..accuracy import FACTOR_MEANS, margin, typical_error, with_error
from ..report import Report, readable

_MAP_CELLS = 20_000


def measure(scene: Scene, criterion: Criterion) -> str:
    if criterion == Criterion.INFORMATION:
        return "information beyond the old samples" if len(scene.field.anchors) else "information"
    if criterion == Criterion.TOTAL:
        return "CV of the total"
    if not scene.is_log:
        return "variance of the value"
    return ("variance of the log intensity", "variance of the intensity")[criterion]


def axis_label(scene: Scene, criterion: Criterion) -> str:
    name = measure(scene, criterion)
    if criterion == Criterion.TOTAL:
        return name
    return f"{name.capitalize()} (nats)" if criterion == Criterion.INFORMATION else f"Average {name}"


def cell_error(scene: Scene, variance: float) -> str:
    """How far a typical cell is out, from the average variance of the field."""
    return typical_error(variance) if scene.is_log else f"±{readable(math.sqrt(variance))}"


def promise(scene: Scene, cv: tuple[float, float], variance: tuple[float, float]) -> tuple[str, str]:
    """What a survey should give of the total and of the map. Each pair is before it and after it."""
    cell = "density" if scene.is_log else "value"
    return (
        f"the total to {margin(cv[1])}, against {margin(cv[0])} without them",
        f"a typical cell's {cell} to {cell_error(scene, variance[1])}, against "
        f"{cell_error(scene, variance[0])} without them",
    )


def design_unknowns(scene: Scene) -> list[str]:
    return [
        "The accuracy of the total is the reach of its 95% interval, and that of a cell is its typical "
        f"error. {FACTOR_MEANS}",
        "These figures assume that the model is right. Real surveys often gain less.",
        "No samples stand behind these figures, only the prior that was stated."
        * (not len(scene.field.anchors)),
    ]


def information_meaning(scene: Scene) -> str:
    start = "today's posterior, which holds the old samples," if len(scene.field.anchors) else "the prior"
    return (
        f"Information (KL) is the expected Kullback-Leibler divergence from {start} to the posterior after "
        "this survey. It counts all that is learnt of the field, outside the study area and the season "
        "too, so it is an upper bound on what is learnt of them alone."
    )


def shown(scores: Scores, criterion: Criterion) -> str:
    """The error of a CV is not known, since most of it comes from the nodes."""
    score = scores.by(criterion)
    return f"{score.value:.1%}" if criterion == Criterion.TOTAL else with_error(score.value, score.error)


def _draw_intensity(axes: Any, scene: Scene) -> None:
    """On a lattice that is fine enough for the page, so that a large map is not predicted again."""
    grid = scene.region.grid
    stride = int(np.ceil(np.sqrt(len(scene.cells) / _MAP_CELLS)))
    cells = np.arange(grid.size).reshape(grid.shape)[::stride, ::stride]
    known = np.isin(cells, scene.cells) & scene.region.inside[::stride, ::stride]
    values = np.full(cells.shape, np.nan)
    if known.any():
        values[known] = scene.moments(grid.centres(cells[known]))[0].mean(axis=0)
    label = "Typical result for one unit of effort" + ", over the season" * (scene.steps > 1)
    if scene.is_log and known.any():
        plots.draw_grid(axes, grid, np.exp(values), label, alpha=0.85, norm=plots.log_scale())
    else:
        plots.draw_grid(axes, grid, values, label, alpha=0.85)


def add_map(
    report: Report, scene: Scene, design: Design, season: np.ndarray | None, legacy: Design | None = None
) -> None:
    figure, (axes,) = plots.new_figure(height=4.8)
    _draw_intensity(axes, scene)
    size = float(np.clip(2200 / len(design), 5, 24))
    unwrap = scene.region.grid.unwrap
    axes.scatter(*unwrap(design.xy).T, s=size, c=plots.RED, edgecolors="white", linewidths=0.5, label="Sites")
    if legacy is not None and len(legacy):
        axes.scatter(
            *unwrap(legacy.xy).T, s=size, c="white", edgecolors="black", marker="s", label="Legacy sites"
        )
        axes.legend(fontsize=8)
    report.figure(figure, "The sites, over what is expected before the survey.")
    if season is not None and len(season) > 1:
        figure, (axes,) = plots.new_figure(height=2.0)
        axes.bar(
            season,
            np.bincount(scene.steps_of(design.days), minlength=len(season)),
            0.8 * (season[1] - season[0]),
        )
        ticks = slice(None, None, -(-len(season) // 20))
        axes.set_xticks(season[ticks])
        axes.set(xlabel="Day of the year", ylabel="Sites", xticklabels=calendar_days(season)[ticks])
        report.figure(figure, "When the samples are taken.")
