"""Back-tests on real schemes: plan from earlier years, reveal only the planned counts, estimate the sum.

python benchmarks/monitoring_scoreboard.py FOLDER [effects|published] [SCHEME ...]
python benchmarks/monitoring_scoreboard.py trim|seeds

Each year's results are kept in FOLDER, so a run can be stopped and taken up again. With no model named, it
prints the board of what is there. `trim` sets the totals and trends beside rtrim's, and `seeds` repeats the
wrens' last ten years with other seeds.
"""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core import monitoring as m
from support import schemes
from support.data import data_path

WINDOW, FEWEST_YEARS, RECENT, SAMPLES = 10, 3, 3, 400
# A scheme, and the sites to visit: a quarter to a third of those that are usually counted.
SCHEMES = {
    "wrens": (schemes.wrens, 12),
    "robins": (schemes.robins, 50),
    "skylarks": (schemes.skylarks, 8),
    "blackpoll": (lambda: schemes.hubbard_brook("BLPW"), 90),
    "ovenbird": (lambda: schemes.hubbard_brook("OVEN"), 90),
}
# The published model's default chains would take hours over all these years.
SHORT_CHAINS = m.Sampling(2, 100, 1000)


def rounds(scheme, visits):
    """Each year that has enough history and enough sites, with the years before it."""
    for column in range(FEWEST_YEARS, scheme.counts.shape[1]):
        if np.isfinite(scheme.counts[:, column]).sum() >= 1.5 * visits:
            first = max(column - WINDOW, 0)
            used = np.isfinite(scheme.counts[:, first : column + 1]).any(axis=1)
            yield scheme.first_year + column, scheme.part(used, first, column + 1)


def recent_means(window, years):
    """Each site's mean over its last counts, at this year's effort. A new site gets the others' mean."""
    rates = (window.counts / window.effort)[:, :-1]
    means = np.array([own[-years:].mean() if len(own := row[np.isfinite(row)]) else np.nan for row in rates])
    return np.where(np.isnan(means), np.nanmean(means), means) * window.effort[:, -1]


def ratio_estimates(sizes, counts, visits, rng):
    """Sites drawn systematically in proportion to `sizes`, and weighted by their chances."""
    sizes = sizes + 0.1 * sizes.mean()  # a site that was empty must have a chance too
    chances = sizes * 0
    while not np.isclose(chances.sum(), visits):
        sure = chances >= 1
        chances = np.where(sure, 1, np.minimum(sizes * (visits - sure.sum()) / sizes[~sure].sum(), 1))
    for _ in range(SAMPLES):
        order = rng.permutation(len(sizes))
        drawn = order[
            np.searchsorted(np.cumsum(chances[order]), rng.uniform(0, 1 - 1e-4) + np.arange(visits))
        ]
        yield sizes.sum() * (counts / chances)[drawn].sum() / (sizes / chances)[drawn].sum()


def fitted_again(window, chosen, counts, rng):
    """The totals as the toolbox gives them once the counts are in, at the efforts of the last year."""
    window.counts[:, -1] = np.nan
    window.counts[chosen, -1] = counts[chosen]
    history = replace(window.history(), usual_effort=window.effort[:, -1])
    return m.fit(history, rng, sampling=m.Sampling(2, 200)).totals


def back_test(window, visits, model, rng, again=True):
    frame = np.flatnonzero(np.isfinite(window.counts[:, -1]))
    counts, history = window.counts[frame, -1], window.part(frame).history(frame, plan_last_year=True)
    settings = {"dynamics": m.Dynamics.PUBLISHED, "sampling": SHORT_CHAINS} if model == "published" else {}
    fit = m.fit(window.history(plan_last_year=True), rng, **settings)
    forecast = m.predict(fit.model, history, rng)
    chosen = m.design(forecast, history, m.Rules(visits), rng).visits[0]
    result = {"sum": counts.sum(), "converged": fit.model.converged}
    for name, own in {"as counted": counts, "halved": rng.binomial(counts.astype(int), 0.5)}.items():
        total = m.estimate_total(forecast, chosen, own[chosen], rng, of_counts=True)
        result[name] = [float(total.mean - own.sum()) ** 2, bool(total.low <= own.sum() <= total.high)]
        if model == "effects" and again:
            total = fitted_again(window.part(frame), chosen, own, rng)
            held = bool(total.low[-1] <= own.sum() <= total.high[-1])
            result[f"{name}, fitted again"] = [float(total.mean[-1] - own.sum()) ** 2, held]
    if model == "effects":
        result["last year"] = (recent_means(window.part(frame), 1).sum() - counts.sum()) ** 2
        estimates = ratio_estimates(recent_means(window.part(frame), RECENT), counts, visits, rng)
        result["ratio"] = np.mean((np.array(list(estimates)) - counts.sum()) ** 2)
    return result


