"""The default occurrence model beside its rivals, by the log score of held-out results on real surveys.

Run: .venv/bin/python benchmarks/occurrence_scoreboard.py .venv-peers/bin/python [part of a survey's name]
"""

import functools
import sys
import tempfile
from pathlib import Path

import numpy as np
from bench_support import in_peer
from occurrence_surveys import surveys

from nextsite.core import occurrence
from nextsite.core.occurrence.smooth.fitting import fit_smooth
from nextsite.core.occurrence.smooth.mapping import map_sites
from nextsite.core.occurrence.smooth.posterior import Posterior
from nextsite.core.progress import SILENT

FOLDS, BLOCKS = 5, 25
# On rare species GPBoost's variance can run away, which leaves it this far behind a constant.
DIVERGED = 0.05
RIVALS = ("constant", "logistic", "forest", "GPBoost")

# Each rival gets the coordinates, the covariates and the number of visits, and predicts a find.
PEER = """
import json, sys, warnings
import gpboost, numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
warnings.simplefilter("ignore")
data = np.load(sys.argv[1])
xy, covariates, found, folds = (data[name] for name in ("xy", "covariates", "found", "folds"))
xy = (xy - xy.mean(0)) / xy.std(0).max()
covariates = covariates[:, covariates.std(0) > 1e-9]
both = np.hstack([xy, covariates])
linear = np.hstack([np.ones((len(xy), 1)), (covariates - covariates.mean(0)) / covariates.std(0)])
chances = np.zeros((4, len(found)))
for fold in np.unique(folds):
    out, kept = folds == fold, folds != fold
    y = found[kept].astype(int)
    chances[:, out] = (y.sum() + 0.5) / (len(y) + 1)
    if y.min() == y.max():
        continue
    chances[1, out] = LogisticRegression(max_iter=1000).fit(both[kept], y).predict_proba(both[out])[:, 1]
    forest = RandomForestClassifier(300, min_samples_leaf=5, random_state=0).fit(both[kept], y)
    chances[2, out] = forest.predict_proba(both[out])[:, 1]
    rank = np.linalg.matrix_rank
    free = [k for k in range(linear.shape[1]) if rank(linear[kept, : k + 1]) > (k and rank(linear[kept, :k]))]
    sparse = {"gp_approx": "vecchia", "num_neighbors": 20} if len(y) > 600 else {}
    model = gpboost.GPModel(
        gp_coords=xy[kept], cov_function="matern", cov_fct_shape=1.5, likelihood="bernoulli_probit", **sparse
    )
    model.fit(y=y, X=linear[kept][:, free])
    chances[3, out] = model.predict(gp_coords_pred=xy[out], X_pred=linear[out][:, free])["mu"]
print(json.dumps(chances.tolist()))
"""


def folds_of(xy, blocked, rng):
    """Each site's fold, and the block that it counts with in a standard error."""
    side = np.sqrt(np.prod(np.ptp(xy, axis=0)) / BLOCKS)
    blocks = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)[1].ravel()
    units = blocks if blocked else np.arange(len(xy))
    return rng.permutation(units.max() + 1)[units] % FOLDS, units


def on_the_plane(survey, sites):
    positions = survey.places.positions(sites)
    if not np.ptp(positions[:, 2]):
        return positions[:, :2]
    positions = positions - positions.mean(axis=0)
    return positions @ np.linalg.eigh(positions.T @ positions)[1][:, 1:]


def rivals(peer, survey, sites, folds):
    covariates = np.empty((len(sites), 0)) if survey.covariates is None else survey.covariates[sites]
    covariates = np.column_stack([covariates, np.log(survey.visits[sites])]).astype(float)
    with tempfile.TemporaryDirectory() as folder:
        path, xy = Path(folder) / "survey.npz", on_the_plane(survey, sites)
        np.savez(path, xy=xy, covariates=covariates, found=survey.seen[sites] > 0, folds=folds)
        return np.array(in_peer(peer, PEER, path))


@functools.cache
def is_plainly_smooth(survey):
    return survey.visits.max() == 1 and occurrence.fit(survey, rng=1).pattern == occurrence.Pattern.SMOOTH


def default(survey, sites, folds):
    """The chance of a find at each site, from a fit and a map without its fold.

    Fitting the Potts field takes most of the time. Where the whole survey has no repeats and does not choose
    that field, its folds are spared it.
    """
    chances = np.empty(len(sites))
    for fold in np.unique(folds):
        out = sites[folds == fold]
        known = survey.without(out)
        if is_plainly_smooth(survey):
            posterior = Posterior(fit_smooth(known, brief=True).model, known, SILENT)
            occupied, miss = map_sites(posterior, SILENT, out).occupied, survey.miss_chance()[out]
        else:
            model = occurrence.fit(known, rng=1, fit_detection=True).model
            occupied = occurrence.predict(model, known, rng=1).occupied[out]
            miss = model.with_detection(survey).miss_chance()[out]
        chances[folds == fold] = occupied * (1 - miss)
    return chances


def log_scores(chances, found):
    """No forecast is taken to be surer than one in a thousand: a forest's zeros would else decide all."""
    return np.log(np.clip(np.where(found, chances, 1 - chances), 1e-3, 1))


def lead(ours, theirs, units):
    """The mean difference, and its standard error over sites or blocks."""
    difference = ours - theirs
    sums = np.bincount(units, difference - difference.mean())
    return difference.mean(), np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1)) / len(units)


def scoreboard(peer, wanted="", ours=default, theirs=rivals):
    print(f"| Survey | Folds | NextSite | {' | '.join(RIVALS)} | Lead over the best (s.e.) |")
    rows = []
    for name, survey in surveys():
        sites = np.flatnonzero(survey.visits)
        for blocked in (False, True) if wanted in name else ():
            folds, units = folds_of(on_the_plane(survey, sites), blocked, np.random.default_rng(0))
            chances = np.vstack([ours(survey, sites, folds), theirs(peer, survey, sites, folds)])
            scores = log_scores(chances, survey.seen[sites] > 0)
            means = scores.mean(axis=1)
            gap, error = lead(scores[0], scores[1 + np.argmax(means[1:])], units)
            rows.append([*means, gap < -error, means[0] < means[1]])
            figures = " | ".join(f"{mean:.3f}" for mean in means)
            kind = "blocked" if blocked else "random"
            print(f"| {name} | {kind} | {figures} | {gap:+.3f} ({error:.3f}) |", flush=True)
    *means, behind, below = np.mean(rows, axis=0)
    print(f"| Mean of {len(rows)} | | {' | '.join(f'{mean:.3f}' for mean in means)} | |")
    sound = [row for row in rows if row[4] > row[1] - DIVERGED]
    figures = " | ".join(f"{mean:.3f}" for mean in np.mean(sound, axis=0)[:5])
    print(f"| Mean of the {len(sound)} where GPBoost did not diverge | | {figures} | |")
    print(f"Behind the best rival by more than a standard error: {behind * len(rows):.0f}")
    print(f"Behind a constant: {below * len(rows):.0f}")


if __name__ == "__main__":
    scoreboard(*sys.argv[1:])
