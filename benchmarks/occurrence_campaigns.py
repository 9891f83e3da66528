"""The default occurrence model in whole surveys and campaigns on real maps, as quoted in docs/validation.md.

Run: .venv/bin/python benchmarks/occurrence_campaigns.py [sparse] [lanternfly] [campaigns] [honesty] [cells]
[detection] [rehearsal] [collapse] [paper]
"""

import sys
from dataclasses import replace

import numpy as np
import occurrence_surveys as real
from occurrence import FIELDS, chessboard
from occurrence_scoreboard import default, log_scores

from nextsite.core import occurrence
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import Pattern, PottsModel, Rehearsal, Request, StoredModel, Strategy, Survey
from nextsite.core.occurrence.potts.fitting import estimate
from nextsite.core.occurrence.smooth.fitting import fit_smooth
from support import potts

rng = np.random.default_rng


def heather(name, side=None):
    return real.true_map(f"heather, {name}", f"heather/heather_{name}.tif", side and (side, side))


def cover(name, side):
    return real.true_map(f"Augusta, {name}", f"augusta_landcover/{name}.tif", (side, side))


def first_round(true, count, random):
    """At random, or with no `count`, a regular ninth."""
    sites = (
        true.random_sites(count, random) if count else potts.regular_ninth(true.blank.graph.inside, random)
    )
    return true.search(true.blank, sites, random)


def campaign(true, survey, rounds, random):
    """The last model and survey, under the smooth field, fitted again after each round.

    The Potts field and the comparison with it are left out: they would take three quarters of the time.
    """
    model = StoredModel.around(PottsModel(np.zeros((1, true.blank.design().shape[1])), 0, 0))
    for count in (*rounds, None):
        model = replace(model, smooth=fit_smooth(survey, start=model.smooth, brief=bool(count)).model)
        if count:
            survey = true.search(
                survey, occurrence.design(model, survey, Request(count), random).sites, random
            )
    return model, survey


def outcome(true, model, survey):
    """The % wrong, the % claimed, and the count's interval as shares of the true count."""
    mapped = occurrence.predict(model, survey, 0)
    interval = np.array(occurrence.occupied_interval(model, survey, mapped, 0)) / true.truth.sum()
    claimed = 1 - mapped.expected_correct() / len(true.truth)
    return 100 * np.mean(mapped.best_map() != true.truth), 100 * claimed, *interval


def sparse(seeds=6):
    print("400 random searches: log score of the other cells (s.e.); a constant's; interval's width / count")
    half = real.true_map("heather, medium", "heather/heather_medium.tif", (256, 256))
    for true in (
        half,
        real.gorilla_nests(),
        real.primary_forest(continuous=real.TERRAIN),
        cover("forest", 300),
        cover("wetland", 300),
    ):
        rows = []
        for random in map(rng, range(seeds)):
            model, survey = campaign(true, first_round(true, 400, random), [], random)
            mapped, flat = (
                occurrence.predict(model, survey, 0),
                np.sum(survey.seen > 0) / 400 / real.DETECTION,
            )
            scores = [
                np.log(np.where(true.truth, p, 1 - p)[survey.visits == 0]).mean()
                for p in (mapped.occupied, flat)
            ]
            rows.append(
                [*scores, np.ptp(occurrence.occupied_interval(model, survey, mapped, 0)) / true.truth.sum()]
            )
        (score, flat, width), error = np.mean(rows, axis=0), np.std(rows, axis=0, ddof=1)[0] / seeds**0.5
        print(f"  {true.name}: {score:.3f} ({error:.3f}); {flat:.3f}; {width:.2f}", flush=True)


def lanternfly():
    for year in (2019, 2021):
        survey = real.lanternfly(year, (-85, 34))
        sites = np.flatnonzero(survey.visits)
        blocks = np.unique(_on_albers(survey.places.xy(sites)) // 100_000, axis=0, return_inverse=True)[
            1
        ].ravel()
        chances = default(survey, sites, rng(0).permutation(blocks.max() + 1)[blocks] % 5)
        print(
            f"  lanternfly {year}, blocks of 100 km: {log_scores(chances, survey.seen[sites] > 0).mean():.3f}"
        )