def run(folder, model, names):
    for name in names:
        scheme, visits = SCHEMES[name]
        for year, window in rounds(scheme(), visits):
            path = folder / f"{model}-{name}-{year}.json"
            if not path.exists():
                path.write_text(json.dumps(back_test(window, visits, model, np.random.default_rng(year))))


def board(folder, name, years=range(10_000)):
    effects, published = (
        {
            year: json.loads(path.read_text())
            for year in years
            if (path := folder / f"{model}-{name}-{year}.json").exists()
        }
        for model in ("effects", "published")
    )
    if not effects:
        return
    own = {year: result["as counted"][0] for year, result in effects.items()}
    print(f"{name}, {len(own)} years from {min(own)}: mean squared error {np.mean(list(own.values())):,.0f}")
    rivals = {key: {year: result[key] for year, result in effects.items()} for key in ("last year", "ratio")}
    rivals["published"] = {year: result["as counted"][0] for year, result in published.items() if year in own}
    for rival, errors in rivals.items():
        if len(errors) > 1:
            lead = np.array([error - own[year] for year, error in errors.items()])
            print(
                f"  {rival:10} {np.mean(list(errors.values())):16,.0f} in {len(lead)} years; ahead by "
                f"{lead.mean() / (lead.std(ddof=1) / np.sqrt(len(lead))):+.1f} standard errors"
            )
    for model, results in {"effects": effects, "published": published}.items():
        rows = list(results.values())
        for key in [key for row in rows[:1] for key in row if isinstance(row[key], list)]:
            error, covered = np.sum([row[key] for row in rows], axis=0)
            print(f"  {model}, {key}: error² {error / len(rows):,.0f}, covered {covered:.0f} of {len(rows)}")
        print(f"  {model}: {sum(row['converged'] for row in rows)} of {len(rows)} fits converged")


def wrens_by_seed(seeds=5):
    """Many plans are nearly as good as the best, and which of them is drawn sways a mean of ten years."""
    windows, errors = [own for own in rounds(schemes.wrens(), 12) if own[0] >= 2005], []
    for seed in range(1, seeds + 1):
        results = [
            back_test(own, 12, "effects", np.random.default_rng([year, seed]), False) for year, own in windows
        ]
        errors.append(np.mean([result["as counted"][0] for result in results]))
        print(f"seed {seed}: {errors[-1]:,.0f}", flush=True)
    print(
        f"mean {np.mean(errors):,.0f}, with a standard error of {np.std(errors, ddof=1) / np.sqrt(seeds):.0f}"
    )


def beside_trim():
    for name, scheme in {"skylark": schemes.skylarks(), "robins": schemes.robins("MISSOURI", 2002)}.items():
        history = scheme.history()
        ours = m.indices(m.fit(history, 0), history)[0]
        for part in Path(data_path(f"{name}/REFERENCE.md")).read_text().split("\n## "):
            if found := re.search(r"totals (\S+) \(SE (\S+)\)", part):
                totals = np.array(re.findall(r"^\|\d+ \|.*\| (\d+) \| \d+\|$", part, re.M), dtype=float)
                ratios, (slope, se) = ours.totals.mean / totals, map(float, found.groups())
                print(
                    f"{name}, {part.splitlines()[0]}: totals {np.median(ratios):.3f} of rtrim's (from "
                    f"{ratios.min():.2f} to {ratios.max():.2f}); trend {ours.trend.slope:.4f} "
                    f"({ours.trend.low:.4f} to {ours.trend.high:.4f}), rtrim's {slope:.4f} ± {1.96 * se:.4f}"
                )


if __name__ == "__main__":
    if sys.argv[1] == "trim":
        beside_trim()
    elif sys.argv[1] == "seeds":
        wrens_by_seed()
    else:
        results = Path(sys.argv[1])
        results.mkdir(parents=True, exist_ok=True)
        if len(sys.argv) > 2:
            run(results, sys.argv[2], sys.argv[3:] or SCHEMES)
        board(results, "wrens", range(2005, 2015))
        for scheme_name in SCHEMES:
            board(results, scheme_name)
