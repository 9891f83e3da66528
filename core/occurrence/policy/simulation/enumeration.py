"""Every possible map of a small area, and from them the exact worth of any set of results."""

from __future__ import annotations

import math

import numpy as np

from ....jit import kernel
from ....progress import Progress
from ....threads import parallel_map
from ..problem import MAX_VISITS, Criterion, SearchProblem
from .rollouts import Crews

MAX_MAPS = 2**20
CHANCE, CORRECT, CRITERION = range(3)


def count_maps(problem: SearchProblem) -> float:
    return math.pow(problem.classes, min(np.count_nonzero(problem.field.known < 0), 200))


class Enumeration:
    """`sites` are those of unknown class, the sites of interest first.

    What a campaign has learnt of one of them is a *record*: misses · (classes + 1) + class seen + 1.
    """

    def __init__(self, problem: SearchProblem) -> None:
        field, classes = problem.field, problem.classes
        free = np.flatnonzero(field.known < 0)
        self.problem, self.sites = problem, free[np.argsort(-problem.stake[free], kind="stable")]
        axis = {site: len(free) - 1 - place for place, site in enumerate(self.sites.tolist())}

        def classes_of(site: int) -> np.ndarray:
            if site not in axis:
                return field.known[site]
            return np.arange(classes).reshape([-1 if each == axis[site] else 1 for each in range(len(free))])

        energy = np.zeros((classes,) * len(free))
        for site in axis:
            energy += field.log_weight[site][classes_of(site)]
        pairs, directions = field.graph.edges
        matter = (field.known[pairs] < 0).any(axis=1)
        for (a, b), beta in zip(pairs[matter].tolist(), field.couplings[directions[matter]]):
            energy += beta * (classes_of(a) == classes_of(b))
        self._joint = np.exp(energy - energy.max()).ravel()
        self._joint /= self._joint.sum()
        misses, seen = np.divmod(
            np.arange((MAX_VISITS + 1 if classes == 2 else 1) * (classes + 1)), classes + 1
        )
        own = (seen[:, None] == 0) | (seen[:, None] - 1 == np.arange(classes))
        self._likelihood = np.tile(own.astype(float), (len(free), 1, 1))
        detection = problem.detection[self.sites, None]
        self._likelihood[..., 1] *= (1 - detection) ** misses * np.where(seen > 0, detection, 1)
        known = field.known[(field.known >= 0) & (problem.stake > 0)]
        self._known = len(known), problem.worth[known].sum() * (problem.criterion == Criterion.MPM)

    def records(self, crews: Crews) -> np.ndarray:
        seen, visits = crews.seen[:, self.sites], crews.visits[:, self.sites]
        return ((visits - (seen >= 0)) * (self.problem.classes + 1) + seen + 1).astype(np.uint8)

    def appraise(self, records: np.ndarray, progress: Progress) -> np.ndarray:
        """For each row of records: the CHANCE of its results, the expected CORRECT sites, the CRITERION."""
        problem, values = self.problem, np.zeros((len(records), 3))
        aims = int(problem.stake[self.sites].sum()), int(problem.criterion)
        settled = np.count_nonzero(records[:1]) if (problem.detection == 1).all() else 0
        step = max(1, 20_000_000 * problem.classes ** int(settled) // len(self._joint))

        def part(first: int) -> None:
            progress.update(first / len(records))
            rows = slice(first, first + step)
            own = np.ascontiguousarray(records[rows])
            _appraise(self._joint, self._likelihood, problem.worth, aims, own, values[rows])

        parallel_map(part, range(0, len(records), step))
        values[:, 1:] += self._known
        return values

    def appraise_crews(self, crews: Crews, progress: Progress) -> np.ndarray:
        """The same for each crew. Those with the same results are appraised once."""
        records, row = np.unique(self.records(crews), axis=0, return_inverse=True)
        return self.appraise(records, progress)[row.ravel()]


@kernel
def _appraise(
    joint: np.ndarray,
    likelihood: np.ndarray,
    worth: np.ndarray,
    aims: tuple[int, int],
    records: np.ndarray,
    values: np.ndarray,
) -> None:
    """List the maps that the results allow, then fold the list site by site, which gives each marginal."""
    wanted, criterion = aims
    sites, classes = records.shape[1], len(worth)
    index, mass, own = np.empty(len(joint), np.uint32), np.empty(len(joint)), np.empty(classes)
    certain = np.empty(sites, np.int64)
    for row in range(len(records)):
        count, stride, base, factor = 1, 1, 0, 1.0
        index[0], mass[0] = 0, 1.0
        for site in range(sites):
            record, possible = records[row, site], 0
            for k in range(classes):
                if likelihood[site, record, k] > 0:
                    possible, certain[site] = possible + 1, k
            if possible == 1:
                base += certain[site] * stride
                factor *= likelihood[site, record, certain[site]]
            else:
                certain[site] = -1
                for k in range(classes - 1, -1, -1):
                    first, shift, weight = (
                        np.uint64(k * count),
                        np.uint32(k * stride),
                        likelihood[site, record, k],
                    )
                    for entry in range(np.uint64(count)):
                        index[first + np.uint64(entry)], mass[first + np.uint64(entry)] = (
                            index[entry] + shift,
                            mass[entry] * weight,
                        )
                count *= classes
            stride *= classes
        total = 0.0
        for entry in range(np.uint64(count)):
            mass[entry] *= joint[np.uint64(base) + index[entry]]
            total += mass[entry]
        if total * factor <= 0:
            continue
        correct, value, entropy, mode = 0.0, 0.0, 0.0, 0.0
        for site in range(sites - 1, -1, -1):
            if site == wanted - 1 and criterion == 2:
                for entry in range(count):
                    mode = max(mode, mass[entry] / total)
            if certain[site] >= 0:
                if site < wanted:
                    correct, value = correct + 1, value + worth[certain[site]]
                continue
            count //= classes
            best = 0
            for k in range(classes):
                first, part = np.uint64(k * count), 0.0
                for entry in range(np.uint64(count)):
                    part += mass[first + np.uint64(entry)]
                if k:
                    for entry in range(np.uint64(count)):
                        mass[entry] += mass[first + np.uint64(entry)]
                own[k] = part / total
                if worth[k] * own[k] > worth[best] * own[best]:
                    best = k
                if criterion == 1 and site < wanted and part > 0:
                    entropy -= own[k] * np.log(own[k])
            if site < wanted:
                correct, value = correct + own[best], value + worth[best] * own[best]
        values[row, CHANCE], values[row, CORRECT] = total * factor, correct
        values[row, CRITERION] = value if criterion == 0 else -entropy if criterion == 1 else mode