def _on_albers(xy):
    from pyproj import Transformer

    return np.column_stack(Transformer.from_crs(4326, 5070, always_xy=True).transform(*xy.T))


def campaigns():
    print("% wrong (s.e.), and % claimed, with detection given and with it left to the fit")
    plans = (
        (real.primary_forest(), 200, [100] * 4, 4),
        (heather("medium", 128), 200, [100] * 4, 4),
        (heather("coarse"), 0, [1000] * 6, 2),
    )
    for true, first, rounds, seeds in plans:
        rows = []
        for random in map(rng, range(seeds)):
            survey = campaign(true, first_round(true, first, random), rounds, random)[1]
            for wanted in (False, True):
                model = occurrence.fit(survey, random, fit_detection=wanted).model
                rows.append([*outcome(true, model, survey)[:2], model.detection])
        for ends in (rows[::2], rows[1::2]):
            (wrong, claimed, rate), error = (
                np.mean(ends, axis=0),
                np.std(ends, axis=0, ddof=1)[0] / seeds**0.5,
            )
            print(
                f"  {true.name}, detection {rate:.2f}: {wrong:.1f} ({error:.1f}), {claimed:.1f}", flush=True
            )


def windows():
    """Every true map, with the large ones cut down to what many campaigns can be played on."""
    yield from (heather("coarse", 70), heather("medium", 110), heather("fine", 110))
    yield from (cover(name, 100) for name in ("forest", "developed", "wetland"))
    yield from (each for each in real.true_maps() if len(each.truth) < 25_000 and "heather" not in each.name)


