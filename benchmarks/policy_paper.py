"""Reruns of the experiments of Bonneau et al. (2013), and the time and memory of training.

python benchmarks/policy_paper.py exact|small|costs|moves|weeds|features|dual|far|strong|speed|large [SEED]
"""

import os
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core.occurrence import PottsModel
from nextsite.core.occurrence.policy import SearchProblem, Settings, Solver, train
from nextsite.core.occurrence.policy.simulation.enumeration import Enumeration
from nextsite.core.occurrence.policy.simulation.evaluation import measure_exactly
from nextsite.core.progress import SILENT, Progress
from support.potts import blank, unit_places

SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 0
# Random and optimal search on the 4 x 4 grid.
RANDOM = {1: 9.245157, 2: 10.038267, 3: 10.692947, 4: 11.262582, 6: 12.251398, 8: 13.119665}
OPTIMAL = {1: 9.511586, 2: 10.310895, 3: 10.963507, 4: 11.594154, 6: 12.597436, 8: 13.507415}


def grid(rows, cols, model=None, detection=1.0, **terms):
    model = model or PottsModel.stated(0, 0.5)
    survey = blank(rows, cols, detection=detection, classes=model.classes)
    return SearchProblem(survey, model, unit_places(rows, cols), **terms)


def trained(problem, **settings):
    """The training, and what it took."""
    checks, wall, cpu = [], time.perf_counter(), time.process_time()
    progress = Progress(is_cancelled=lambda: checks.append(time.perf_counter()))
    training = train(problem, np.random.default_rng(SEED), Settings(**settings), progress)
    return training, (
        f"{time.perf_counter() - wall:.1f} s, CPU {time.process_time() - cpu:.1f} s, "
        f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB, "
        f"longest wait for a cancel {np.diff(np.sort(checks)).max():.1f} s, load {os.getloadavg()[0]:.1f}"
    )


def show(label, problem, **settings):
    training, took = trained(problem, **settings)
    scale = 100 / problem.stake.sum()
    print(f"{label} ({len(training.random.values)} maps; {took})")
    for name in ("outcome", "untrained", "most_uncertain", "random"):
        own = getattr(training, name)
        print(
            f"  {name:15} {scale * own.mean('correct'):.2f} ± "
            f"{scale * own.standard_error('correct'):.2f}% correct, "
            f"{own.mean('searches'):.1f} searches, cost {own.mean('cost'):.5g} ± "
            f"{own.standard_error('cost'):.2g}"
        )
    claims = [scale * each.mean("claimed") for each in (training.outcome, training.untrained)]
    print("  belief propagation claims {:.2f}% for the policy and {:.2f}% untrained".format(*claims))
    lead, error = training.outcome.lead_over(training.untrained, "correct")
    print(f"  lead over untrained {scale * lead:+.2f} ± {scale * error:.2f}", flush=True)


def exact():
    for count in OPTIMAL:
        for solver in (Solver.EXACT_ADAPTIVE, Solver.EXACT_STATIC):
            training, took = trained(grid(4, 4, count=count), solver=solver, test_maps=10)
            print(f"{count} searches, {solver.name}: {training.policy.value:.6f} ({took})", flush=True)


def small():
    """Each policy's exact value, as a share of the way from random to optimal."""
    for count in OPTIMAL:
        problem = grid(4, 4, count=count)
        for solver in (Solver.LSDP, Solver.TD, Solver.LSPI):
            training, took = trained(problem, solver=solver)
            rule = training.policy.rule(problem.survey, problem.model, problem.places, SILENT)
            value = measure_exactly(rule, Enumeration(problem), SILENT).mean("correct")
            share = (value - RANDOM[count]) / (OPTIMAL[count] - RANDOM[count])
            print(f"{count} searches, {solver.name}: {share:.3f} ({took})", flush=True)


def cost_problems():
    """The paper does not print its maps of types I and II; these follow its description."""
    row, col = np.indices((10, 20)).reshape(2, -1)
    inward = np.minimum.reduce([row, col, 9 - row, 19 - col])
    return {
        "type III": grid(10, 20, budget=38, class_costs=np.array([1.0, 2.0])),
        "type I": grid(10, 20, budget=38, cost=np.array([1.0, 1, 2, 4, 4])[inward]),
        "type II": grid(10, 20, budget=38, cost=np.where((row < 5) == (col < 10), 1.0, 4.0)),
    }


def costs():
    problems = cost_problems()
    show("type III", problems["type III"], test_maps=4000)
    show("type III, never overrunning", replace(problems["type III"], strict_budget=True))
    show("type I", problems["type I"])
    show("type II", problems["type II"])


def moves():
    show("START on the corner", grid(10, 10, count=10, longest_move=2, start=np.array([0.5, 9.5])))
    # From two cells outside, the corner is the only site in reach, as in the paper.
    forced = grid(10, 10, count=10, longest_move=2, start=np.array([-1.5, 9.5]))
    show("first search in the corner", forced, test_maps=10_000)


def weeds():
    """Visits of 190 to 360 s, about 300 on average, and a little longer in denser classes."""
    seconds = np.clip(np.random.default_rng(0).normal(292, 35, 169), 190, 360 / 1.1)
    model = PottsModel.stated([-0.03, -3.58], 0.71, beta_y=0.12)
    show("weeds", grid(13, 13, model, budget=9000, cost=seconds, class_costs=np.array([1, 1.05, 1.1])))


def features():
    problem = cost_problems()["type I"]
    for share in (0.1, 0.9):
        show(f"type I, the paper's features, ε = {share}", problem, paper_features=True, exploration=share)
    show("type I, static", problem, solver=Solver.LSDP_STATIC)
    show("type I, LSPI", problem, solver=Solver.LSPI)


def dual():
    show("type I, to 65% correct", replace(cost_problems()["type I"], budget=None, target=0.65))


def far():
    """Only the far end of a strip matters, and it is several moves away."""
    wanted = np.arange(8 * 30) % 30 >= 22
    show("far", grid(8, 30, count=20, longest_move=2, start=np.array([0.5, 3.5]), interest=wanted))


def strong():
    show("β = 0.8, detection 0.8", grid(15, 15, PottsModel.stated(0, 0.8), 0.8, count=20))


def speed():
    trained(grid(5, 5, count=2), iterations=1, episodes=20, test_maps=10)  # loads the compiled kernels
    show("10 x 10, 40 searches", grid(10, 10, count=40))


def large():
    show("100 x 100, 200 searches", grid(100, 100, count=200))


if __name__ == "__main__":
    runs = (exact, small, costs, moves, weeds, features, dual, far, strong, speed, large)
    {run.__name__: run for run in runs}[sys.argv[1]]()
