"""Sampling frames: what could be drawn. Each gives a draw a few dozen candidates for every site."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError
from ..geodesy import Ground
from ..placement.areas import ragged
from ..placement.sequences import GOLDEN
from .pivotal import inclusion_probabilities

# More candidates than this for each site make a sample no better balanced.
CANDIDATES_PER_SITE = 32
_MOST_CANDIDATES = 1_000_000


class Pieces(Protocol):
    """Small parts of lines or of areas: see `pieces`."""

    unit: str
    feature: np.ndarray

    def map_measure(self) -> np.ndarray: ...

    def place(self, piece: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray: ...

    def stretch(self, piece: np.ndarray, xy: np.ndarray, ground: Ground) -> np.ndarray: ...


@dataclass(frozen=True)
class Candidates:
    """A first, larger sample. Each place stands for `measure` of the frame, and has `chance` to go on."""

    xy: np.ndarray
    feature: np.ndarray
    measure: np.ndarray
    chance: np.ndarray

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, index: Any) -> Candidates:
        return Candidates(self.xy[index], self.feature[index], self.measure[index], self.chance[index])

    @property
    def weight(self) -> np.ndarray:
        return self.measure / self.chance


@dataclass(frozen=True, eq=False)
class Frame:
    """The population to sample: `(n, 2)` units at `xy`, or the lines or areas of `pieces`.

    `segments`, `trapezoids` and `cell_runs` make pieces, which belong to n features. For each unit or
    feature, `stratum` is a number from 0, `size` is what its probability (or its density of sites) is in
    proportion to, and a row of `covariates` is what the sample is spread over besides space. `names` are the
    strata's.
    """

    xy: np.ndarray | None = None
    pieces: Pieces | None = None
    ground: Ground = field(default_factory=Ground)
    stratum: Any = None
    size: Any = None
    covariates: Any = None
    names: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        arguments.instance("ground", self.ground, Ground)
        if (self.xy is None) == (self.pieces is None):
            raise InputError("A `Frame` needs either `xy` or `pieces`.")
        given = [each for each in (self.stratum, self.size, self.covariates) if np.ndim(each)]
        if self.pieces is None:
            xy = arguments.array("xy", self.xy, (None, 2))
            arguments.keep(self, xy=xy)
            count = len(xy)
        else:
            count = max([int(self.pieces.feature.max(initial=-1)) + 1, *map(len, given[:1])])
        stratum = np.zeros(count, dtype=np.int64) if self.stratum is None else self.stratum
        covariates = np.empty((count, 0)) if self.covariates is None else self.covariates
        arguments.keep(
            self,
            stratum=arguments.wholes("stratum", stratum, (count,)).astype(np.int64),
            size=arguments.array("size", np.ones(count) if self.size is None else self.size, (count,), 0),
            covariates=arguments.array("covariates", covariates, (count, None)),
        )
        if not self.size[self._feature].any():
            raise InputError("The frame is empty, or every `size` is zero, so nothing could be drawn.")
        names = tuple(self.names) or tuple(map(str, range(self.stratum.max() + 1)))
        if len(names) <= self.stratum.max():
            raise InputError(f"`names` has {len(names)} names for {self.stratum.max() + 1} strata.")
        arguments.keep(self, names=names)

    @property
    def is_finite(self) -> bool:
        return self.pieces is None

    @property
    def unit(self) -> str:
        """What weights are measured in: "units", "m" or "m2"."""
        return "units" if self.pieces is None else self.pieces.unit

    @cached_property
    def _feature(self) -> np.ndarray:
        return np.arange(len(self.stratum)) if self.pieces is None else self.pieces.feature

    @cached_property
    def places(self) -> np.ndarray:
        """The units, or the middles of the pieces."""
        if self.pieces is None:
            return np.asarray(self.xy)
        half = np.full(len(self._feature), 0.5)
        return self.pieces.place(np.arange(len(half)), half, half)

    @cached_property
    def width(self) -> float:
        """About the metres across the whole frame."""
        some = np.arange(0, len(self._feature), len(self._feature) // 10_000 + 1)
        xy = self.places[some]
        if self.pieces is not None:
            ends = np.repeat([0.0, 1.0], len(some))
            xy = self.pieces.place(np.tile(some, 2), ends, ends)
        return float(np.linalg.norm(np.ptp(self.ground.positions(xy), axis=0)))

    @cached_property
    def _stretch(self) -> np.ndarray:
        if self.pieces is None:
            return np.ones(len(self._feature))
        return self.pieces.stretch(np.arange(len(self._feature)), self.places, self.ground)

    @cached_property
    def _measure(self) -> np.ndarray:
        return self._stretch if self.pieces is None else self._stretch * self.pieces.map_measure()

    @cached_property
    def measure(self) -> np.ndarray:
        """Each feature's units, metres or square metres; none where its size is zero."""
        return np.bincount(self._feature, self._measure, len(self.size)) * (self.size > 0)

    @cached_property
    def extent(self) -> np.ndarray:
        """Each stratum's units, metres or square metres."""
        return self.by_stratum(1.0)

    @cached_property
    def is_even(self) -> bool:
        """Whether all that can be drawn has one size."""
        return not np.ptp(self.size[self.size > 0])

    def by_stratum(self, values: Any) -> np.ndarray:
        """The integral over each stratum of a value for each feature."""
        return np.bincount(self.stratum, self.measure * values, len(self.names))

    @cached_property
    def _order(self) -> np.ndarray:
        """Stratum by stratum, with neighbours together, whatever the order of the rows."""
        own = np.flatnonzero(self.size[self._feature] > 0)
        feature, centres = self._feature[own], self.places[own]
        keys = [*self.covariates[feature].T, self.size[feature], *centres.T]
        own = own[np.lexsort([key for key in keys if np.ptp(key)] or keys[-1:])]
        points = self.coordinates(self.places[own], self._feature[own], on_ground=False)
        own = own[cKDTree(points, leafsize=4, balanced_tree=False, compact_nodes=False).indices]
        return own[np.argsort(self.stratum[self._feature[own]], kind="stable")]

    def coordinates(self, xy: np.ndarray, feature: np.ndarray, on_ground: bool = True) -> np.ndarray:
        """Where "near" is measured. A covariate counts as much as one direction on the map."""
        space = self.ground.positions(xy) if on_ground and not self.ground.is_planar else xy
        varying = self.covariates[feature]
        varying = varying[:, np.ptp(varying, axis=0) > 0]
        if not varying.size:
            return space
        reach = np.sqrt(space.var(axis=0).sum() / 2) or 1.0
        return np.column_stack([space, (varying - varying.mean(axis=0)) * (reach / varying.std(axis=0))])

    def candidates(
        self, counts: np.ndarray, rng: np.random.Generator, without: Any = (), each: int = CANDIDATES_PER_SITE
    ) -> Candidates:
        """Their chances sum to `counts` in each stratum. `without` lists units that are already taken."""
        each = int(np.clip(_MOST_CANDIDATES // max(counts.sum(), 1), 4, each))
        order = self._order[counts[self.stratum[self._feature[self._order]]] > 0]
        if self.pieces is None:
            return self._units(order[~np.isin(order, without)], counts, each, rng)
        feature = self._feature[order]
        mass, stratum = self._measure[order] * self.size[feature], self.stratum[feature]
        slot, along = _systematic(mass, stratum, counts * each, rng)
        piece, feature, stratum = order[slot], feature[slot], stratum[slot]
        xy = self.pieces.place(piece, along, (np.arange(len(slot)) * GOLDEN + rng.random()) % 1)
        # Points are even on the map within a piece, where the ground's scale may differ from its centre's.
        true = self.pieces.stretch(piece, xy, self.ground) / self._stretch[piece]
        measure = true * self.by_stratum(self.size)[stratum] / (counts[stratum] * each * self.size[feature])
        return Candidates(xy, feature, measure, inclusion_probabilities(true, stratum, counts))

    def outline_points(self, count: int) -> np.ndarray:
        """About this many points, spread evenly over the frame, to draw it by."""
        if self.pieces is None:
            return self.places[self._order[:: len(self._order) // count + 1]]
        one = np.zeros(len(self._order), dtype=np.int64)
        slot, along = _systematic(
            self._measure[self._order], one, np.array([count]), np.random.default_rng(0)
        )
        return self.pieces.place(self._order[slot], along, np.arange(count) * GOLDEN % 1)

    def _units(
        self, units: np.ndarray, counts: np.ndarray, each: int, rng: np.random.Generator
    ) -> Candidates:
        """Units with very small chances first pool them with their neighbours'."""
        stratum = self.stratum[units]
        chance = inclusion_probabilities(self.size[units], stratum, counts)
        small = chance < 0.5 / each
        pooled = np.bincount(stratum, chance * small, len(counts))
        small &= pooled[stratum] * each >= 1
        number = np.where(pooled * each >= 1, np.ceil(pooled * each - 1e-6), 0).astype(np.int64)
        kept = np.flatnonzero(small)[_systematic(chance[small], stratum[small], number, rng)[0]]
        onward = chance.copy()
        onward[kept] = pooled[stratum[kept]] / number[stratum[kept]]
        rows = np.sort(np.concatenate([kept, np.flatnonzero(~small)]))
        return Candidates(self.places[units[rows]], units[rows], onward[rows] / chance[rows], onward[rows])


def _systematic(
    mass: np.ndarray, stratum: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Even steps along masses that are sorted by stratum: the mass that each step meets, and how far in."""
    share = mass / np.bincount(stratum, mass)[stratum]
    ends = np.cumsum(share)
    first, stop = (np.searchsorted(stratum, np.arange(len(counts)), side) for side in ("left", "right"))  # type: ignore[call-overload]
    own, step = ragged(counts)
    at = (ends - share)[first[own]] + (step + rng.random(len(counts))[own]) / counts[own]
    slot = np.clip(np.searchsorted(ends, at, "right"), first[own], stop[own] - 1)
    return slot, np.clip(1 - (ends[slot] - at) / share[slot], 0, 1)
