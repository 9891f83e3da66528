"""Forecasts of next year's finds, and simulated invasions, as quoted in docs/validation.md.

Run: .venv/bin/python benchmarks/occurrence_spread.py [forecasts] [warbler] [simulated] [campaign] [speed]
"""

import sys
from dataclasses import replace

import numpy as np
import occurrence_surveys as real
from bench_support import timed
from scipy import optimize, special
from scipy.spatial import cKDTree

from nextsite.core import occurrence
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.occurrence import History, Request, Survey
from nextsite.core.occurrence.smooth.fitting import fit_smooth
from nextsite.core.occurrence.spread.transitions import fit_transitions
from nextsite.core.progress import SILENT
from support import smooth
from support.spread import invasion

rng = np.random.default_rng


def lanternfly():
    column = real.table("lanternfly/cells.csv", lambda row: row["present"] != "")
    xy, sites = np.unique(column("longitude", "latitude"), axis=0, return_inverse=True)
    survey = Survey.at_points(xy, Ground("EPSG:4326"), detection=0.95).after(sites.ravel(), column("present"))
    return History(survey, column("bio_year"))


def censuses(path, bands):
    """On the cells that have data in every year."""
    values, side = zip(*(real.read_band(path, band) for band in range(1, bands + 1)))
    inside = np.isfinite(values).all(axis=0)
    blank = Survey.on_grid(Grid(0, 0, side[0], side[0], *inside.shape), inside)
    return [real.TrueMap("", blank, each[inside] > 0) for each in values]


def sampled(maps, share, random):
    survey, years = maps[0].blank, []
    for year, true in enumerate(maps):
        sites = np.flatnonzero(random.random(len(true.truth)) < share)
        survey, years = true.search(survey, sites, random), years + [year] * len(sites)
    return History(survey, np.array(years))


def distance_regression(history, year, sites):
    """A logistic regression on the log distance to last year's nearest find."""
    positions = history.survey.places.positions(np.arange(history.survey.graph.size))
    half = np.median(cKDTree(positions).query(positions, [2])[0]) / 2

    def distances(each, at):
        finds = positions[history.survey_of(each - 1).seen > 0]
        return np.log(np.minimum(cKDTree(finds).query(positions[at])[0] / half, 1000) + 1)

    surveys = {each: history.survey_of(each) for each in range(history.first + 1, year)}
    x = np.concatenate([distances(each, survey.visits > 0) for each, survey in surveys.items()])
    sign = np.concatenate(
        [np.where(survey.seen > 0, 1, -1)[survey.visits > 0] for survey in surveys.values()]
    )
    a, b = optimize.minimize(lambda at: np.logaddexp(0, -sign * (at[0] + at[1] * x)).sum(), [0, 0]).x
    return special.expit(a + b * distances(year, sites))


def single_year(survey):
    return replace(smooth.stated(survey), smooth=fit_smooth(survey, brief=True).model)


def forecasts():
    print("Log score of next year's finds: NextSite, the distance regression, last year's map")
    cases = {
        "lanternfly": (lanternfly(), range(2020, 2025)),
        "spongy moth, 30% searched": (
            sampled(censuses("spongy_moth/present.tif", 28), 0.3, rng(0)),
            range(4, 28, 2),
        ),
    }
    for name, bands in (("el_realengo", 5), ("ivi3and4", 4), ("ivi6and7", 3)):
        cases[f"citrus {name}, half searched"] = (
            sampled(censuses(f"citrus_tristeza/{name}.tif", bands), 0.5, rng(0)),
            range(2, bands),
        )
    for name, (history, years) in cases.items():
        rows, unlikely = [], []
        for year in years:
            earlier, survey, last = (
                history.until(year - 1),
                history.survey_of(year),
                history.survey_of(year - 1),
            )
            fitted, sites = fit_transitions(earlier, SILENT), np.flatnonzero(survey.visits)
            forecast = fitted.forecast(earlier, year, SILENT, sites)
            detect, found = 1 - survey.miss_chance()[sites], survey.seen[sites] > 0
            old = occurrence.predict(single_year(last), last, 0).occupied[sites]
            chances = forecast * detect, distance_regression(history, year, sites), old * detect
            rows.append([np.log(np.where(found, each, 1 - each).clip(1e-3)).mean() for each in chances])
            unlikely += list(found[forecast < 0.02])
        print(
            f"  {name}: {np.mean(rows, axis=0).round(3)}; {sum(unlikely)} finds in {len(unlikely)} cells "
            "under 2%"
        )
        print(f"    by year: {np.round(rows, 3)[:, 0]}", flush=True)


