"""The prior covariance of the latent field: a sum of terms, each a product of simple correlations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .. import arguments
from ..blas import matmul
from ..errors import InputError

SPACE, YEAR, DAY, SEASON = "space", "year", "day", "season"
DAYS_A_YEAR = 365.25
# Blocks of this many entries stay in the processor's cache.
_BLOCK = 2**15
# Correlations stop here, short of the subnormal numbers on which processors crawl.
_LARGEST_EXPONENT = 100.0


def covariate_input(index: int) -> str:
    """The name by which a `Term` refers to this column of the covariates."""
    return f"covariate{arguments.whole('index', index)}"


@dataclass(frozen=True)
class Points:
    """Where and when the field is taken.

    `positions` is `(n, 3)` in metres, from `Ground.positions`. `day` (of the year) and `year` are `(n,)`, and
    `covariates` is `(n, k)` in their own units.
    """

    positions: np.ndarray
    day: np.ndarray
    year: np.ndarray
    covariates: np.ndarray

    def __post_init__(self) -> None:
        positions = arguments.array("positions", self.positions, (None, None), missing=True)
        n = len(positions)
        arguments.keep(
            self,
            positions=positions,
            day=arguments.array("day", self.day, (n,), missing=True),
            year=arguments.array("year", self.year, (n,), missing=True),
            covariates=arguments.array("covariates", self.covariates, (n, None), missing=True),
        )

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, index: Any) -> Points:
        return Points(self.positions[index], self.day[index], self.year[index], self.covariates[index])

    @staticmethod
    def on_days(days: np.ndarray, covariates: int = 0) -> Points:
        """Points of which only the day matters."""
        n = len(days)
        return Points(np.zeros((n, 3)), np.asarray(days, dtype=float), np.zeros(n), np.zeros((n, covariates)))

    @staticmethod
    def in_space(positions: np.ndarray) -> Points:
        """Points of which only the place matters."""
        n = len(positions)
        return Points(positions, np.zeros(n), np.zeros(n), np.empty((n, 0)))

    @cached_property
    def _on_circle(self) -> np.ndarray:
        angle = 2 * np.pi * self.day / DAYS_A_YEAR
        return np.column_stack([np.cos(angle), np.sin(angle)]) * (DAYS_A_YEAR / (2 * np.pi))

    def values(self, name: str) -> np.ndarray:
        """One input as `(n, d)`. `SEASON` is the day on a circle, so that December lies beside January."""
        if name == SPACE:
            return self.positions
        if name == SEASON:
            return self._on_circle
        if name in (DAY, YEAR):
            return (self.day if name == DAY else self.year)[:, None]
        return self.covariates[:, int(name.removeprefix("covariate")), None]


@dataclass(frozen=True)
class Term:
    """`variance` times one correlation for each input, at distance d and length scale l.

    Space: Matérn 3/2, (1 + √3 d/l) exp(-√3 d/l). Year: exp(-d/l). All others: exp(-d²/l²).
    """

    variance: float
    inputs: tuple[str, ...] = ()
    scales: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.inputs, str) or len(self.inputs) != len(self.scales):
            raise InputError("A `Term` needs a tuple of `inputs`, and one of `scales` for each of them.")
        arguments.number("variance", self.variance, 0)
        for scale in self.scales:
            arguments.number("scales", scale, above=0)

    @property
    def is_seasonal(self) -> bool:
        return self.inputs in ((DAY,), (SEASON,))

    def scaled(self, points: Points) -> list[np.ndarray]:
        """The inputs in the units in which their exponent is a plain distance."""
        stretch = [(3**0.5 if name == SPACE else 1) / scale for name, scale in zip(self.inputs, self.scales)]
        return [points.values(name) * factor for name, factor in zip(self.inputs, stretch)]

    def merged(self, points: Points) -> list[np.ndarray]:
        """As `scaled`, with many covariates as one input: one pass over a block, and not one for each."""
        scaled = self.scaled(points)
        return scaled if SPACE in self.inputs or YEAR in self.inputs else [np.hstack(scaled)]

    def exponents(self, a: list[np.ndarray], b: list[np.ndarray]) -> list[np.ndarray]:
        return [_exponent(name, left, right) for name, left, right in zip(self.inputs, a, b)]

    def block(self, exponents: list[np.ndarray]) -> np.ndarray:
        """The covariance, from each input's part of its exponent."""
        total = np.subtract(np.log(self.variance), exponents[0])
        for part in exponents[1:]:
            total -= part
        if total.size and total.min() < -_LARGEST_EXPONENT:
            np.maximum(total, np.log(self.variance) - _LARGEST_EXPONENT, out=total)
        np.exp(total, out=total)
        if SPACE in self.inputs:
            total *= 1 + exponents[self.inputs.index(SPACE)]
        return total


