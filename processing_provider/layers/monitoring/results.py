"""The layers and figures that the monitoring algorithms give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....core.monitoring import Forecast, Indices, TransectDesign
from ...handover.loading import Style
from ...job import Job
from ...parameters.monitoring import EFFORT_COLUMN
from ..outputs import styles
from ..outputs.files import Column, Features, column, own_columns
from ..outputs.sites import site_columns, with_crew_columns
from ..outputs.writing import write_features
from .counts import Counts
from .transects import Transects


def _transect_features(transects: Transects, rows: Sequence[int], columns: list[Column]) -> Features:
    table = transects.table
    shapes = [table.geometries[row] for row in rows]
    return Features(columns, shapes, table.wkb_type, table.crs) if table.has_geometry else Features(columns)


def _write_transects(job: Job, name: str, features: Features, style: Style) -> None:
    write_features(job, name, features, None if features.geometries is None else style)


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
    rows = range(len(forecast.ar))
    features = _transect_features(
        counts.transects, rows, added + own_columns(counts.transects.table, rows, added)
    )
    _write_transects(job, "FORECAST", features, styles.graduated("forecast", breaks.tolist()))
    total = forecast.totals
    return {"TOTAL": total.mean[0], "TOTAL_LOW": total.low[0], "TOTAL_HIGH": total.high[0]}


def write_totals(job: Job, counts: Counts, series: Sequence[Indices]) -> None:
    """Write TOTALS: the network's years, and then each region's. The network's rows name no region."""
    years, past = series[0].years, len(counts.history.years)

    def stacked(part: str, statistic: str) -> np.ndarray:
        """NaN where a series lacks the part."""
        values = (getattr(getattr(own, part), statistic, np.nan) for own in series)
        return np.concatenate([np.broadcast_to(own, years.shape) for own in values])

    columns = [
        column("year", int, np.tile(years, len(series))),
        column("kind", str, (["estimate"] * past + ["forecast"] * (len(years) - past)) * len(series)),
        column("total", float, stacked("totals", "mean")),
        column("total_sd", float, stacked("totals", "sd")),
        column("low", float, stacked("totals", "low")),
        column("high", float, stacked("totals", "high")),
        column("counted", int, np.concatenate([own.visited for own in series])),
        column("index", float, stacked("index", "mean")),
        column("index_low", float, stacked("index", "low")),
        column("index_high", float, stacked("index", "high")),
        column("trend", float, stacked("trend", "slope")),
        column("trend_low", float, stacked("trend", "low")),
        column("trend_high", float, stacked("trend", "high")),
        column("class", str, [own.trend and own.trend.verdict for own in series for _ in years]),
    ]
    if len(series) > 1:
        columns.append(column("region", str, [own.region for own in series for _ in years]))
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
    added += with_crew_columns(own_columns(transects.table, rows, added), "T" * len(rows))
    _write_transects(
        job, "OUTPUT", _transect_features(transects, rows, added), styles.sites(uses=sorted(set(uses)))
    )
