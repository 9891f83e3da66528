"""The probability of absence, carried from year to year by Bayes' rule."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from .infestation import Infestation


@dataclass(frozen=True, eq=False)
class Freedom:
    """For each year: the survey's `sensitivity`, and the probability of absence `before` and `after` it.

    `hiding` is `(sites,)`: each site's chance of being infested and unnoticed after the last year, if there
    is an infestation that no survey has found.
    """

    sensitivity: np.ndarray
    before: np.ndarray
    after: np.ndarray
    hiding: np.ndarray


def assess(
    infestation: Infestation,
    misses: Iterable[np.ndarray],
    found: Sequence[bool] | np.ndarray,
    prior_absent: float = 0.5,
    introduction: float = 0.0,
    progress: Progress = SILENT,
) -> Freedom:
    """Weigh the surveys of consecutive years. Absent means that there is no such `infestation`, or larger.

    misses: for each year, the `(sites,)` chances that its searches would miss an infested site.
    found: for each year, whether anything was found. From then on, absence has the probability 0.
    introduction: the chance of a new infestation before each year's survey.
    """
    chance, finds = (
        arguments.instance("infestation", infestation, Infestation).chance,
        arguments.mask("found", found, (None,)),
    )
    absent, arrival = (
        arguments.number("prior_absent", prior_absent, 0, 1),
        arguments.number("introduction", introduction, 0, 1),
    )
    rows: list[tuple[float, ...]] = []
    hiding = chance
    for miss, has_find in zip(misses, finds):
        progress.update(len(rows) / len(finds))
        before, sensitivity = absent * (1 - arrival), infestation.sensitivity(miss)
        progress.check()
        # An old infestation lies where the earlier searches were not, and a new one wherever the risk is.
        hiding = ((1 - absent) * hiding + (absent - before) * chance if before < 1 else chance) * miss
        hiding = hiding * (infestation.count / max(hiding.sum(), 1e-300))
        absent = 0.0 if has_find or not before else before / (before + (1 - before) * (1 - sensitivity))
        rows.append((sensitivity, before, absent))
    if len(rows) != len(finds) or not rows:
        raise InputError("`misses` and `found` need one entry for each year, and at least one year.")
    sensitivities, befores, afters = np.array(rows).T
    return Freedom(sensitivities, befores, afters, np.minimum(hiding, 1))
