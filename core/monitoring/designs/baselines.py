"""Measure a design against its rivals, on draws that the search has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...progress import Progress
from .linear_predictor import ClosedForm, Criterion
from .moments import Moments
from .rules import Limits
from .scoring import Score, Trials

RANDOM_DESIGNS = 1_000
_SCORED_RANDOM = 7  # odd, so that one of them is the median


@dataclass(frozen=True)
class Rival:
    """A design's error by simulation and by the closed form. Neither used the search's draws."""

    score: Score
    closed_form: float


@dataclass(frozen=True)
class Referee:
    """The filter starts from `prior` and meets the futures in `trials`. `form` is of the unseen draws."""

    prior: Moments
    trials: Trials
    form: ClosedForm
    criterion: Criterion
    iterated: bool

    def random_designs(
        self, limits: Limits, panel: bool, rng: np.random.Generator, progress: Progress
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Designs drawn at random under the same rules, and their closed-form errors, best first."""
        designs, errors, years = [], [], self.form.years
        for number in range(RANDOM_DESIGNS):
            progress.update(number / RANDOM_DESIGNS)
            by_year = [
                limits.fill_in_order(rng.permutation(limits.size)) for _ in range(1 if panel else years)
            ]
            designs.append(limits.cells(by_year * years if panel else by_year))
            errors.append(self.form.error(designs[-1]))
        return [designs[k] for k in np.argsort(errors)], np.sort(errors)

    def rivals(
        self,
        contenders: dict[str, np.ndarray],
        randoms: list[np.ndarray],
        random_errors: np.ndarray,
        progress: Progress,
    ) -> dict[str, Rival]:
        """The errors of each contender, and as `median_random` those of the median of `random_designs`.

        Filtering every random design would take too long, so a few stand for them, evenly spread over their
        ranking.
        """
        stand_ins = [randoms[int((k + 0.5) * len(randoms) / _SCORED_RANDOM)] for k in range(_SCORED_RANDOM)]
        designs, scored = [*contenders.values(), *stand_ins], []
        for cells in designs:
            errors = self.trials.errors(self.prior, cells, self.criterion, self.iterated, progress)
            scored.append(Rival(Score.of(errors), self.form.error(cells)))
            progress.update(len(scored) / len(designs))
        middle = sorted(scored[len(contenders) :], key=lambda own: own.score.mse)[_SCORED_RANDOM // 2]
        median = Rival(middle.score, float(np.median(random_errors)))
        return {**dict(zip(contenders, scored)), "median_random": median}
