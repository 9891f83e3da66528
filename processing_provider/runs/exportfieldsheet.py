"""Send sites to the field."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ...core.placement.route import short_route
from ..job import Figures, Job
from ..layers.field_sheet import Sheet, as_csv, as_gpx, read_sheet
from ..layers.geometry import vectors
from ..layers.tables.reading import read_table
from ..reports.field_sheet import sheet_report
from ..reports.report import write_report

MAX_ROUTED = 20_000


def run(job: Job) -> Figures:
    sheet, routed = read_sheet(job), job.choice("ORDER") == 0
    ranks = np.nan_to_num(sheet.ranks, nan=np.inf)
    sheet = sheet.in_order(np.lexsort((sheet.names, ranks, sheet.uses == "replacement")))
    if routed:
        sheet = _along_routes(job, sheet)
    length = sum(
        sheet.ground.distance(sheet.xy[rows[:-1]], sheet.xy[rows[1:]]).sum() for rows in sheet.routes()
    )
    job.outputs.text("CSV", as_csv(sheet, semicolons=job.choice("CSV_STYLE") == 1))
    if not sheet.ground.is_planar:
        job.outputs.text("GPX", as_gpx(sheet))
    elif job.outputs.wants("GPX"):
        job.progress.warn(
            f"No GPX was written: '{sheet.table.name}' has no CRS, so a GPS cannot place its sites."
        )
    write_report(job, lambda: sheet_report(sheet, routed, length, _background(job, sheet)))
    return {"ROUTE_LENGTH": float(length)}


def _along_routes(job: Job, sheet: Sheet) -> Sheet:
    if len(sheet.xy) > MAX_ROUTED:
        raise InputError(
            f"A route can have {MAX_ROUTED:,} sites, and there are {len(sheet.xy):,}. Set ORDER to rank."
        )
    positions = sheet.ground.positions(sheet.xy)
    routes = [rows[short_route(positions[rows], job.progress)] for rows in sheet.routes()]
    return sheet.in_order(np.concatenate([*routes, np.flatnonzero(sheet.uses == "replacement")]))


def _background(job: Job, sheet: Sheet) -> list[np.ndarray]:
    table = read_table(job, "BACKGROUND")
    if table is None:
        return []
    shapes = map(vectors.reprojector(job, table, sheet.ground), vectors.shapes(job, table))
    return [line for shape in shapes for line in vectors.outlines(shape)]
