"""The layers and figures that the monitoring algorithms give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.monitoring import DynamicFit, Forecast, TransectDesign
from ...job import Job
from ...parameters.monitoring import EFFORT_COLUMN
from ..outputs import styles
from ..outputs.files import Column, Features, column, own_columns
from ..outputs.sites import site_columns
from ..outputs.writing import write_features
from .counts import Counts
from .transects import Transects


def _transect_features(transects: Transects, rows: Sequence[int], added: list[Column]) -> Features:
    table = transects.table
    shapes = [table.geometries[row] for row in rows]
    return Features([*added, *own_columns(table, rows, added)], shapes, table.wkb_type, table.crs)


def write_forecast(job: Job, counts: Counts, forecast: Forecast) -> dict[str, float]:
    """Write FORECAST for the first planned year, and return the numeric outputs of its total."""
    each, year = forecast.transects, counts.history.plan_year
    added = [
        column("year", int, [year] * len(forecast.ar)),
        column("forecast", float, each.mean[0]),
        column("fc_sd", float, each.sd[0]),
        column("fc_low", float, each.low[0]),
        column("fc_high", float, each.high[0]),
        column("ar_coef", float, forecast.ar),
        column("last_year", int, year - 1 - forecast.years_uncounted),
        column("var_share", float, forecast.variance_shares),
        column("unstable", int, forecast.unstable),
    ]
    breaks = np.quantile(each.mean[0], np.linspace(0, 1, 6)) * np.linspace(1 - 1e-9, 1 + 1e-9, 6)
    features = _transect_features(counts.transects, range(len(forecast.ar)), added)
    write_features(job, "FORECAST", features, styles.graduated("forecast", breaks.tolist()))
    total = forecast.totals
    return {"TOTAL": total.mean[0], "TOTAL_LOW": total.low[0], "TOTAL_HIGH": total.high[0]}


def write_totals(job: Job, counts: Counts, fit: DynamicFit, forecast: Forecast) -> None:
    history, past, coming = counts.history, fit.totals, forecast.totals
    columns = [
        column("year", int, np.append(history.years, forecast.years)),
        column("kind", str, ["estimate"] * len(history.years) + ["forecast"] * len(forecast.years)),
        column("total", float, np.append(past.mean, coming.mean)),
        column("total_sd", float, np.append(past.sd, coming.sd)),
        column("low", float, np.append(past.low, coming.low)),
        column("high", float, np.append(past.high, coming.high)),
        column("counted", int, np.append(history.counted.sum(axis=0), np.zeros(len(forecast.years)))),
    ]
    write_features(job, "TOTALS", Features(columns))


def write_plan(job: Job, counts: Counts, forecast: Forecast, design: TransectDesign) -> None:
    """Write OUTPUT: a row for each visit, by year and then by rank."""
    transects = counts.transects
    listed = [
        (ahead, int(row), rank, "base" if rank <= len(visits) else "replacement")
        for ahead, (visits, spares) in enumerate(zip(design.visits, design.replacements))
        for rank, row in enumerate([*visits, *spares], start=1)
    ]
    aheads, rows, ranks, uses = (list(values) for values in zip(*listed))
    years = forecast.years[aheads]
    site_ids = [f"{transects.labels[row]}/{year}" for row, year in zip(rows, years)]
    added = site_columns(transects.ground, transects.xy[rows], site_ids, ranks, uses)
    if job.is_set("EFFORT_FIELD"):
        added.append(column(EFFORT_COLUMN, float, counts.history.usual_effort[rows]))
    added += [
        column("year", int, years),
        column("forecast", float, forecast.transects.mean[aheads, rows]),
        column("fc_sd", float, forecast.transects.sd[aheads, rows]),
    ]
    write_features(
        job, "OUTPUT", _transect_features(transects, rows, added), styles.sites(uses=sorted(set(uses)))
    )
