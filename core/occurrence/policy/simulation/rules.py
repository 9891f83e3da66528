"""Decision rules: each says where every crew searches next."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy.special import entr

from ...survey import NOT_SEEN
from ..problem import Criterion
from .features import Outlook, scatter, untrained
from .rollouts import Arena, Crews

STOP = -1
_NO_NOISE = np.zeros(1)


class Kind(str, Enum):
    """How a policy decides. The values are part of the policy file."""

    GAINS = "gains"
    PAPER = "paper"
    STATIC = "static"
    TREE = "tree"


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the first decision. A node's site may be STOP; its `children` follow each result."""

    sites: np.ndarray
    children: np.ndarray


class Rule:
    """A way to choose sites. This one chooses them at random."""

    with_gains = False

    def __init__(self, arena: Arena) -> None:
        self.arena = arena

    def crews(self, count: int) -> Crews:
        return self.arena.crews(count, self.with_gains)

    def going_on(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        """Whether each crew has yet to reach the target."""
        return ~crews.satisfied(rows)

    def scores(self, crews: Crews, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.random((len(rows), self.arena.problem.size), dtype=np.float32)

    def choose(
        self, crews: Crews, rows: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A site for each crew in `rows` among those `allowed`, or STOP."""
        return best_of(self.scores(crews, rows, rng), allowed)


def best_of(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    return np.where(allowed.any(axis=1), np.where(allowed, scores, -np.inf).argmax(axis=1), STOP)


class MostUncertain(Rule):
    """BP-max. As in the strategy of that name, losses within about 1% are ties, broken at random."""

    def scores(self, crews: Crews, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        weighted = [crews.belief[rows, :, k] * np.float32(w) for k, w in enumerate(self.arena.problem.worth)]
        loss = sum(weighted) - np.maximum.reduce(weighted)
        return loss * (1 + 0.01 * super().scores(crews, rows, rng))


class ByGains(Rule):
    """A weighted sum of `features.NAMES`, with a row of weights for each stage."""

    with_gains = True

    def __init__(self, arena: Arena, outlook: Outlook, weights: np.ndarray | None = None) -> None:
        super().__init__(arena)
        self.outlook = outlook
        self.weights = untrained(arena.problem.criterion)[None] if weights is None else weights

    def choose(
        self, crews: Crews, rows: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        weights = self.weights[crews.stage(rows, len(self.weights))]
        return self.outlook.shortlist(crews, rows, allowed, weights, _NO_NOISE, 1)[0][:, 0]


class BySite(Rule):
    """The paper's rule, with a weight for each stage and site.

    Feature i is 1 if site i is the one searched, and else how sure the crew is of it (equation 5). So the
    best search is that with the largest weight times (1 - sureness).
    """

    def __init__(self, arena: Arena, weights: np.ndarray) -> None:
        super().__init__(arena)
        self.weights, self._jitter = weights, 1e-6 * scatter(arena.problem.size)

    def crews(self, count: int) -> Crews:
        crews = super().crews(count)
        crews.added = crews.belief.copy()
        return crews

    def stage(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        return crews.stage(rows, len(self.weights))

    def sureness(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        problem = self.arena.problem
        known = (crews.seen[rows] != NOT_SEEN) | ((crews.visits[rows] > 0) & (problem.detection == 1))
        known |= problem.field.known >= 0
        added = np.clip(np.moveaxis(crews.added[rows], 2, 0), 0, 1).copy()
        if problem.criterion == Criterion.ENTROPY:
            return np.where(known, np.float32(0), -entr(added).sum(axis=0))
        return np.where(known, np.float32(1), added.max(axis=0))

    def scores(self, crews: Crews, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.weights[self.stage(crews, rows)] * (1 - self.sureness(crews, rows)) + self._jitter


class Static(BySite):
    """Feature i is 1 if site i has been searched or is now, so no result changes the choice."""

    def crews(self, count: int) -> Crews:
        return self.arena.crews(count, with_gains=False)

    def stage(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        return np.minimum(crews.taken[rows], len(self.weights) - 1)

    def sureness(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        return (crews.visits[rows] > 0).astype(np.float32)


class ByTree(ByGains):
    """Follows a decision tree. A crew that has left the tree goes on by value of information."""

    def __init__(self, arena: Arena, outlook: Outlook, tree: Tree) -> None:
        super().__init__(arena, outlook)
        self.tree = tree

    def crews(self, count: int) -> Crews:
        crews = super().crews(count)
        crews.tree = self.tree  # type: ignore[assignment]
        return crews

    def going_on(self, crews: Crews, rows: np.ndarray) -> np.ndarray:
        node = crews.node[rows]
        return np.where(node >= 0, self.tree.sites[node] != STOP, super().going_on(crews, rows))

    def choose(
        self, crews: Crews, rows: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        node = crews.node[rows]
        sites = self.tree.sites[node]
        lost = (node < 0) | ((sites != STOP) & ~allowed[np.arange(len(rows)), sites])
        if lost.any():
            sites[lost] = super().choose(crews, rows[lost], allowed[lost], rng)
        return sites
