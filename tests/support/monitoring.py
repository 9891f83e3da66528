"""Simulated and real monitoring networks, for tests and benchmarks."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

from nextsite.core.geodesy import Ground
from nextsite.core.monitoring import (
    CountRecords,
    Network,
    Sampling,
    assemble_history,
    estimate_total,
    simulate_counts,
)
from nextsite.core.progress import Progress

from .data import data_path

# Table 1 of Wikle and Royle (2005).
TABLE_1 = {"intercept": 1.05, "trend": 0.34, "covariate:pairs": 0.073, "sigma2": 0.37}
QUICK = Sampling(chains=2, target_ess=40, max_iterations=300)
FIRST_YEAR = 2001


@dataclass(frozen=True)
class Survey:
    """A simulated history, and the truth behind it. `(n, T + 1)` arrays end with the year to plan."""

    history: object
    positions: np.ndarray
    counts: np.ndarray
    pairs: np.ndarray
    means: np.ndarray
    regression: np.ndarray
    ar: np.ndarray


def listening():
    """A `Progress`, and the list that gets its messages."""
    heard = []
    return Progress(on_info=heard.append, on_warning=heard.append), heard


def scattered(size, rng):
    """Points about 40 km apart, on a shaken lattice twice as wide as it is high."""
    columns = int(np.ceil(np.sqrt(2 * size)))
    xy = np.column_stack(np.divmod(np.arange(size), columns)[::-1]) + rng.uniform(-0.28, 0.28, (size, 2))
    return np.column_stack([40_000 * xy, np.zeros(size)])


def history_of(counts, positions, covariates=None, **options):
    """From an `(n, T)` table with NaN."""
    size, years = counts.shape
    ids = [str(i + 1) for i in range(size)]
    records = CountRecords(
        ids=[name for name in ids for _ in range(years)],
        years=np.tile(FIRST_YEAR + np.arange(years), size),
        counts=counts.ravel(),
        covariates={name: values.ravel() for name, values in (covariates or {}).items()},
    )
    return assemble_history(Network(ids, positions), records, **options)


def simulated_survey(
    seed,
    size=139,
    years=4,
    *,
    range_metres=None,
    trend=0.34,
    missed=0.0,
    ar=None,
    start_variance=1.0,
    **options,
):
    """By default the paper's size and Table 1, with coefficients over the span of its Figure 2."""
    rng = np.random.default_rng(seed)
    positions = scattered(size, rng)
    pairs = rng.poisson(rng.gamma(6, 1.5, (size, 1)), (size, years + 1)).astype(float)
    counted = np.column_stack([rng.random((size, years)) >= missed, np.zeros(size, dtype=bool)])
    regression = TABLE_1["intercept"] + trend * (np.arange(years + 1) - (years - 1) / 2)
    regression = regression + TABLE_1["covariate:pairs"] * (pairs - pairs[counted].mean())
    if ar is None:
        ar = np.clip(rng.normal(0.2, 0.4, size), -0.78, 1.2 if years <= 5 else 0.95)
    truth = simulate_counts(
        positions,
        regression,
        ar,
        TABLE_1["sigma2"],
        rng,
        range_metres=range_metres,
        start_variance=start_variance,
    )
    history = history_of(
        np.where(counted, truth.counts, np.nan),
        positions,
        {"pairs": pairs},
        plan_year=FIRST_YEAR + years,
        **options,
    )
    return Survey(history, positions, truth.counts, pairs, truth.means, regression, ar)


def true_errors(survey, start_variance=1.0):
    """Each transect's part in the squared error of next year's total, if it is not visited and if it is.

    This is the exact Bayes error under the true parameters and independent noise, by quadrature.
    It shares no code with the product.
    """
    grid = np.linspace(-7, 7, 281)
    errors = []
    for counts, regression, ar in zip(survey.history.counts, survey.regression, survey.ar):
        step = np.exp(-0.5 * (grid[:, None] - ar * grid) ** 2 / TABLE_1["sigma2"])
        belief = step @ np.exp(-0.5 * grid**2 / start_variance)
        for count, base in zip(counts, regression):
            belief = step @ (belief * stats.poisson.pmf(count, np.exp(base + grid)))
        belief, means = belief / belief.sum(), np.exp(regression[-1] + grid)
        likely = belief > 1e-9
        belief, means = belief[likely], means[likely]
        # Where a count is so high that it outruns the grid, the error left is its Poisson variance.
        low = means < 300
        joint = belief[low] * stats.poisson.pmf(np.arange(400)[:, None], means[low])
        explained = ((joint @ means[low]) ** 2 / np.maximum(joint.sum(axis=1), 1e-300)).sum()
        visited = belief[low] @ means[low] ** 2 - explained + belief[~low] @ means[~low]
        errors.append((belief @ means**2 - (belief @ means) ** 2, visited))
    return np.array(errors).T


def true_error_of(errors, visits):
    return errors[0].sum() - (errors[0] - errors[1])[visits].sum()


def wren_inputs():
    def rows(name):
        return list(csv.DictReader(Path(data_path(f"carolina_wren/{name}")).read_text().splitlines()))

    routes, counts = rows("routes.csv"), rows("counts.csv")
    lonlat = np.array([[row["lon"], row["lat"]] for row in routes], dtype=float)
    years, numbers = np.array([[row["year"], row["count"]] for row in counts], dtype=float).T
    network = Network([row["route"] for row in routes], Ground("EPSG:4326").positions(lonlat))
    return network, CountRecords([row["route"] for row in counts], years, numbers)


def wren_year(year, first_year):
    """The history of all routes before `year`, that of the routes counted in it, and their counts."""
    network, records = wren_inputs()
    found = {
        name: count for name, when, count in zip(records.ids, records.years, records.counts) if when == year
    }
    kept = [i for i, name in enumerate(network.ids) if name in found]
    counted = Network([network.ids[i] for i in kept], network.positions[kept])
    whole, part = (
        assemble_history(own, records, first_year=first_year, plan_year=year) for own in (network, counted)
    )
    return whole, part, np.array([found[name] for name in part.ids])


def revealed(forecast, visits, counts, rng):
    """The miss of the estimate of the counts' sum from those visited, and whether its interval holds it."""
    total = estimate_total(forecast, visits, counts[visits], rng, of_counts=True)
    return float(total.mean - counts.sum()), bool(total.low <= counts.sum() <= total.high)
