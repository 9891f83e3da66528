"""Takes sites from a ranking one by one, within the rules of the field."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from .strategies import Ranking

# Two cells of 100 m in UTM can be 200.08 m on the ground, and should be within a move of 200 m.
MOVE_SLACK = 1.001

Allowed = Callable[[np.ndarray], np.ndarray]


def best_first(candidates: np.ndarray, ranking: Ranking, allowed: Allowed) -> Iterator[int]:
    """The best allowed site at each call; ties go to the earlier candidate.

    A planned search rarely raises another's score, so only the leader is scored afresh (lazy greedy).
    """
    order = np.argsort(-ranking.scores, kind="stable")
    demoted: list[tuple[float, int]] = []
    cursor = 0

    def leader() -> tuple[float, int]:
        unseen = (
            (-float(ranking.scores[order[cursor]]), int(order[cursor]))
            if cursor < len(order)
            else (np.inf, 0)
        )
        return min(demoted[0], unseen) if demoted else unseen

    while cursor < len(order) or demoted:
        entry = leader()
        if demoted and demoted[0] == entry:
            heapq.heappop(demoted)
        else:
            cursor += 1
        site = candidates[entry[1] : entry[1] + 1]
        if not allowed(site)[0]:
            # Skip a long run of ruled-out sites at once.
            ahead = allowed(candidates[order[cursor : cursor + 256]])
            cursor += int(np.argmax(ahead)) if ahead.any() else len(ahead)
            continue
        if ranking.rescore is not None:
            fresh = -float(ranking.rescore(site)[0])
            if fresh > entry[0] and fresh > leader()[0]:
                heapq.heappush(demoted, (fresh, entry[1]))
                continue
        yield int(site[0])


def along_route(
    candidates: np.ndarray,
    ranking: Ranking,
    allowed: Allowed,
    positions: np.ndarray,
    start: np.ndarray | None,
    longest_move: float,
) -> Iterator[int]:
    """The best allowed site within one move of the last. `positions` are the candidates'."""
    tree, reach = cKDTree(positions), longest_move * MOVE_SLACK

    def options(position: np.ndarray | None) -> np.ndarray:
        near = np.arange(len(candidates)) if position is None else tree.query_ball_point(position, reach)
        indices = np.sort(np.asarray(near, dtype=np.int64))
        return indices[allowed(candidates[indices])]

    def has_room(index: int) -> bool:
        """Whether a few more moves are open from here, so that the crew does not walk into a corner."""
        reached, frontier = {index}, [index]
        while frontier and len(reached) < 30:
            onward = set(options(positions[frontier.pop()]).tolist()) - reached
            reached |= onward
            frontier += sorted(onward)
        return len(reached) >= 30

    here = start
    while len(near := options(here)):
        scores = ranking.scores[near] if ranking.rescore is None else ranking.rescore(candidates[near])
        ranked = near[np.argsort(-scores, kind="stable")].tolist()
        chosen = next((index for index in ranked[:12] if has_room(index)), ranked[0])
        here = positions[chosen]
        yield int(candidates[chosen])
