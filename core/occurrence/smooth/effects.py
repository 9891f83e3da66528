"""How the level, the treatment and the covariates enter the field: as columns with normal weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..survey import Survey

# A continuous covariate is used through its rank in the area, as a normal score at these knots. So its
# unit, its skew and its outliers do not matter, and no effect grows beyond the area's own values.
SCORES = np.linspace(-2.5, 2.5, 21)
# Bumps at these scores, as wide as they are apart, let an effect peak or level off.
_BUMPS = np.linspace(-2, 2, 6)
# Random waves through all covariates at once let the effect of one depend on another.
_MOST_WAVES, _WAVES_A_COVARIATE = 32, 6
# Quantiles of more sites than this are no better.
_RANKED_SITES = 200_000

LEVEL, TREATMENT, CLASSES, JOINT = "level", "treatment", "classes", "joint"


@dataclass(frozen=True, eq=False)
class Effects:
    """`quantiles` has, for each covariate term, its values at the `SCORES`; None if it has only two values.

    `waves` are `(waves, terms)` frequencies.
    """

    quantiles: tuple[np.ndarray | None, ...]
    waves: np.ndarray

    @classmethod
    def of(cls, survey: Survey) -> Effects:
        if survey.covariates is None:
            return cls((), np.empty((0, 0)))
        sample = survey.covariates[:: -(-survey.graph.size // _RANKED_SITES)].astype(float)
        quantiles = tuple(
            np.quantile(column, special.ndtr(SCORES)) if len(np.unique(column)) > 2 else None
            for column in sample.T
        )
        variances = sum(
            1.0 if each is not None else column.var() for each, column in zip(quantiles, sample.T)
        )
        count = min(_MOST_WAVES, _WAVES_A_COVARIATE * len(quantiles)) if len(quantiles) > 1 else 0
        # Two sites drawn at random are then correlated by about 1/e.
        waves = np.random.default_rng(0).normal(size=(count, len(quantiles))) / np.sqrt(max(variances, 1.0))
        return cls(quantiles, waves)

    @cached_property
    def groups(self) -> tuple[tuple[str, ...], np.ndarray]:
        """The names of the groups of columns that share a variance, and the group of each column."""
        names = [LEVEL, TREATMENT]
        for term, quantiles in enumerate(self.quantiles):
            names += [CLASSES] if quantiles is None else [f"slope {term}"] + [f"curve {term}"] * len(_BUMPS)
        names += [JOINT] * (2 * len(self.waves))
        distinct = tuple(dict.fromkeys(names))
        return distinct, np.array([distinct.index(name) for name in names])

    def columns(self, treated: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """`(n, columns)`, for `(n,)` treatments and `(n, terms)` covariates."""
        parts, scores = [np.ones(len(treated)), treated], np.array(covariates, dtype=float)
        for term, quantiles in enumerate(self.quantiles):
            if quantiles is None:
                parts.append(scores[:, term])
                continue
            knots, tied = np.unique(quantiles, return_inverse=True)
            ranks = np.bincount(tied, special.ndtr(SCORES)) / np.bincount(tied)
            score = scores[:, term] = np.interp(scores[:, term], knots, special.ndtri(ranks))
            parts += [score, np.exp(-0.5 * ((score[:, None] - _BUMPS) / (_BUMPS[1] - _BUMPS[0])) ** 2)]
        if len(self.waves):
            phases = scores @ self.waves.T
            parts += [wave(phases) / np.sqrt(len(self.waves)) for wave in (np.cos, np.sin)]
        return np.column_stack(parts)

    def at(self, survey: Survey, sites: np.ndarray) -> np.ndarray:
        treated = np.zeros(len(sites)) if survey.treated is None else survey.treated[sites]
        covariates = np.empty((len(sites), 0)) if survey.covariates is None else survey.covariates[sites]
        return self.columns(treated, covariates)