def honesty():
    print("Sparse and dense campaigns: mean % wrong, % claimed, and how many intervals held the count")
    held = []
    for number, true in enumerate(windows()):
        size, ends = len(true.truth), []
        step = min(size // 20, 200)
        plans = [
            (min(size // 4, 400), []),
            (min(size // 9, 200), [min(step, 100)] * 2),
            (min(size // 9, 400), [step] * 3),
        ]
        for seed, (first, rounds) in enumerate(plans * (2 if size > 2000 else 4)):
            random = rng([number, seed])
            ends.append(outcome(true, *campaign(true, first_round(true, first, random), rounds, random)))
        wrong, claimed, low, high = np.transpose(ends)
        held += list((low <= 1) & (high >= 1))
        error = np.std(claimed - wrong, ddof=1) / len(ends) ** 0.5
        print(
            f"  {true.name}: {wrong.mean():.1f}, {claimed.mean():.1f} (s.e. of the gap {error:.1f}), "
            f"{sum(held[-len(ends) :])} of {len(ends)}; {np.sum(high < 1)} too low",
            flush=True,
        )
    print(f"  {np.mean(held):.0%} of {len(held)} intervals held the count")


def cells():
    print("The same point records on cells four times apart: log score of held-out records")
    lonlat, results = real.lanternfly_records(2019)
    records = {"lanternfly 2019": (_on_albers(lonlat), results, 2500)}
    for true in (
        real.primary_forest(),
        cover("forest", 300),
        real.true_map("heather, fine", "heather/heather_fine.tif", (300, 300)),
    ):
        survey = first_round(true, 500, rng(0))
        side = np.ptp(survey.places.xy(np.arange(2)), axis=0)[0]
        records[true.name] = survey.places.xy(survey.log.sites), survey.log.found, side
    for name, (xy, found, side) in records.items():
        folds, scores = rng(0).permutation(len(xy)) % 5, []
        for cell in (side, 4 * side):
            west, north = xy[:, 0].min() - side / 2, xy[:, 1].max() + side / 2
            grid = Grid(west, north, cell, cell, *(np.ptp(xy, axis=0)[::-1] // cell + 2), Ground())
            chances = np.empty(len(xy))
            for out in (folds == fold for fold in range(5)):
                survey = Survey.on_grid(grid, None, xy[~out], found[~out])
                model = occurrence.fit(survey, 0, fit_detection=True).model
                chances[out] = (
                    model.detection * occurrence.predict(model, survey, 0).occupied[grid.cells_at(xy[out])]
                )
            scores.append(log_scores(chances, found).mean())
        print(f"  {name}: {scores[0]:.3f} and {scores[1]:.3f}", flush=True)


def detection():
    print("Detection (95% interval), without covariates and with them")
    for name in ("OVEN", "BLPW", "BHVI", "frogs"):
        for covariates in (False, True):
            survey = real.frogs(covariates) if name == "frogs" else real.birds(name, 2015, covariates)
            fitted = occurrence.fit(survey, 0, fit_detection=True)
            found, warned = fitted.model.fitted_detection, any("told apart" in each for each in fitted.doubts)
            print(f"  {name}: {found.rate:.3f} {np.round(found.interval, 3)}{', with a warning' * warned}")


def rehearsal(seeds=3):
    print(
        "% wrong after 200 and 4 x 100 searches: promised from a pilot's model, without and with refits; real"
    )
    for true in (real.primary_forest(), heather("medium", 128), cover("forest", 120)):
        rows = []
        for random in map(rng, range(seeds)):
            pilot = first_round(true, 200, random)
            plan = Rehearsal(
                true.blank, occurrence.fit(pilot, random).model, true.blank.places, Request(100), 4, 200
            )
            promised = [
                100
                * occurrence.compare(
                    replace(plan, refit=refit), [Strategy.VALUE_OF_INFORMATION], 2, random
                ).mean("error")[0, -1]
                for refit in (False, True)
            ]
            rows.append([*promised, outcome(true, *campaign(true, pilot, [100] * 4, random))[0]])
        print(f"  {true.name}: {np.mean(rows, axis=0).round(1)}", flush=True)


def collapse(seeds=10):
    print("The speckled map: the least β of six adaptive rounds, as a share of the first estimate")
    blank, shares = potts.blank(50, 100), []
    for random in map(rng, range(seeds)):
        truth, betas = potts.speckled(random), []
        survey = potts.searched(blank, truth, potts.regular_ninth(blank.graph.inside, random), random)
        for _ in range(7):
            model = estimate(survey, random)
            betas.append(model.beta)
            sites = occurrence.propose_for(model, survey, potts.unit_places(50, 100), Request(250), random)[
                0
            ].sites
            survey = potts.searched(survey, truth, sites, random)
        shares.append(min(betas) / betas[0])
    print(f"  {np.round(shares, 2)}")


def paper(maps=3):
    print(
        "The paper's configurations, a ninth and two rounds of 10%: % wrong, automatic and Potts (s.e. of "
        "the gap)"
    )
    for number in range(8):
        (alpha, treated, beta), passive = FIELDS[number // 2], 0.0 if number % 2 else 0.5
        rows = []
        for seed in range(maps):
            random = rng([number, seed])
            truth = occurrence.simulate(PottsModel.stated(alpha, beta, treated).field(chessboard(50)), random)
            blank = chessboard(50, passive_detection=passive, places=potts.unit_places(50, 50))
            reported = np.where((truth > 0) & (random.random(2500) < passive), 1, -1)
            sites = potts.regular_ninth(blank.graph.inside, random)
            reported[sites] = -1
            start, luck = (
                potts.searched(replace(blank, seen=reported), truth, sites, random),
                random.random((4, 2500)),
            )
            errors = []
            for pattern in (Pattern.AUTOMATIC, Pattern.NEIGHBOURS):
                survey = start
                for _ in range(2):
                    model = occurrence.fit(survey, seed, pattern=pattern).model
                    sites = occurrence.design(model, survey, Request(250), seed).sites
                    survey = survey.after(sites, truth[sites] * (luck[survey.visits[sites], sites] < 0.8))
                fitted = occurrence.fit(survey, seed, pattern=pattern)
                errors.append(
                    100 * np.mean(occurrence.predict(fitted.model, survey, seed).best_map() != truth)
                )
            rows.append(errors)
        error = np.std(np.diff(rows), ddof=1) / maps**0.5
        print(f"  {number + 1}: {np.mean(rows, axis=0).round(2)} ({error:.2f})", flush=True)


if __name__ == "__main__":
    everything = (sparse, lanternfly, campaigns, honesty, cells, detection, rehearsal, collapse, paper)
    for part in everything:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
