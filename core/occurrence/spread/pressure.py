"""What earlier years' results around a site say of the pest's pressure on it.

These are measured from the results, and not from a map, so a wrong guess about an unsearched region cannot
feed on itself from year to year.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...progress import Progress
from .history import History

MEASURES = 6
# A result counts half as much for each later year that has results.
_MEMORY = 0.5
_NEAREST = 48
# In spacings of the searched sites: the widths of the neighbourhoods, whose weights have heavy tails.
_WIDTHS = (1, 4)
# What is added before a logarithm: little to the finds, since one matters much, and more to the empty sites.
_NO_FINDS, _NO_EMPTY_SITES = 0.01, 0.3
# The distance, in spacings, that stands for there being no find at all.
_FAR = 100.0
_SITES_AT_ONCE = 50_000


def pressure_on(
    history: History, year: int, sites: np.ndarray, positions: np.ndarray, spacing: float, progress: Progress
) -> np.ndarray:
    """`(sites, MEASURES)`, from other sites' results before this year. `positions` are those of all sites.

    They are the log distances to the nearest of the latest finds and of all finds; and for a near and a wider
    neighbourhood, the logs of the numbers of finds and of empty sites.
    """
    log, earlier = history.survey.log, [each for each in history.surveyed if each < year]
    finds, searches = np.zeros((2, len(positions)))
    for each in earlier:
        rows = history.years == each
        latest = np.unique(log.sites[rows & log.found])
        finds, searches = _MEMORY * finds, _MEMORY * searches
        finds[latest] += 1
        searches[np.unique(log.sites[rows])] += 1
    groups = latest, np.flatnonzero(finds), np.flatnonzero(searches)
    trees, measures = [cKDTree(positions[group]) for group in groups], np.empty((len(sites), MEASURES))

    def others(group: int, here: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The distances in spacings to the nearest of a group, and their sites. The site itself is at inf."""
        distances, rows = trees[group].query(positions[here], list(range(1, count + 2)))
        near = np.append(groups[group], 0)[rows]
        return np.where(near == here[:, None], np.inf, distances / spacing), near

    for start in range(0, len(sites), _SITES_AT_ONCE):
        progress.check()
        here = sites[start : start + _SITES_AT_ONCE]
        nearest = [others(group, here, 1)[0].min(axis=1) for group in (0, 1)]
        columns = [np.log(np.where(np.isinf(each), _FAR, each) + 0.5) for each in nearest]
        distances, near = others(2, here, _NEAREST)
        for width in _WIDTHS:
            weights = (1 + (distances / width) ** 2) ** -1.5
            found, searched = np.sum(weights * finds[near], axis=1), np.sum(weights * searches[near], axis=1)
            columns += [np.log(found + _NO_FINDS), np.log(searched - found + _NO_EMPTY_SITES)]
        measures[start : start + len(here)] = np.column_stack(columns)
    return measures
