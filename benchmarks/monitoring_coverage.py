"""How often the default model's 95% intervals hold the truth, on simulated schemes.

python benchmarks/monitoring_coverage.py SEEDS [SCENARIO ...]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core import monitoring as m
from support.monitoring import simulated_survey
from support.schemes import simulated_scheme


def effects(seed, **options):
    """The history, and the true totals of its years and the next."""
    scheme = simulated_scheme(seed, **options)
    return scheme.history(plan_last_year=True), scheme.means.sum(axis=0)


def paper(seed, **options):
    survey = simulated_survey(seed, **options)
    return survey.history, survey.means.sum(axis=0)


SCENARIOS = {
    "effects": lambda seed: effects(seed, size=100, years=11),
    "rare": lambda seed: effects(seed, size=150, years=9, level=-1.0, empty=0.5, log_normal=True),
    "clumped": lambda seed: effects(seed, size=100, years=13, level=3.0, site_sd=2.0, shape=0.7, missed=0.4),
    "paper": paper,
    "spatial": lambda seed: paper(seed, size=80, years=10, range_metres=80_000, trend=0.03, missed=0.3),
}


def coverage(scenario, seeds):
    rows = []
    for seed in range(seeds):
        history, truth = SCENARIOS[scenario](seed)
        fit, past = m.fit(history, seed), len(history.years)
        series = m.indices(fit, history, forecast=m.predict(fit.model, history, seed))[0]
        totals, index, trend = series.totals, series.index, series.trend
        held = (totals.low <= truth) & (truth <= totals.high)
        indexed = (index.low <= truth / truth[0]) & (truth / truth[0] <= index.high)
        slope = np.polyfit(history.years, np.log(truth[:past]), 1)[0]
        rows.append(
            {
                "totals": held[:past].mean(),
                "indices": indexed[1:past].mean(),
                "trend": trend is not None and trend.low <= slope <= trend.high,
                "forecast": held[past],
                "converged": fit.model.converged,
                "alerts": bool(m.goodness_of_fit(fit, history).cautions),
                "totals over the truth": totals.mean[:past].sum() / truth[:past].sum(),
            }
        )
    figures = ", ".join(f"{key} {np.mean([row[key] for row in rows]):.1%}" for key in rows[0])
    print(f"{scenario}, {seeds} seeds: {figures}", flush=True)


if __name__ == "__main__":
    for name in sys.argv[2:] or SCENARIOS:
        coverage(name, int(sys.argv[1]))