def warbler():
    site, visit = real.table("hubbard_brook/sites.csv"), real.table("hubbard_brook/visits.csv")
    survey = Survey.at_points(site("x", "y")).after(
        np.searchsorted(site("site"), visit("site")), visit("BLPW") > 0
    )
    fitted = occurrence.fit_years(History(survey, visit("year")), 0, fit_detection=True)
    gained, lost = np.round(fitted.rates.colonisation, 3), (1 - np.array(fitted.rates.persistence)).round(3)
    print(
        f"Blackpoll warbler: gained {gained}, lost {lost}, detection {fitted.model.fitted_detection.rate:.3f}"
    )
    height = (site("elevation") - 607.3375) / 148.5195
    # unmarked's coefficients for the model with elevation.
    share, gain, loss = (
        special.expit(a + b * height) for a, b in ((-5.917, 4.864), (-4.366, 2.208), (6.263, -5.266))
    )
    sums = np.zeros(4)
    for _ in range(8):
        sums += (1 - share) @ gain, np.sum(1 - share), share @ loss, share.sum()
        share = share * (1 - loss) + (1 - share) * gain
    print(f"  unmarked with elevation: gained {sums[0] / sums[1]:.3f}, lost {sums[2] / sums[3]:.3f}")


def simulated(seeds=8):
    rows, held = [], []
    for seed in range(seeds):
        history, maps = invasion(seed)
        fitted, columns = occurrence.fit_years(history, 0), np.arange(maps.shape[1]) % 60
        front = np.polyfit(range(len(maps)), [100 * np.quantile(columns[each], 0.99) for each in maps], 1)[0]
        rows.append(
            [
                front,
                *(
                    rate.value
                    for rate in (
                        fitted.rates.spread,
                        fitted.rates.persistence,
                        fitted.rates.treated_persistence,
                    )
                ),
            ]
        )
        for year in range(history.last - 2, history.last + 2):
            model, survey = occurrence.in_year(fitted.model, history, year)
            low, high = occurrence.occupied_interval(model, survey, occurrence.predict(model, survey, 0), 0)
            count = maps[year - history.first].sum()
            held.append([low <= count <= high, (high - low) / count])
    print(
        "Simulated: true and fitted spread; persistence (0.9); when treated (0.3): "
        f"{np.mean(rows, axis=0).round(2)}"
    )
    print(
        "  coverage and width of the area, three years and the next: "
        f"{np.reshape(held, (-1, 4, 2)).mean(axis=0).T.round(2)}"
    )


def campaign(seeds=2):
    print("% wrong after each of a year's rounds of 5%: remembering the earlier years; starting afresh")
    plans = {
        "spongy moth": ("spongy_moth/present.tif", (7, 12, 17), 0.3),
        "citrus": ("citrus_tristeza/el_realengo.tif", (4, 5), 0.5),
    }
    for name, (path, lengths, share) in plans.items():
        errors = []
        for bands, seed in ((bands, seed) for bands in lengths for seed in range(seeds)):
            (*past, true), random = censuses(path, bands), rng(seed)
            history, request = sampled(past, share, random), Request(len(true.truth) // 20)
            model, remembering = occurrence.in_year(
                occurrence.fit_years(history, 0).model, history, bands - 1
            )
            for survey in (remembering, true.blank):
                for _ in range(6):
                    known = single_year(survey) if survey.forecast is None else model
                    errors.append(
                        100 * np.mean(occurrence.predict(known, survey, 0).best_map() != true.truth)
                    )
                    survey = true.search(
                        survey, occurrence.design(known, survey, request, random).sites, random
                    )
        print(f"  {name}:", *np.reshape(errors, (-1, 2, 6)).mean(axis=0).round(1), flush=True)


def speed():
    history = lanternfly()
    with timed("lanternfly, eleven years: fit and forecast"):
        fitted = occurrence.fit_years(history, 0)
        occurrence.predict(*occurrence.in_year(fitted.model, history, history.last + 1), 0)
    print(fitted.rates, fitted.back_test)


if __name__ == "__main__":
    for part in (forecasts, warbler, simulated, campaign, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
