"""The site constraints that every design obeys: a minimum distance, legacy sites and replacements."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError
from ..geodesy import TRUE_SCALE_TOLERANCE, Ground

# Sites at exactly the minimum distance, such as cell centres, must not fail by their last bits.
_ROUNDING = 1e-9
_AROUND = np.array(list(product((-1, 0, 1), repeat=3)))


@dataclass(frozen=True)
class SiteRules:
    """`min_distance` is in metres; `legacy` holds `(n, 2)` coordinates in the area's CRS."""

    min_distance: float = 0.0
    legacy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    replacements: int = 0

    def __post_init__(self) -> None:
        arguments.keep(
            self,
            min_distance=arguments.number("min_distance", self.min_distance, 0),
            legacy=arguments.array("legacy", self.legacy, (None, 2)),
            replacements=arguments.whole("replacements", self.replacements),
        )

    def shortfall(self, placed: int, wanted: int) -> InputError:
        """The error for a design that the minimum distance has stopped."""
        legacy = " and from the legacy sites" if len(self.legacy) else ""
        spares = f" (of which {self.replacements} replacements)" if self.replacements else ""
        return InputError(
            f"Only {placed} of the {wanted} sites{spares} fitted: no room was left at the minimum distance "
            f"(`min_distance`) of {self.min_distance:g} m from each other{legacy}. "
            "Lower the minimum distance or ask for fewer sites."
        )


NO_RULES = SiteRules()


def too_close(ground: Ground, distance: float, xy_gap: np.ndarray, position_gap: np.ndarray) -> np.ndarray:
    """Which pairs, given as differences of coordinates and of positions, are nearer than `distance`.

    In a projection that people measure in, such as UTM, the distance must hold on the map too.
    """
    on_ground = np.linalg.norm(position_gap, axis=-1)
    on_map = np.linalg.norm(xy_gap, axis=-1) * ground.unit_metres
    measured = np.where(on_map > on_ground * (1 - TRUE_SCALE_TOLERANCE), on_map, on_ground)
    return np.minimum(on_ground, measured) < distance * (1 - _ROUNDING)


class Spacer:
    """Takes sites from a stream of candidates, each only if it keeps its distance from those before."""

    def __init__(self, ground: Ground, rules: SiteRules) -> None:
        self._ground, self._distance = ground, rules.min_distance
        self._reach = rules.min_distance / (1 - TRUE_SCALE_TOLERANCE)
        self._xy = np.asarray(rules.legacy, dtype=float).reshape(-1, 2)
        self._positions = ground.positions(self._xy)

    def take(self, xy: np.ndarray, most: int) -> np.ndarray:
        """Indices of up to `most` of these candidates, tried in order. They count as placed from now on."""
        if self._distance <= 0:
            return np.arange(min(most, len(xy)))
        positions = self._ground.positions(xy)
        taken: list[int] = []
        boxes: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for index in np.flatnonzero(self._clear_of_placed(xy, positions)):
            if len(taken) == most:
                break
            box = np.floor(positions[index] / self._reach).astype(np.int64)
            near = [other for key in map(tuple, (box + _AROUND).tolist()) for other in boxes.get(key, ())]
            if near and self._clash(xy[near] - xy[index], positions[near] - positions[index]).any():
                continue
            boxes[tuple(box.tolist())].append(index)
            taken.append(index)
        self._xy = np.concatenate([self._xy, xy[taken]])
        self._positions = np.concatenate([self._positions, positions[taken]])
        return np.array(taken, dtype=np.int64)

    def _clash(self, xy_gap: np.ndarray, position_gap: np.ndarray) -> np.ndarray:
        return too_close(self._ground, self._distance, xy_gap, position_gap)

    def _clear_of_placed(self, xy: np.ndarray, positions: np.ndarray) -> np.ndarray:
        if not len(self._xy) or not len(xy):
            return np.ones(len(xy), dtype=bool)
        nearest = cKDTree(self._positions).query(positions)[1]
        return ~self._clash(xy - self._xy[nearest], positions - self._positions[nearest])


class Exclusion:
    """Which of a fixed set of candidates are ruled out by the sites chosen so far."""

    def __init__(self, ground: Ground, rules: SiteRules, xy: np.ndarray) -> None:
        self._ground, self._distance, self._xy = ground, rules.min_distance, xy
        self.blocked = np.zeros(len(xy), dtype=bool)
        if self._distance > 0:
            self._positions = ground.positions(xy)
            self._tree = cKDTree(self._positions, balanced_tree=False, compact_nodes=False)
            for site, position in zip(rules.legacy, ground.positions(rules.legacy)):
                self.blocked[self._near(site, position)] = True

    def near(self, candidate: int) -> np.ndarray:
        """The candidates that a site at this one would rule out."""
        if self._distance <= 0:
            return np.empty(0, dtype=np.int64)
        return self._near(self._xy[candidate], self._positions[candidate])

    def choose(self, candidate: int) -> np.ndarray:
        """Block the candidates near this one, and return them."""
        near = self.near(candidate)
        self.blocked[near] = True
        return near

    def _near(self, xy: np.ndarray, position: np.ndarray) -> np.ndarray:
        reach = self._distance / (1 - TRUE_SCALE_TOLERANCE)
        near = np.array(self._tree.query_ball_point(position, reach), dtype=np.int64)
        gaps = self._xy[near] - xy, self._positions[near] - position
        return near[too_close(self._ground, self._distance, *gaps)]
