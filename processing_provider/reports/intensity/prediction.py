"""The report of a predicted map: its total first, then how far the samples bear that out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.intensity import Model, Scene, Support, Total
from ...job import Job
from .. import plots
from ..accuracy import Z95, margin
from ..report import Report, distance, readable, rounded
from .words import cell_error

_MOST_LINES, _MOST_ROWS = 6, 300
_NOTABLE = 0.005


def guesswork(support: Support) -> str:
    return (
        f"{support.far:.0%} of the total lies more than {distance(support.distance)} from any sample, and "
        f"{support.outside:.0%} where a covariate is outside the sampled values."
    )


def prediction_report(
    job: Job,
    model: Model,
    scene: Scene,
    maps: tuple[np.ndarray, np.ndarray],
    totals: Sequence[Total],
    support: Support,
) -> Report:
    """`maps` are the expected intensity and the field's variance, each `(steps, cells)`."""
    whole = next(each for each in totals if (each.year, each.region) == (scene.year, None))
    when = f" in {scene.year:g}" * bool(scene.year) + ", averaged over the season," * (scene.steps > 1)
    is_real, (expected, variance) = (
        job.is_set("EFFORT_AREA"),
        (each.mean(axis=0, dtype=float) for each in maps),
    )
    answer = (
        f"The {'total' if is_real else 'index of abundance'}{when} is {rounded(whole.total)} (95% interval "
        f"{rounded(whole.low)} to {rounded(whole.high)})."
    )
    if whole.low > 0:
        answer += f" That is, it is known to {margin((whole.high - whole.low) / (2 * Z95 * whole.total))}."
    report = Report("Intensity and total", answer, [each for each in job.warnings if "total" in each])
    _add_map(report, scene, expected)
    _add_index(report, totals)
    shares = {
        f"more than {distance(support.distance)} from any sample": support.far,
        "in habitat unlike any that was sampled": support.outside,
    }
    unsampled = [
        f"Of the total, {share:.0%} lies {where}, and so rests on the model alone."
        for where, share in shares.items()
        if share >= _NOTABLE
    ]
    report.outlook(
        [
            f"One unit of effort is taken to cover {readable(job.number('EFFORT_AREA'))} m², and to catch "
            "all that is there. Whatever escapes it is not counted."
            if is_real
            else f"The index is what one unit of effort in each of the {len(scene.cells):,} cells would "
            "yield in all. It compares years and places, but is not the size of the population.",
            f"In a single cell, the map is typically out by {cell_error(scene, float(variance.mean()))}.",
            *unsampled,
        ],
        [
            f"For a real total, give {job.label('EFFORT_AREA')}." * (not is_real),
            "Sample the parts that rest on the model alone, or leave them out of the study area."
            * bool(unsampled),
            "To narrow the interval, run 'Optimise a design'. It picks the sites that help most, and says "
            "what accuracy a given number of them will buy.",
        ],
    )
    if len(totals) > 1:
        report.heading("By year and region" if scene.year else "By region")
        rows = (
            [
                f"{each.year:g}" * bool(each.year),
                each.region or "All",
                each.total,
                each.low,
                each.high,
                f"{each.cv:.0%}" * (each.cv == each.cv),
            ]
            for each in totals[:_MOST_ROWS]
        )
        skip = 0 if scene.year else 1
        report.table(["Year", "Region", "Total", "Low", "High", "CV"][skip:], (row[skip:] for row in rows))
    report.technical()
    _add_uncertainty(report, model, scene, variance)
    report.paragraph(
        "The intervals come from the joint posterior of the whole map, and allow for doubt about its "
        "variances and length scales. They do not allow for a wrong model, nor for what the gear misses. "
        "Away from the samples, the map returns to what the sampled ground with the same covariates held "
        "on average."
    )
    return report


def _add_map(report: Report, scene: Scene, expected: np.ndarray) -> None:
    from matplotlib.colors import PowerNorm

    grid = scene.region.grid
    figure, (axes,) = plots.new_figure(height=4.8)
    # Most ground is poor, and would all look alike on an even scale.
    norm = PowerNorm(0.5, 0, float(np.percentile(expected, 99.5))) if scene.is_log else None
    plots.draw_grid(axes, grid, scene.on_grid(expected), "Expected for unit effort", norm=norm)
    report.figure(figure, "The expected value for one unit of effort.")


def _add_uncertainty(report: Report, model: Model, scene: Scene, variance: np.ndarray) -> None:
    grid = scene.region.grid
    figure, (axes,) = plots.new_figure(height=4.8)
    label = "Standard deviation of the " + ("log intensity" if scene.is_log else "value")
    plots.draw_grid(axes, grid, scene.on_grid(np.sqrt(variance)), label, cmap="magma_r")
    points = model.samples.points
    shown = points.year == scene.year if (points.year == scene.year).any() else slice(None)
    limits = axes.axis()
    axes.plot(
        *grid.unwrap(grid.ground.from_positions(points.positions[shown])).T,
        ".",
        markersize=2,
        color=plots.BLUE,
    )
    axes.axis(limits)
    report.figure(
        figure, "The uncertainty, with the samples. At 0.7, the truth may well be half or twice the map."
    )


def _add_index(report: Report, totals: Sequence[Total]) -> None:
    regions: list[Any] = list(dict.fromkeys(each.region for each in totals))
    if len(regions) == len(totals):
        return
    figure, (axes,) = plots.new_figure(height=3.2)
    for region in regions[:_MOST_LINES]:
        year, total, low, high = np.array(
            [(e.year, e.total, e.low, e.high) for e in totals if e.region == region]
        ).T
        (line,) = axes.plot(year, total, marker="o", markersize=3, label=plots.literal(region or "All"))
        axes.fill_between(year, low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.set(xlabel="Year", ylabel="Total", ylim=(min(0, *(each.low for each in totals)), None))
    axes.locator_params(axis="x", integer=True)
    axes.yaxis.set_major_formatter(lambda value, _: readable(value))
    if len(regions) > 1:
        plots.legend_above(axes)
    report.figure(figure, "The total in each year, with its 95% interval.")
