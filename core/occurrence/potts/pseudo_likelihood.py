"""The M step's score: how well each observed site is predicted from a simulated state of its neighbours."""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from ...jit import kernel
from ..survey import Survey


class ObservedSites:
    """The sites whose results say anything. The others add nothing to the score but damping."""

    def __init__(self, survey: Survey, weights: np.ndarray | None = None) -> None:
        likelihood, miss = survey.likelihood(), survey.miss_chance()
        self.sites = np.flatnonzero(np.ptp(likelihood, axis=1) > 0)
        self.likelihood = likelihood[self.sites]
        self.detectability = np.where(miss < 1, 1 - miss, 1)[self.sites]
        self._graph = tuple(survey.graph.adjacency[:3])
        self._weights = (
            np.ones(len(self.sites)) if weights is None else weights[self.sites] / weights[self.sites].mean()
        )
        self._design = survey.design()[self.sites]
        self.parameters = (survey.classes - 1) * self._design.shape[1] + 2

    def __len__(self) -> int:
        return len(self.sites)

    def _run(
        self, vector: np.ndarray, state: np.ndarray, blocks: np.ndarray | None, curvature: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        blocks = np.zeros(len(self), dtype=np.int32) if blocks is None else blocks
        gradient = np.zeros((blocks.max(initial=0) + 1, self.parameters))
        information, prior = np.zeros((self.parameters * curvature,) * 2), np.empty_like(self.likelihood)
        observed = self.sites, self.likelihood, self.detectability, self._design, self._weights, blocks
        _score.or_else(_score_in_numpy)(self._graph, observed, vector, state, gradient, information, prior)
        return gradient, np.tril(information) + np.tril(information, -1).T, prior

    def score(self, vector: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of Σ log P(oᵢ | neighbours), and its Fisher information."""
        gradient, information, _ = self._run(vector, state, None, curvature=True)
        return gradient[0], information

    def score_by_block(self, vector: np.ndarray, state: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        return self._run(vector, state, blocks, curvature=False)[0]

    def given_neighbours(self, vector: np.ndarray, state: np.ndarray) -> np.ndarray:
        """P(xᵢ | neighbours), before the site's own results."""
        return self._run(vector, state, None, curvature=False)[2]


def declustering_weights(survey: Survey) -> np.ndarray | None:
    """For each site, a weight that falls with the searches within two steps. None if all are alike."""
    searched, size = np.flatnonzero(survey.visits), survey.graph.size
    if not 0 < len(searched) < size:
        return None
    start, neighbour = survey.graph.adjacency[:2]
    steps = sparse.csr_matrix((np.ones(len(neighbour), dtype=bool), neighbour, start), (size, size))[searched]
    crowd = np.diff((steps @ steps.T + steps[:, searched]).tocsr().indptr)
    if not np.ptp(crowd):
        return None
    weights = np.ones(size)
    weights[searched] = 2 / (1 + np.maximum(crowd, 1))
    return weights


@kernel
def _score(
    graph: tuple[np.ndarray, ...],
    observed: tuple[np.ndarray, ...],
    vector: np.ndarray,
    state: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    prior: np.ndarray,
) -> None:
    start, neighbour, direction = graph
    sites, likelihood, detectability, design, weights, blocks = observed
    classes, terms, count = likelihood.shape[1], design.shape[1], len(vector)
    features, mean = np.zeros((classes, count)), np.empty(count)
    for row in range(len(sites)):
        for k in range(classes):
            features[k, count - 2] = features[k, count - 1] = 0.0
            for term in range(terms if k else 0):
                features[k, (k - 1) * terms + term] = design[row, term]
        for slot in range(start[sites[row]], start[sites[row] + 1]):
            across = 0.5 if direction[slot] == 2 else 1.0 - direction[slot]
            features[state[neighbour[slot]], count - 2] += across
            features[state[neighbour[slot]], count - 1] += 1.0 - across
        largest = -np.inf
        for k in range(classes):
            energy = 0.0
            for j in range(count):
                energy += features[k, j] * vector[j]
            prior[row, k] = energy
            largest = max(largest, energy)
        total = evidence = 0.0
        for k in range(classes):
            prior[row, k] = np.exp(max(prior[row, k] - largest, -200.0)) if prior[row, k] < largest else 1.0
            total += prior[row, k]
            evidence += prior[row, k] * likelihood[row, k]
        for j in range(count):
            mean[j] = 0.0
        for k in range(classes):
            surprise = prior[row, k] * (likelihood[row, k] / evidence - 1 / total)
            prior[row, k] /= total
            for j in range(count):
                gradient[blocks[row], j] += weights[row] * surprise * features[k, j]
                mean[j] += prior[row, k] * features[k, j]
        # The share of a site's information that survives missed detections.
        kept = (
            detectability[row] * prior[row, 0] / (1 - detectability[row] + detectability[row] * prior[row, 0])
        )
        for k in range(classes):
            for j in range(len(information)):
                weight = weights[row] * kept * prior[row, k] * (features[k, j] - mean[j])
                for other in range(j + 1):
                    information[j, other] += weight * (features[k, other] - mean[other])


def _score_in_numpy(
    graph: tuple[np.ndarray, ...],
    observed: tuple[np.ndarray, ...],
    vector: np.ndarray,
    state: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    prior: np.ndarray,
) -> None:
    """The twin of `_score`, for a QGIS without numba."""
    start, neighbour, direction = graph
    sites, likelihood, detectability, design, weights, blocks = observed
    (count, classes), terms, degree = likelihood.shape, design.shape[1], start[sites + 1] - start[sites]
    slots = np.repeat(start[sites] - np.cumsum(degree) + degree, degree) + np.arange(degree.sum())
    agreeing = np.repeat(np.arange(count) * classes, degree) + state[neighbour[slots]]
    across, features = np.array([1, 0, 0.5])[direction[slots]], np.zeros((count, classes, len(vector)))
    for k in range(1, classes):
        features[:, k, (k - 1) * terms : k * terms] = design
    for column, share in ((-2, across), (-1, 1 - across)):
        features[:, :, column] = np.bincount(agreeing, share, count * classes).reshape(count, classes)
    prior[:] = np.maximum(special.softmax(features @ vector, axis=1), np.exp(-200)) if count else 0
    surprise = prior * (likelihood / np.sum(prior * likelihood, axis=1, keepdims=True) - 1) * weights[:, None]
    for column, parts in enumerate(np.einsum("ik,ikj->ji", surprise, features)):
        gradient[:, column] = np.bincount(blocks, parts, len(gradient))
    if len(information):
        kept = weights * detectability * prior[:, 0] / (1 - detectability + detectability * prior[:, 0])
        centred = (features - np.einsum("ik,ikj->ij", prior, features)[:, None]).reshape(-1, len(vector))
        information += centred.T * (kept[:, None] * prior).ravel() @ centred
