"""The sheet of `exportfieldsheet` as one web page: every route on one map, then a table for each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..layers.field.briefing import (
    SIGN_OFF,
    Briefing,
    how_to_go,
    how_to_replace,
    length,
    search_areas,
    table_of,
)
from ..layers.field.trips import Itinerary
from ..layers.geometry import vectors
from . import plots
from .report import Report

_MOST_LABELS = 200
_CREW_COLOURS = (plots.BLUE, plots.GREEN, plots.PURPLE, plots.ORANGE, plots.SKY, plots.BLACK)


def sheet_report(itinerary: Itinerary, briefing: Briefing) -> Report:
    sheet, trips, spares = itinerary.sheet, itinerary.trips, itinerary.replacements
    answer = how_to_go(itinerary, trips)
    if len(spares):
        answer += " Replacements, for sites that cannot be surveyed, are listed at the end."
    report = Report(briefing.title, answer)
    report.points(briefing.instructions)
    if len(shown := itinerary.rows[sheet.placed[itinerary.rows]]):
        caption = "The sites and the routes." + " Only some sites are labelled." * (len(shown) > _MOST_LABELS)
        caption += " A transect runs from its dot to its square." * bool(sheet.ends)
        report.figure(_map(itinerary, briefing, shown), caption)
    for trip in trips:
        report.heading(trip.title)
        if len(trips) > 1:
            report.paragraph(how_to_go(itinerary, [trip]))
        report.paragraph(SIGN_OFF)
        report.table(*table_of(sheet, trip.rows, are_spare=False), to_fill_in=True)
    if len(spares):
        report.heading("Replacements")
        report.paragraph(how_to_replace(sheet))
        report.table(*table_of(sheet, spares, are_spare=True), to_fill_in=True)
    return report


def _map(itinerary: Itinerary, briefing: Briefing, rows: np.ndarray) -> Any:
    from matplotlib.collections import LineCollection, PolyCollection  # late, as in `plots`

    sheet, (figure, (axes,)) = itinerary.sheet, plots.new_figure(height=6)

    def draw(lines: list[np.ndarray], colour: str, width: float, layer: int, label: str = "") -> None:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=layer, label=label))

    crews = sorted({trip.crew for trip in itinerary.trips})
    for crew in crews:
        legs = [leg for trip in itinerary.trips if trip.crew == crew for leg in trip.legs if len(leg)]
        colour = _CREW_COLOURS[(crew - 1) % len(_CREW_COLOURS)]
        draw(legs, colour, 1, 2, f"Crew {crew}" * (1 < len(crews) <= len(_CREW_COLOURS)))
    transects = [row for row in rows.tolist() if row in sheet.ends]
    draw(
        [line for row in transects for line in vectors.outlines(sheet.table.geometries[row])],
        plots.RED,
        1.6,
        3,
    )
    if len(rows) <= _MOST_LABELS:
        draw(search_areas(sheet, rows), plots.RED, 0.6, 3)
    xy = np.array([sheet.ends[row][0] if row in sheet.ends else sheet.xy[row] for row in rows.tolist()])
    spare = sheet.uses[rows] == "replacement"
    axes.scatter(*xy[~spare].T, s=22, color=plots.RED, zorder=4, label="Site")
    if spare.any():
        axes.scatter(*xy[spare].T, s=22, color="white", edgecolor=plots.BLACK, zorder=4, label="Replacement")
    if transects:
        axes.scatter(
            *np.transpose([sheet.ends[row][1] for row in transects]), s=9, marker="s", c="k", zorder=4
        )
    if itinerary.start is not None:
        axes.scatter(*itinerary.start, s=60, marker="^", color=plots.BLACK, zorder=4, label="Start")
    every = (len(rows) - 1) // _MOST_LABELS + 1
    for label, place in zip(sheet.labels[rows][::every], xy[::every]):
        axes.annotate(plots.literal(label), place, xytext=(3, 3), textcoords="offset points", fontsize=7)
    axes.margins(0.1)
    axes.autoscale_view()
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    shores = [ring for shape in briefing.avoided for ring in vectors.outlines(shape)]
    axes.add_collection(
        PolyCollection(shores, facecolors="#ece7dc", edgecolors=plots.GREY, linewidths=0.3, zorder=0)
    )
    draw([line for shape in briefing.outlines for line in vectors.outlines(shape)], plots.GREY, 0.6, 1)
    plots.as_map(axes, sheet.ground, float(xy[:, 1].mean()))
    plots.legend_above(axes)
    _scale_bar(axes, sheet.ground.metres_per_unit(*xy[len(xy) // 2])[0])
    return figure


def _scale_bar(axes: Any, metres_per_unit: float) -> None:
    across = np.ptp(axes.get_xlim()) * metres_per_unit
    steps = np.array([1, 2, 5]) * 10.0 ** math.floor(math.log10(across / 4))
    metres = steps[steps <= across / 4][-1]
    axes.plot([0.03, 0.03 + metres / across], [0.025] * 2, color="k", transform=axes.transAxes, zorder=5)
    axes.text(0.03, 0.035, length(metres), fontsize=8, transform=axes.transAxes, zorder=5)
