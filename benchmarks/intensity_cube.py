"""The unit cube study of Liu and Vanhatalo, and optimised designs beside theirs.

python benchmarks/intensity_cube.py [paper | optimised]
"""

import sys
from itertools import product

import numpy as np
from bench_support import timed, unit_cube

from nextsite.core.intensity import (
    Base,
    Criterion,
    Design,
    Evaluator,
    Family,
    Goal,
    Inclusion,
    Likelihood,
    Rule,
    acceptance_surface,
    optimise,
)
from nextsite.core.intensity.designs.comparison import base_design

FOUR_MODELS = [(False, 0.4, 0.85, 1), (False, 1.2, 0.85, 1), (True, 0.4, 0.85, 1), (True, 1.2, 0.2, 2)]
AS_IN_THE_PAPER = Inclusion(Rule.LATENT_MEAN)
OF_THE_PAPER = [Criterion.LATENT_VARIANCE, Criterion.INTENSITY_VARIANCE, Criterion.INFORMATION]


def values(evaluator, design):
    scores = evaluator.score(design)
    return np.array([scores.by(criterion).value for criterion in OF_THE_PAPER])


def percent(changes):
    return " | ".join(f"{change:+.0%}" for change in changes)


def paper(rng):
    """Nine of the paper's 72 priors, a Latin square of its time scales, variances and space scales."""
    priors = [
        ((0.4, 0.8, 1.4)[(i + j) % 3], (0.2, 0.85, 1.5)[i], (0.5, 1, 2)[j])
        for i, j in product(range(3), repeat=2)
    ]
    cases = [(Family.POISSON, *case) for case in product((False, True), (50, 100, 150))]
    cases += [(Family.GAUSSIAN, False, 100), (Family.GAUSSIAN, True, 100)]
    by_base = []
    print("Change from rejection: latent variance | intensity variance | KL")
    for family, separable, n in cases:
        ratios = np.empty((len(priors), len(Base), 3))
        for row, prior in zip(ratios, priors):
            scene = unit_cube(separable, *prior, Likelihood(family, 1.0))
            evaluator, weighted = Evaluator(scene, rng, 20), acceptance_surface(scene, AS_IN_THE_PAPER)
            for base in Base:
                thinned, plain = (
                    values(evaluator, base_design(scene, surface, n, base, rng))
                    for surface in (weighted, scene.everywhere)
                )
                row[base] = np.log(thinned / plain)
        others = np.expm1(ratios[:, : Base.SPACE_FILLING].mean(axis=(0, 1)))
        print(
            f"{family.title}, {'separable' if separable else 'additive'}, n = {n} | {percent(others)}",
            flush=True,
        )
        if family == Family.POISSON:
            by_base.append(ratios.mean(axis=0))
    for base, ratio in zip(Base, np.mean(by_base, axis=0)):
        print(f"Poisson, {base.title} | {percent(np.expm1(ratio))}")


def thinned_by_coin(scene, surface, rng):
    """Halton points that are each accepted by an independent coin, as the paper does it."""
    plain = base_design(scene, scene.everywhere, 400, Base.HALTON, rng)
    kept = rng.random(400) < surface.at(plain.xy, scene.steps_of(plain.days))
    return Design(plain.xy[kept], plain.days[kept]).first(100)


def optimised(rng):
    """Each optimised design is aimed at the criterion that scores it."""
    names, changes = ["plain Halton", "rejection by coin", "rejection", "truncated rejection"], []
    for model in FOUR_MODELS:
        scene = unit_cube(*model)
        evaluator = Evaluator(scene, rng, 160)
        weighted, truncated = acceptance_surface(scene, AS_IN_THE_PAPER), acceptance_surface(scene)
        rivals = [
            [base_design(scene, s, 100, Base.HALTON, rng) for _ in range(16)]
            for s in (scene.everywhere, weighted, truncated)
        ]
        rivals.insert(1, [thinned_by_coin(scene, weighted, rng) for _ in range(16)])
        theirs = np.array(
            [np.mean([values(evaluator, design) for design in group], axis=0) for group in rivals]
        )
        designs = [optimise([scene], Goal(100, criterion=each), rng).sites for each in OF_THE_PAPER * 3]
        ours = (
            np.reshape([values(evaluator, design) for design in designs], (3, 3, 3)).mean(axis=0).diagonal()
        )
        print(model)
        for name, row in zip([*names, "optimised"], [*theirs, ours]):
            print(f"  {name}: " + " | ".join(f"{value:.3g}" for value in row), flush=True)
        changes.append(ours / theirs - 1)
    print("Optimised, on average: latent variance | intensity variance | KL")
    for name, change in zip(names, np.mean(changes, axis=0)):
        print(f"  against {name}: " + " | ".join(f"{each:+.1%}" for each in change))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["paper", "optimised"]:
        with timed(part):
            {"paper": paper, "optimised": optimised}[part](np.random.default_rng(0))
