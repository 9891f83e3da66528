"""Coverage of the intervals, and the design against 1,000 random ones, on surveys of the paper's size.

python benchmarks/monitoring_simulation.py true|spatial|paper|wild|learned|design [SEEDS]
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
from support.monitoring import TABLE_1, simulated_survey, true_error_of, true_errors

SAMPLING = Sampling(chains=2, target_ess=150)
RANGE = 80_000
# The surveys have coefficients near N(0.2, 0.16) and starts of variance 1, or of 10 in `wild`.
TRUE_PRIORS = Priors(ar_mean=0.2, ar_variance=0.16, start_variance=1.0)
PRIORS = {
    "true": TRUE_PRIORS,
    "spatial": TRUE_PRIORS,
    "paper": Priors(),
    "wild": Priors(),
    "learned": Priors(learned=True),
}


def coverage(seeds, scenario):
    hits, means = {}, {}
    for seed in range(seeds):
        rng = np.random.default_rng([seed, 1])
        truth, priors = dict(TABLE_1), PRIORS[scenario]
        options = {"start_variance": 10.0 if scenario == "wild" else 1.0}
        if scenario == "spatial":
            truth["range"] = options["range_metres"] = RANGE
        survey = simulated_survey(seed, **options)
        fit = fit_dynamic_model(
            survey.history, rng, spatial="range" in truth, priors=priors, sampling=SAMPLING
        )
        forecast = forecast_counts(fit.model, survey.history, rng)
        checks = {name: (fit.parameters[name].estimate, value) for name, value in truth.items()}
        checks["past totals"] = fit.totals, survey.means[:, :-1].sum(axis=0)
        checks["forecast total"] = forecast.totals, survey.means[:, -1].sum()
        checks["transect forecasts"] = forecast.transects, survey.means[:, -1]
        for name, (estimate, value) in checks.items():
            hits.setdefault(name, []).append(np.mean((estimate.low <= value) & (value <= estimate.high)))
            means.setdefault(name, []).append((np.mean(estimate.mean), np.mean(value)))
    print(f"{scenario}, {seeds} seeds (s.e. of a 95% coverage: {np.sqrt(0.95 * 0.05 / seeds):.1%})")
    for name, own in hits.items():
        estimate, value = np.mean(means[name], axis=0)
        print(f"{name:20} covered {np.mean(own):.1%}, mean estimate {estimate:.4g}, truth {value:.4g}")


def design(seeds):
    rows = []
    for seed in range(seeds):
        rng, survey = np.random.default_rng([seed, 2]), simulated_survey(seed)
        model = fit_dynamic_model(survey.history, rng, spatial=False, sampling=SAMPLING).model
        plan = design_transects(forecast_counts(model, survey.history, rng), survey.history, Rules(20), rng)
        errors = true_errors(survey)
        randoms = [true_error_of(errors, rng.choice(139, 20, replace=False)) for _ in range(1000)]
        fitted = [plan.rivals[name].score.mse for name in ("chosen", "best_random", "median_random")]
        rows.append([*fitted, true_error_of(errors, plan.visits[0]), min(randoms), np.median(randoms)])
    for name, own in zip(("fitted model", "true parameters"), np.split(np.array(rows), 2, axis=1)):
        ratios = own[:, :1] / own[:, 1:]
        print(
            f"{name}: beats the best of 1,000 in {(ratios[:, 0] < 1).sum()} of {seeds} seeds; squared error "
            f"{np.median(ratios[:, 0]):.2f} of the best's (worst {ratios[:, 0].max():.2f}), "
            f"{np.median(ratios[:, 1]):.2f} of the median's"
        )


if __name__ == "__main__":
    task, number = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 100
    design(number) if task == "design" else coverage(number, task)
