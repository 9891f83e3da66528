"""The accuracy of the occurrence workflow, as quoted in docs/validation.md.

Run: .venv/bin/python benchmarks/occurrence.py [marginals] [recovery] [paper] [campaigns] [covariates]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import (
    Covariate,
    Method,
    Places,
    PottsModel,
    Rehearsal,
    Request,
    Strategy,
    Survey,
    compare,
    fit,
    grid_graph,
    infer,
    propose,
    simulate,
)
from nextsite.core.occurrence.potts.fitting import estimate
from nextsite.core.occurrence.potts.inference import PLANNING_EFFORT
from support import potts
from support.data import DATA

rng = np.random.default_rng

# Peyrard et al. (2013), Table 1: α untreated, α treated, β.
FIELDS = ((0, -2, 0.8), (-2, -3, 0.2), (0, 0, 0.5), (1, -1, 0.4))


def chessboard(side, **changes):
    row, col = np.indices((side, side)).reshape(2, -1)
    return potts.blank(side, side, treated=(row < side // 2) == (col < side // 2), **changes)


def marginals():
    worst = 0
    for seed, beta in enumerate(np.linspace(0.3, 1.4, 12)):
        random = rng(seed)
        blank = potts.blank(4, 5, treated=random.random(20) < 0.4, passive_detection=0.2)
        field = PottsModel.stated(0.2, beta, -1).field(
            blank.after(random.integers(20, size=8), random.random(8) < 0.3)
        )
        truth = potts.enumerate_marginals(field.log_weight, potts.grid_edges(blank.graph.inside), beta)
        worst = max(worst, np.abs(infer(field, random).probabilities - truth).max())
    print(f"4 x 5 against enumeration, β 0.3 to 1.4: largest error {worst:.1e}")
    print("50 x 50, a ninth searched, against 100,000 plain Gibbs sweeps: mean (largest) error, 3 maps")
    for beta in (0.5, 0.8, 1.2):
        model, blank, errors = PottsModel.stated(0, beta), potts.blank(50, 50), []
        for random in map(rng, range(3)):
            sites = potts.regular_ninth(blank.graph.inside, random)
            field = model.field(potts.searched(blank, simulate(model.field(blank), random), sites, random))
            truth = potts.plain_gibbs(
                np.diff(field.log_weight).reshape(50, 50), beta, 100_000, random
            ).ravel()
            methods = (Method.AUTOMATIC, Method.BELIEF_PROPAGATION)
            errors.append([np.abs(infer(field, random, method).occupied - truth) for method in methods])
        default, belief = (f"{each.mean():.4f} ({each.max():.3f})" for each in np.swapaxes(errors, 0, 1))
        print(f"  β {beta}: default {default}; belief propagation {belief}", flush=True)


def recovery(seeds=12):
    print(f"150 x 150, a third searched, {seeds} seeds: α, treated α, β")
    for alpha, treated, beta in (FIELDS[0], FIELDS[2], FIELDS[3]):
        model, blank, estimates, errors = PottsModel.stated(alpha, beta, treated), chessboard(150), [], []
        contrasts = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0]])
        for random in map(rng, range(seeds)):
            sites = random.choice(150**2, 150**2 // 3, replace=False)
            found = fit(
                potts.searched(blank, simulate(model.field(blank), random), sites, random), random
            ).model
            estimates.append(contrasts @ found.vector)
            errors.append(np.sqrt(np.diag(contrasts @ found.covariance @ contrasts.T)))
        covered = np.mean(np.abs(np.subtract(estimates, (alpha, treated, beta))) < 1.96 * np.array(errors))
        print(
            f"  true {alpha, treated, beta}: mean {np.mean(estimates, 0).round(3)}, s.d. "
            f"{np.std(estimates, 0, ddof=1).round(3)}, stated s.e. {np.mean(errors, 0).round(3)}, covered "
            f"{covered:.0%}",
            flush=True,
        )


def play(survey, model, truth, strategy, batches, luck):
    """The % of wrong cells after each batch."""
    errors, random = [], rng(0)
    for count in (*batches, None):
        field = model.field(survey)
        mapped = infer(field, random, effort=PLANNING_EFFORT)
        errors.append(100 * np.mean(mapped.best_map() != truth))
        if count:
            request = Request(min(count, np.sum(field.known < 0)), strategy=strategy)
            sites = propose(
                survey, field, mapped.probabilities, potts.unit_places(50, 50), request, random
            ).sites
            survey = survey.after(sites, truth[sites] * (luck[survey.visits[sites], sites] < 0.8))
    return np.array(errors[1:])


def paper(maps=10):
    """Section 5.1.1: a regular ninth, one fit, then 5% a round. Each map is played once, not five times."""
    print(
        "% wrong after 20% | 50% more are searched: default, BP-max, static, random, adaptive cluster ± s.e."
    )
    adaptive = (Strategy.VALUE_OF_INFORMATION, Strategy.MOST_UNCERTAIN, Strategy.ADAPTIVE_CLUSTER)
    for number in range(8):
        (alpha, treated, beta), passive = FIELDS[number // 2], 0.0 if number % 2 else 0.5
        errors, occupied = [], []
        for random in map(rng, range(maps)):
            truth = simulate(PottsModel.stated(alpha, beta, treated).field(chessboard(50)), random)
            reported = np.where((truth > 0) & (random.random(2500) < passive), 1, -1).astype(np.int8)
            blank = chessboard(50, passive_detection=passive)
            sites = potts.regular_ninth(blank.graph.inside, random)
            reported[sites] = -1
            survey = potts.searched(replace(blank, seen=reported), truth, sites, random)
            start, luck = (survey, estimate(survey, random), truth), random.random((12, 2500))
            default, bp_max, cluster = (play(*start, each, [125] * 10, luck)[[3, 9]] for each in adaptive)
            static, at_random = (
                [play(*start, each, [count], luck)[0] for count in (500, 1250)]
                for each in (Strategy.MOST_UNCERTAIN, Strategy.RANDOM)
            )
            errors.append([default, bp_max, static, at_random, cluster])
            occupied.append(truth.sum())
        mean, error = np.mean(errors, 0), np.std(errors, 0, ddof=1)[0] / maps**0.5
        shown = " | ".join(f"{mean[:, k].round(2)} ± {error[k]:.2f}" for k in (0, 1))
        print(f"  {number + 1}: {np.mean(occupied):.0f} occupied; {shown}", flush=True)


def read(name):
    dataset = gdal.Open(str(DATA / name))
    values = dataset.ReadAsArray().astype(float)
    return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)


def campaigns():
    print("A regular ninth, then rounds of 5%, refitted: % wrong (% claimed) after rounds 3 and 6")
    censuses = (
        ("heather/heather_coarse.tif", 3),
        ("endive/present.tif", 10),
        ("pepper/F1_present.tif", 15),
        ("pepper/F2_present.tif", 15),
        ("gorillas/nest_count.tif", 2),
    )
    for name, replicates in censuses:
        values = read(name)
        inside = ~np.isnan(values)
        truth, cells = (values[inside] > 0).astype(np.int8), np.flatnonzero(inside)
        grid = Grid(0, 0, 1, 1, *inside.shape)
        places = Places(Ground(), lambda sites, grid=grid, cells=cells: grid.centres(cells[sites]))
        request, blank = Request(len(truth) // 20), Survey.blank(grid_graph(inside))
        for strategy in (Strategy.VALUE_OF_INFORMATION, Strategy.RANDOM):
            rounds = 14 if "heather" in name and strategy == Strategy.RANDOM else 6
            plan = Rehearsal(
                blank, PottsModel.stated(), places, request, rounds, len(truth) // 9, True, truth
            )
            result = compare(plan, [strategy], replicates if rounds == 6 else 2, rng(0))
            error, claimed = 100 * result.mean("error")[0], 100 * result.mean("claimed")[0]
            shown = ", ".join(f"{error[k]:.1f} ({claimed[k]:.1f})" for k in (3, 6))
            later = f"; rounds 10 to 14: {error[10:].round(1)}" if rounds > 6 else ""
            print(f"  {name}, {strategy.name.lower()}: {shown}{later}", flush=True)


def covariates(seeds=3):
    nests = read("gorillas/nest_count.tif")
    inside = ~np.isnan(nests)
    truth, terms = (nests[inside] > 0).astype(np.int8), []
    for name in ("elevation", "waterdist", "slopeangle", "vegetation"):
        values = read(f"gorillas/{name}.tif")[inside]
        terms.append(
            (Covariate.categorical if name == "vegetation" else Covariate.continuous)(name, values).terms(
                values
            )
        )
    scores = []
    for random in map(rng, range(seeds)):
        sites = random.choice(len(truth), len(truth) // 4, replace=False)
        survey = potts.searched(Survey.blank(grid_graph(inside)), truth, sites, random)
        for each in (survey, replace(survey, covariates=np.hstack(terms))):
            chances = infer(estimate(each, random).field(each), random).probabilities
            scores.append(np.log(chances[np.arange(len(truth)), truth][survey.visits == 0]).mean())
    without, with_them = np.reshape(scores, (-1, 2)).mean(axis=0)
    print(
        f"Gorillas, a quarter searched, log score of the rest: {without:.4f} without covariates, "
        f"{with_them:.4f} with"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (marginals, recovery, paper, campaigns, covariates)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
