"""A probability sample as it came back from the field, and what its sites then stand for."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError
from ..geodesy import Ground


class Status(IntEnum):
    """What became of a site. `MISSED` is refused or unreachable; `UNSUITABLE` is outside the population."""

    PLANNED = 0
    DONE = 1
    MISSED = 2
    UNSUITABLE = 3


@dataclass(frozen=True)
class Coverage:
    """The frame's estimated extent, in the weights' unit, by what became of its sites.

    `unvisited` is the strata in which no site was tried.
    """

    surveyed: float
    missed: float
    unsuitable: float
    unvisited: float

    @property
    def frame(self) -> float:
        return self.surveyed + self.missed + self.unsuitable + self.unvisited


@dataclass(frozen=True, eq=False)
class Sample:
    """One survey of n sites at `(n, 2)` coordinates `xy`. The other arrays have the shape `(n,)`.

    `weight` is one over the inclusion probability. `value` is NaN where there is no result; with `classes`,
    it is a position among those names. `status` is by default `DONE` where there is a value and else
    `MISSED`. `planned` is `Drawn.planned`: with it, weights are scaled from that many sites to those that
    were tried. `finite` says that weights count units drawn without replacement, which lowers the variance.
    `site` numbers the sites, so that `change` knows those that two surveys share.
    """

    xy: np.ndarray
    weight: np.ndarray
    value: np.ndarray
    ground: Ground = field(default_factory=Ground)
    stratum: Any = None
    status: Any = None
    planned: Any = None
    finite: bool = False
    site: Any = None
    classes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        arguments.instance("ground", self.ground, Ground)
        xy = arguments.array("xy", self.xy, (None, 2))
        shape = (len(xy),)
        value = arguments.array("value", self.value, shape, missing=True).astype(float)
        known = ~np.isnan(value)
        if self.classes:
            arguments.wholes("value", np.nan_to_num(value), shape, 0, len(self.classes) - 1)
        status = np.where(known, Status.DONE, Status.MISSED) if self.status is None else self.status
        status = arguments.wholes("status", status, shape, 0, max(Status))
        if (known != (status == Status.DONE)).any():
            raise InputError("`value` must be a number where `status` is DONE, and NaN everywhere else.")
        if not known.any():
            raise InputError("No site has a result, so there is nothing to estimate from.")
        stratum = np.zeros(shape, dtype=np.int64) if self.stratum is None else self.stratum
        arguments.keep(
            self,
            xy=xy,
            value=value,
            status=status,
            weight=arguments.array("weight", self.weight, shape, above=0).astype(float),
            stratum=arguments.wholes("stratum", stratum, shape).astype(np.int64),
            planned=None if self.planned is None else arguments.wholes("planned", self.planned, shape, 1),
            site=None if self.site is None else arguments.wholes("site", self.site, shape),
            classes=tuple(self.classes),
        )

    @cached_property
    def certain(self) -> np.ndarray:
        """Units that were sure to be drawn. They are a stratum of their own, which no replacement joins."""
        return bool(self.finite) & (self.weight < 1 + 1e-6)

    @cached_property
    def cell(self) -> np.ndarray:
        """The strata as the estimators see them."""
        return 2 * self.stratum + self.certain

    @cached_property
    def tried(self) -> np.ndarray:
        return self.status != Status.PLANNED

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cell, values)[self.cell]

    @cached_property
    def adjusted_weight(self) -> np.ndarray:
        """Each site that was tried takes an equal part of the plan, whatever came of it. Others have 0."""
        if self.planned is None:
            return self.weight * self.tried
        scaled = self.weight * self.planned / np.maximum(self._sum(self.tried), 1)
        return np.maximum(scaled, 1.0 * self.finite) * self.tried

    def weight_for_missed_too(self) -> np.ndarray:
        """As `adjusted_weight`, with missed sites' weight shared among the surveyed ones of their stratum."""
        weight, done, missed = self.adjusted_weight, self.status == Status.DONE, self.status == Status.MISSED
        surveyed = self._sum(weight * done)
        factor = 1 + self._sum(weight * missed) / np.where(surveyed > 0, surveyed, np.inf)
        return np.where(done, weight * factor, weight * ~(missed & (surveyed > 0)))

    def coverage(self, weight: np.ndarray | None = None) -> Coverage:
        """By the `adjusted_weight`, unless another is given."""
        by_status = np.bincount(self.status, self.adjusted_weight if weight is None else weight, len(Status))
        each = (
            self.weight if self.planned is None else self.weight * self.planned / self._sum(self.weight > 0)
        )
        unvisited = each[self._sum(self.tried) == 0 if self.planned is not None else ~self.tried].sum()
        _, surveyed, missed, unsuitable = by_status.tolist()
        return Coverage(surveyed, missed, unsuitable, float(unvisited))
