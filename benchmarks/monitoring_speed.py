"""Time and memory of the monitoring workflow. Compilation is left out.

python benchmarks/monitoring_speed.py national|large|paper|wren|wren-all|empty [published]

`empty` has a fifth of its transects always zero.
"""

import os
import resource
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core import monitoring as m
from nextsite.core.progress import Progress
from support.monitoring import QUICK, simulated_survey, wren_inputs
from support.schemes import simulated_scheme


@contextmanager
def timed(label):
    seconds, wall, cpu = [], time.perf_counter(), time.process_time()
    yield seconds
    seconds.append(time.perf_counter() - wall)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{label}: {seconds[0]:.1f} s, CPU {time.process_time() - cpu:.1f} s, peak {peak:.2f} GB, "
        f"load {os.getloadavg()[0]:.1f}",
        flush=True,
    )


def fit_and_design(history, visits, **options):
    rng, checks = np.random.default_rng(0), []
    progress = Progress(is_cancelled=lambda: checks.append(time.perf_counter()))
    with timed("fit") as seconds:
        fit = m.fit(history, rng, progress=progress, **options)
    with timed(f"forecast and design of {visits}"):
        forecast = m.forecast_counts(fit.model, history, rng, progress)
        plan = m.design_transects(forecast, history, m.Rules(visits), rng, progress=progress)
    print(f"longest wait for a cancel: {np.diff(np.sort(checks)).max():.1f} s")
    for name, own in fit.parameters.items():
        print(
            f"{name:16} {own.estimate.mean:.4g} ± {own.estimate.sd:.2g}, "
            f"ESS {own.ess:.0f}, R-hat {own.rhat:.3f}"
        )
    print(f"{fit.iterations} iterations; worst effective sample a second: {fit.min_ess / seconds[0]:.1f}")
    print(f"largest R-hat {fit.max_rhat:.3f}; converged: {fit.model.converged}")
    for name, own in plan.rivals.items():
        print(f"{name:14} {own.score.mse:.0f} ± {own.score.se:.0f}, closed form {own.closed_form:.0f}")


def with_empty_transects():
    history = simulated_survey(0, 139, 14, range_metres=80_000, trend=0.0).history
    history.counts[::5] = 0
    return history


# A history, and the transects to choose.
TASKS = {
    "national": (lambda: simulated_scheme(0, 270, 14, missed=0.1).history(), 80),
    "large": (lambda: simulated_scheme(0, 2000, 20, missed=0.2).history(), 200),
    "paper": (lambda: simulated_survey(0).history, 20),
    "wren": (lambda: m.assemble_history(*wren_inputs(), first_year=2004, plan_year=2014), 12),
    "wren-all": (lambda: m.assemble_history(*wren_inputs()), 12),
    "empty": (with_empty_transects, 20),
}


def main(task, published):
    history, visits = TASKS[task]
    priors = None
    if published:
        m.fit_dynamic_model(simulated_survey(0, 10).history, 0, sampling=QUICK)
        priors = m.Priors(range_median=100_000 if task == "wren" else None)
    fit_and_design(history(), visits, priors=priors)


if __name__ == "__main__":
    main(sys.argv[1], "published" in sys.argv)
