"""Two threads against one. Run it with OPENBLAS_NUM_THREADS=1, so that the only threads are NextSite's.

python benchmarks/two_threads.py [PART ...]
"""

import sys
from dataclasses import replace
from functools import cache

import numba
import numpy as np
from bench_support import race, threads, unit_cube
from simulated import FIRE_ANTS, surveyed

from nextsite.core import intensity, monitoring, occurrence
from nextsite.core.monitoring.designs.moments import Moments
from nextsite.core.monitoring.designs.scoring import Trials
from nextsite.core.progress import SILENT
from nextsite.core.threads import parallel_map
from support import potts
from support.monitoring import simulated_survey


def rng():
    return np.random.default_rng(0)


@numba.njit(nogil=True, fastmath=True)
def _arithmetic(values):
    for _ in range(1_000_000):
        for index in range(len(values)):
            values[index] = values[index] * 0.5 + 1
    return values.sum()


def machine():
    return "Bare arithmetic, for comparison", lambda: parallel_map(_arithmetic, np.ones((8, 2000)))


def mcmc():
    field = surveyed(FIRE_ANTS, 1.2)
    return "MCMC on 737 x 962", lambda: occurrence.infer(field, rng(), occurrence.Method.MCMC).probabilities


def tiles():
    survey, model = potts.blank(2304, 3072), occurrence.PottsModel.stated(0, 1.2)
    searched = rng().random(survey.graph.size) < 0.05
    found = searched & (np.sin(np.arange(len(searched)) % 3072 / 30) > 0)
    survey = replace(survey, visits=searched.astype(np.int32), seen=np.where(found, 1, -1).astype(np.int8))
    method = occurrence.Method.BELIEF_PROPAGATION
    return (
        "Belief propagation on 7 million cells",
        lambda: occurrence.map_survey(model, survey, rng(), method).probabilities,
    )


def surveys():
    evaluator = intensity.Evaluator(unit_cube(False, 0.4, 0.85, 1), rng(), 2000)
    places = rng().random((100, 3))
    design = intensity.Design(places[:, :2], places[:, 2])
    return "2,000 simulated intensity surveys", lambda: evaluator.score(design).intensity.value


@cache
def _fitted():
    history = simulated_survey(0, 1000, 20, range_metres=80_000, trend=0.02).history
    sampling = monitoring.Sampling(max_iterations=100)
    return history, lambda: monitoring.fit_dynamic_model(history, rng(), sampling=sampling).model


@cache
def _forecast():
    history, fit = _fitted()
    return monitoring.forecast_counts(fit(), history, rng())


def chains():
    _, fit = _fitted()
    return "Chains of the monitoring fit, 1,000 transects", lambda: fit().to_json()


def counts():
    forecast = _forecast()
    prior, trials = Moments.of(forecast), Trials.of(forecast.log_means[:4000], rng())
    visits, criterion = np.arange(60) * 16, monitoring.Criterion.TOTAL
    return "Simulated counts on 60 of them", lambda: trials.errors(prior, visits, criterion, True, SILENT)


def design():
    history, forecast = _fitted()[0], _forecast()

    def work():
        plan = monitoring.design_transects(forecast, history, monitoring.Rules(60), rng())
        return [*plan.visits[0], *(rival.score.mse for rival in plan.rivals.values())]

    return "The choice of 60 of those transects", work


def show(label, work):
    results = {}

    def on(count):
        with threads(count):
            results[count] = work()

    one, two = race(lambda: on(1), lambda: on(2), rounds=3)
    same = "identical" if np.array_equal(results[1], results[2]) else "DIFFERENT"
    print(f"{label}: {one:.1f} s, then {two:.1f} s: {one / two:.2f} times as fast, {same}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (machine, mcmc, tiles, surveys, chains, counts, design)}
    for name in sys.argv[1:] or parts:
        show(*parts[name]())
