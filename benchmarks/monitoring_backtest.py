"""Carolina wrens: plan 12 routes from earlier years, reveal only their counts, and estimate the year's sum.

python benchmarks/monitoring_backtest.py [learned]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core.monitoring import (
    Priors,
    Rules,
    Sampling,
    design_transects,
    fit_dynamic_model,
    forecast_counts,
)
from support.monitoring import revealed, wren_year

ROUTES, RANDOM_DESIGNS = 12, 100


def latest_counts(history):
    return np.array([own[~np.isnan(own)][-1] if (~np.isnan(own)).any() else -1 for own in history.counts])


def main(priors):
    results, scaled = {}, []
    print("year routes  sum   miss: planned  largest  random (rms)")
    for year in range(2005, 2015):
        rng = np.random.default_rng(year)
        whole, part, counts = wren_year(year, year - 10)
        model = fit_dynamic_model(whole, rng, priors=priors, sampling=Sampling(2, 100, 1000)).model
        forecast = forecast_counts(model, part, rng)
        designs = {
            "planned": [design_transects(forecast, part, Rules(ROUTES), rng).visits[0]],
            "largest": [np.argsort(-latest_counts(part), kind="stable")[:ROUTES]],
            "random": [rng.choice(len(counts), ROUTES, replace=False) for _ in range(RANDOM_DESIGNS)],
            "no survey": [np.empty(0, dtype=int)],
        }
        for name, own in designs.items():
            results.setdefault(name, []).append([revealed(forecast, visits, counts, rng) for visits in own])
        scaled += [counts[visits].mean() * len(counts) - counts.sum() for visits in designs["random"]]
        planned, largest, random, _ = (np.array(own[-1])[:, 0] for own in results.values())
        rms = np.sqrt(np.mean(random**2))
        print(f"{year} {len(counts):6} {counts.sum():4.0f} {planned[0]:15.0f} {largest[0]:8.0f} {rms:7.0f}")
    for name, own in results.items():
        misses, covered = np.array(own).transpose(2, 0, 1)
        print(f"{name:10} mean squared error {np.mean(misses**2):7.0f}, intervals cover {covered.mean():.0%}")
    print(f"random routes, mean scaled up: {np.mean(np.square(scaled)):.0f}")
    planned, random = (
        np.mean(np.array(results[name])[..., 0] ** 2, axis=0) for name in ("planned", "random")
    )
    print(
        f"the plans beat {np.mean(random > planned):.0%} of {RANDOM_DESIGNS} ten-year runs of random routes"
    )


if __name__ == "__main__":
    main(Priors(learned="learned" in sys.argv))
