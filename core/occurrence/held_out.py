"""How well each pattern predicts results that it has not seen: single sites, and whole blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..progress import Progress
from .calibration import likeliest_share
from .potts.fitting import Fit
from .potts.inference import Effort, infer
from .smooth.mapping import map_sites
from .smooth.model import SmoothModel
from .smooth.overview import sample_of_area
from .smooth.patches import Plane
from .smooth.posterior import Posterior
from .smooth.results import Results
from .survey import Survey

# A larger survey is scored round some of its results: on the nearest ones, with twice as many as context.
_MOST_SCORED, _NEIGHBOURHOODS = 3000, 10
# The sites of a square lie a sixth of its side from its edge, on average. So blocks of six times the usual
# distance to a result are as hard as the map itself, if they hold a few results and the survey a few blocks.
_SIDE_IN_GAPS, _FEWEST_SPACINGS, _FEWEST_BLOCKS_ACROSS = 6, 4, 4
_FOLDS = 4
# A standard error from a few results is itself unsure, so they must also be 20 times as likely.
_CLEAR_LEAD = 3.0
_SCORING_EFFORT = Effort(draws=200, site_steps=5e6)


@dataclass(frozen=True, eq=False)
class Scores:
    """Mean log probabilities of held-out results; nearer zero is better.

    Each pair is for sites held out singly, and in square blocks of `block_metres`. The Potts field's second
    is NaN if its first did not clearly lead, which settles the choice. `lead_error` is that lead's
    standard error.
    """

    smooth: tuple[float, float]
    potts: tuple[float, float]
    constant: tuple[float, float]
    lead_error: float
    block_metres: float

    @property
    def favour_potts(self) -> bool:
        """A lead at single sites counts only if it is not lost again in the blocks."""
        return sum(self.potts) > sum(self.smooth)


class HeldOut:
    """The `sites` that are scored, and the smooth field's chance at each from all other results."""

    def __init__(self, model: SmoothModel, survey: Survey, progress: Progress) -> None:
        # What the fit learnt of the weights would give the held-out results away.
        self._model, self._survey = replace(model, weights=None), survey
        self._results = results = Results.of(survey)
        positions = survey.located().positions(results.sites)
        tree, area = cKDTree(positions), sample_of_area(survey)
        scored = np.arange(len(results))
        if len(results) > _MOST_SCORED:
            centres = positions[np.linspace(0, len(results), 2 * _NEIGHBOURHOODS + 1)[1::2].astype(int)]
            near = tree.query(centres, _MOST_SCORED // _NEIGHBOURHOODS * 3 // 2)[1]
            scored, self._results = np.unique(near[:, : near.shape[1] // 2]), results[np.unique(near)]
        self.sites, plane = results.sites[scored], Plane(positions)(positions[scored])
        spacing = np.median(tree.query(positions[scored], [2])[0])
        side = max(_SIDE_IN_GAPS * np.median(tree.query(area)[0]), _FEWEST_SPACINGS * spacing)
        self._side = max(float(min(side, np.ptp(plane, axis=0).max() / _FEWEST_BLOCKS_ACROSS * 1.001)), 1e-9)
        self._folds = (plane - plane.min(axis=0)) // self._side % 2 @ [1, 2]
        self._found, self._miss = survey.seen[self.sites] > 0, survey.miss_chance()[self.sites]
        # Where silent sites were thinned, each that is left stands for the others too.
        silent = (survey.visits == 0) & (survey.seen < 0) & (survey.miss_chance() < 1)
        self._weights = np.where(silent[self.sites], silent.sum() / max(silent[results.sites].sum(), 1), 1)
        # Reports that nothing explains are finds with no empty counterpart, and would reward a full map.
        self._weights[self._miss == 1] = 0
        self.smooth = self._smooth(self._results, self.sites, progress)

    def _smooth(self, results: Results, sites: np.ndarray, progress: Progress) -> np.ndarray:
        return map_sites(
            Posterior(self._model, self._survey, progress.quiet(), results), progress, sites
        ).held_out

    def _log_scores(self, occupied: np.ndarray) -> np.ndarray:
        find = np.clip(occupied * (1 - self._miss), 1e-9, 1 - 1e-9)
        return (
            np.log(np.where(self._found, find, 1 - find)) * self._weights / max(self._weights.mean(), 1e-300)
        )

    def _constant(self, among: np.ndarray) -> float:
        return likeliest_share(self._found[among], self._miss[among], self._weights[among])[0]

    def scores(self, potts: Fit, rng: np.random.Generator, progress: Progress) -> Scores:
        rows = np.searchsorted(potts.observed, self.sites).clip(max=len(potts.observed) - 1)
        chances = (
            self.smooth,
            1 - potts.held_out[rows, 0],
            np.full(len(rows), self._constant(self._folds >= 0)),
        )
        singly = np.array([self._log_scores(each) for each in chances])
        lead = singly[1] - singly[0]
        error, blocked = float(lead.std() / np.sqrt(len(lead))), np.full(singly.shape, np.nan)
        for fold in np.unique(self._folds):
            progress.update(fold / _FOLDS)
            out = self._folds == fold
            sites = self.sites[out]
            others = self._results[~np.isin(self._results.sites, sites)]
            blocked[0, out], blocked[2, out] = (
                self._smooth(others, sites, progress.quiet()),
                self._constant(~out),
            )
            if lead.mean() > error and lead.sum() > _CLEAR_LEAD:
                field = potts.model.field(self._survey.without(sites))
                blocked[1, out] = infer(
                    field, rng, progress=progress.quiet(), effort=_SCORING_EFFORT
                ).occupied[sites]
        pairs = [
            (float(one.mean()), float(self._log_scores(other).mean())) for one, other in zip(singly, blocked)
        ]
        return Scores(pairs[0], pairs[1], pairs[2], error, self._side)