def _exponent(name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape[1] > 1:
        return cdist(a, b, "euclidean" if name == SPACE else "sqeuclidean")
    gap = a - b.T
    return np.abs(gap, out=gap) if name == YEAR else np.square(gap, out=gap)


def _blocks(matrix: np.ndarray, lower: bool) -> Iterator[tuple[slice, slice]]:
    rows, cols = matrix.shape
    height = max(_BLOCK // max(cols, 1), 1)
    for start in range(0, rows, height):
        end = min(start + height, rows)
        yield slice(start, end), slice(0, end if lower else cols)


def covariance(terms: Sequence[Term], a: Points, b: Points | None = None) -> np.ndarray:
    """The matrix between `a` and `b`, or among `a` at half the cost."""
    other = a if b is None else b
    matrix = np.full((len(a), len(other)), float(sum(term.variance for term in terms if not term.inputs)))
    varying = [(term, term.merged(a), term.merged(other)) for term in terms if term.inputs]
    for rows, cols in _blocks(matrix, lower=b is None):
        for term, left, right in varying:
            matrix[rows, cols] += term.block(
                term.exponents([x[rows] for x in left], [x[cols] for x in right])
            )
        if b is None:
            matrix[: rows.start, rows] = matrix[rows, : rows.start].T
    return matrix


def contract(terms: Sequence[Term], weights: np.ndarray, a: Points, b: Points | None = None) -> np.ndarray:
    """Σ weights ⊙ dK/dθ for each θ of `log_parameters`. Among `a`, only the lower triangle is read."""
    other = a if b is None else b
    varying = [(term, term.scaled(a), term.scaled(other)) for term in terms if term.inputs]
    sums = [np.zeros(1 + len(term.inputs)) for term, _, _ in varying]
    for rows, cols in _blocks(weights, lower=b is None):
        weight = weights[rows, cols]
        if b is None:
            weight = 2 * weight
            corner = weights[rows, rows]
            weight[:, rows] = np.tril(corner) + np.tril(corner, -1)
        for (term, left, right), total in zip(varying, sums):
            parts = term.exponents([x[rows] for x in left], [x[cols] for x in right])
            product = term.block(parts)
            product *= weight
            total[0] += product.sum()
            for index, (name, part) in enumerate(zip(term.inputs, parts), start=1):
                slope = _slope(name, part)
                total[index] += np.einsum("ij,ij", product, slope) * (1 if name in (SPACE, YEAR) else 2)
    return np.concatenate([np.empty(0), *sums])


def log_parameters(terms: Sequence[Term]) -> np.ndarray:
    """The log variance and log length scales of each term in turn. A constant term has none."""
    return np.log([value for term in terms if term.inputs for value in (term.variance, *term.scales)])


def with_log_parameters(terms: Sequence[Term], logs: np.ndarray) -> tuple[Term, ...]:
    values = iter(np.exp(logs).tolist())
    return tuple(
        replace(term, variance=next(values), scales=tuple(next(values) for _ in term.inputs))
        if term.inputs
        else term
        for term in terms
    )


def slopes_times(terms: Sequence[Term], a: Points, b: Points, vector: np.ndarray) -> np.ndarray:
    """dK/dθ times a vector, with a column for each θ of `log_parameters`."""
    varying = [(term, term.scaled(a), term.scaled(b)) for term in terms if term.inputs]
    products = np.empty((len(a), len(log_parameters(terms))))
    for rows, _ in _blocks(np.broadcast_to(0.0, (len(a), len(b))), lower=False):
        columns = []
        for term, left, right in varying:
            parts = term.exponents([x[rows] for x in left], right)
            block = term.block(parts)
            columns.append(matmul(block, vector))
            columns += [
                matmul(block * _slope(name, part), vector) * (1 if name in (SPACE, YEAR) else 2)
                for name, part in zip(term.inputs, parts)
            ]
        products[rows] = np.transpose(columns)
    return products


def _slope(name: str, exponent: np.ndarray) -> np.ndarray:
    """The log correlation's slope in the log length scale; half of it for a squared distance."""
    return exponent * exponent / (1 + exponent) if name == SPACE else exponent
