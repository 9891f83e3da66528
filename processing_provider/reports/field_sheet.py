"""The printable sheet of `exportfieldsheet`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..layers.field_sheet import Sheet
from ..layers.geometry import vectors
from . import plots
from .report import Report, distance

_MOST_LABELS = 200


def sheet_report(sheet: Sheet, routed: bool, length: float, background: list[np.ndarray]) -> Report:
    spares = int(np.sum(sheet.uses == "replacement"))
    order = f"in this order, {distance(length)} by straight lines" if routed else "in rank order, best first"
    answer = f"Visit {len(sheet.xy) - spares:,} sites {order}. Leave a result blank if not surveyed."
    if spares:
        answer += f" Where a site cannot be reached, take the next of the {spares:,} replacements."
    report = Report("Field sheet", answer)
    report.figure(_map(sheet, routed, background), "The numbers are the stops in the table.")
    axes, coordinates = sheet.coordinates()
    times = [field for field in ("year", "day") if any(value is not None for value in sheet.optional(field))]
    columns: list[Any] = [
        range(1, len(sheet.xy) + 1),
        sheet.names.tolist(),
        sheet.ranks.tolist(),
        sheet.uses.tolist(),
    ]
    columns += [["" if value is None else str(value) for value in sheet.optional(field)] for field in times]
    columns += [[f"{value:.6f}" for value in axis] for axis in coordinates.T]
    columns += [sheet.optional("result"), [""] * len(sheet.xy)]
    header = [
        "Stop",
        "Site",
        "Rank",
        "Use",
        *map(str.capitalize, [*times, *axes]),
        "Result",
        "Date and notes",
    ]
    report.table(header, zip(*columns))
    return report


def _map(sheet: Sheet, routed: bool, background: list[np.ndarray]) -> Any:
    figure, (axes,) = plots.new_figure(height=6)
    for rows in sheet.routes() if routed else []:
        axes.plot(*sheet.xy[rows].T, color=plots.SKY, linewidth=1, zorder=1)
    for shape in sheet.table.geometries:
        for line in vectors.outlines(shape):
            axes.plot(*line.T, color=plots.RED, linewidth=1.2, zorder=2)
    spare = sheet.uses == "replacement"
    axes.scatter(*sheet.xy[~spare].T, s=22, color=plots.RED, zorder=3, label="Site")
    if spare.any():
        axes.scatter(
            *sheet.xy[spare].T, s=22, color="white", edgecolor=plots.BLACK, zorder=3, label="Replacement"
        )
        axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for row in range(0, len(sheet.xy), (len(sheet.xy) - 1) // _MOST_LABELS + 1):
        axes.annotate(str(row + 1), sheet.xy[row], xytext=(3, 3), textcoords="offset points", fontsize=7)
    axes.margins(0.1)
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for line in background:
        axes.plot(*line.T, color=plots.GREY, linewidth=0.6, zorder=0)
    axes.set(**limits)
    plots.as_map(axes, sheet.ground, float(sheet.xy[:, 1].mean()))
    return figure
