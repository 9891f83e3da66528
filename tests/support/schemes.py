"""Real and simulated monitoring schemes as tables of sites by years, for tests and benchmarks."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from nextsite.core.geodesy import Ground
from nextsite.core.monitoring import CountRecords, Network, assemble_history

from .data import data_path
from .monitoring import FIRST_YEAR, scattered


@dataclass(frozen=True)
class Scheme:
    """`counts` and `effort` are `(n, T)`, with NaN where nobody counted. `means` is a simulation's truth."""

    counts: np.ndarray
    effort: np.ndarray
    positions: np.ndarray | None
    first_year: int
    means: np.ndarray | None = None

    def part(self, sites, first=0, last=None):
        """Some of the sites, in the columns from `first` to before `last`."""
        return Scheme(
            self.counts[sites, first:last],
            self.effort[sites, first:last],
            None if self.positions is None else self.positions[sites],
            self.first_year + first,
        )

    def history(self, ids=None, plan_last_year=False, **options):
        """Its rows keep their order. To plan the last year, its efforts are given and its counts are not."""
        size, years = self.counts.shape
        ids, counts = np.arange(size) if ids is None else ids, self.counts.copy()
        if plan_last_year:
            counts[:, -1], options["plan_year"] = np.nan, self.first_year + years - 1
        when = np.tile(self.first_year + np.arange(years), size)
        records = CountRecords(np.repeat(ids, years), when, counts.ravel(), self.effort.ravel())
        return assemble_history(Network(ids, self.positions), records, **options)


def _rows(name):
    return list(csv.DictReader(Path(data_path(name)).read_text().splitlines()))


def _tabulated(rows, site, year, count, place=None):
    """Each row is one unit of effort."""
    rows = [row for row in rows if row[count]]
    _, first, sites = np.unique([row[site] for row in rows], return_index=True, return_inverse=True)
    years = np.array([int(row[year]) for row in rows])
    counts, effort = np.zeros((2, len(first), np.ptp(years) + 1))
    np.add.at(counts, (sites, years - years.min()), [float(row[count]) for row in rows])
    np.add.at(effort, (sites, years - years.min()), 1)
    counts[effort == 0] = effort[effort == 0] = np.nan
    positions = place and np.array([[rows[k][name] for name in place] for k in first], dtype=float)
    if place == ("lon", "lat"):
        positions = Ground("EPSG:4326").positions(positions)
    return Scheme(counts, effort, positions, int(years.min()))


def wrens():
    return _tabulated(_rows("carolina_wren/counts.csv"), "route", "year", "count", ("lon", "lat"))


def robins(state=None, first_year=0):
    """Raw counts, without their hours."""
    circles = {row["circle"] for row in _rows("robins/circles.csv") if state in (None, row["state"])}
    rows = [r for r in _rows("robins/counts.csv") if r["circle"] in circles and int(r["year"]) >= first_year]
    return _tabulated(rows, "circle", "year", "count", ("lon", "lat"))


def skylarks():
    return _tabulated(_rows("skylark/counts.csv"), "site", "time", "count")


def hubbard_brook(species):
    """A year's detections at each point, with the number of visits as the effort."""
    return _tabulated(_rows("hubbard_brook/visits.csv"), "site", "year", species, ("x", "y"))


def simulated_scheme(
    seed, size=100, years=10, *, level=1.5, site_sd=1.0, shape=3.0, empty=0.2, missed=0.3, log_normal=False
):
    """Site and year effects, regional years, overdispersion, and sites that are always zero.

    It is not the product's own model: the empty sites are a class of their own, the years are normal, each
    site has a straight trend of its own, and the noise may be log-normal.
    """
    rng = np.random.default_rng([seed, 16])
    positions, time = scattered(size, rng), np.arange(years) - (years - 1) / 2
    field = np.linalg.cholesky(np.exp(-cdist(positions, positions) / 100_000))
    logs = level + site_sd * rng.standard_normal((size, 1)) + rng.normal(0, 0.2, years)
    logs += rng.normal(rng.normal(0, 0.03), 0.02, (size, 1)) * time
    logs += 0.15 * field @ rng.standard_normal((size, years))
    spread = np.log1p(1 / shape)
    noise = (
        rng.lognormal(-spread / 2, spread**0.5, logs.shape)
        if log_normal
        else rng.gamma(shape, 1 / shape, logs.shape)
    )
    means = np.exp(logs) * noise * (np.arange(size) >= empty * size)[rng.permutation(size), None]
    counts = np.where(rng.random(logs.shape) < missed, np.nan, rng.poisson(means))
    return Scheme(counts, np.ones(logs.shape), positions, FIRST_YEAR, means)
