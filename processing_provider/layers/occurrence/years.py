"""The years of the visits and of the treatments."""

from __future__ import annotations

import numpy as np

from ....core.errors import first_few
from ...job import Job
from ..rasters.raster import is_raster
from ..tables.reading import read_table
from ..tables.table import Table
from .units import Units

# A year outside these is a slip, or a day of the year.
_FIRST_YEAR, _LAST_YEAR = 1800, 2200


def years_in(table: Table, field: str) -> np.ndarray:
    years = table.years(field)
    if (bad := ~((years >= _FIRST_YEAR) & (years <= _LAST_YEAR))).any():
        raise table.bad_value(
            field,
            int(np.argmax(bad)),
            "is not a year or a date. Give one for every feature, as 2024 or 2024-05-31",
        )
    return years.astype(int)


def visit_years(job: Job, table: Table) -> np.ndarray | None:
    return years_in(table, job.text("YEAR_FIELD")) if job.is_set("YEAR_FIELD") else None


def treated_by_year(job: Job, units: Units, surveyed: np.ndarray) -> dict[int, np.ndarray] | None:
    """From TREATED's field with the name of YEAR_FIELD, or 'year'. None if it has no years."""
    if not job.is_set("TREATED"):
        return None
    table = None if is_raster(job, "TREATED") else read_table(job, "TREATED").located()
    names = [
        name
        for name in (job.text("YEAR_FIELD"), "year")
        if table is not None and table.find(name) is not None
    ]
    if table is None or not names:
        job.progress.warn(
            f"{job.label('TREATED')} has no field 'year', so its sites are taken to be treated every year. "
            "Give polygons with the year of each treatment."
        )
        return None
    years = years_in(table, names[0])
    if len(unused := np.unique(years[(years < surveyed.min()) | (years > surveyed.max())])):
        job.progress.warn(
            f"Layer '{table.name}': the treatments of {first_few(unused.tolist())} lie outside the years of "
            "the visits, and play no part."
        )
    return {
        year: units.reached(job, table.subset(np.flatnonzero(years == year))) > 0
        for year in np.unique(years).tolist()
    }
