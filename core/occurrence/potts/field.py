"""A Potts field with everything known about it: what inference works on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import arguments
from ...errors import InputError
from ..graph import Graph

# Stronger pulls would overflow the float32 odds of the vectorised kernels.
MAX_BETA = 8.0
_MAX_LOG_ODDS = 40.0


@dataclass(frozen=True, eq=False)
class Field:
    """P(x) ∝ exp(Σᵢ log_weight[i, xᵢ] + Σ_edges β·[xᵢ = xⱼ]), as in equation 5 of Peyrard et al. (2013).

    `log_weight` is `(sites, classes)`, with -inf for a class that a search has ruled out.
    `beta` is the east-west coupling and `beta_y` the north-south one.
    """

    graph: Graph
    log_weight: np.ndarray
    beta: float
    beta_y: float

    def __post_init__(self) -> None:
        size = arguments.instance("graph", self.graph, Graph).size
        arguments.number("beta", self.beta, 0, MAX_BETA)
        arguments.number("beta_y", self.beta_y, 0, MAX_BETA)
        if np.ndim(self.log_weight) != 2 or len(self.log_weight) != size:
            raise InputError(
                f"`log_weight` must have the shape ({size}, classes), and has {np.shape(self.log_weight)}."
            )

    @property
    def classes(self) -> int:
        return self.log_weight.shape[1]

    @property
    def couplings(self) -> np.ndarray:
        """β for each direction of edge."""
        return np.array([self.beta, self.beta_y, (self.beta + self.beta_y) / 2], dtype=float)

    @property
    def lattice(self) -> np.ndarray | None:
        """The grid's mask, if the vectorised two-class kernels apply."""
        return self.graph.lattice if self.classes == 2 else None

    @cached_property
    def known(self) -> np.ndarray:
        """Each site's class where only one is possible, else -1."""
        possible = [np.isfinite(column) for column in self.log_weight.T]
        known = np.full(self.graph.size, -1, dtype=np.int8)
        alone = sum(mask.view(np.int8) for mask in possible) == 1
        for value, mask in enumerate(possible):
            known[alone & mask] = value
        return known

    def with_parameters(self, log_weight: np.ndarray, beta: float, beta_y: float) -> Field:
        """The same results under other parameters, which rule out no more and no fewer classes."""
        field = Field(self.graph, log_weight, beta, beta_y)
        field.__dict__["known"] = self.known
        return field

    def weights(self) -> np.ndarray:
        """exp(log_weight), scaled so that each site's largest is 1."""
        return np.exp(self.log_weight - self.log_weight.max(axis=1, keepdims=True))

    def log_odds(self, largest: float) -> np.ndarray:
        """Each site's own log odds of class 1, as float32 within ±`largest`."""
        log_odds = np.empty(self.graph.size, dtype=np.float32)
        with np.errstate(over="ignore"):
            np.subtract(self.log_weight[:, 1], self.log_weight[:, 0], out=log_odds, casting="same_kind")
        return np.clip(log_odds, -largest, largest, out=log_odds)

    def odds(self) -> np.ndarray:
        """Each site's own odds of class 1, as finite float32."""
        return np.exp(self.log_odds(_MAX_LOG_ODDS))

    def two_columns(self, occupied: np.ndarray) -> np.ndarray:
        """Marginals from the probability of class 1, with known sites exactly 0 or 1."""
        occupied = np.where(self.known < 0, np.clip(occupied, 0, 1), self.known).astype(float)
        return np.column_stack([1 - occupied, occupied])


def checked_field(field: Field) -> Field:
    """Its values are checked here and not as it is made, since a fit makes one at every step."""
    arguments.instance("field", field, Field, "`PottsModel.field` makes one from a survey.")
    if not field.log_weight.max() < np.inf:
        raise InputError("`log_weight` must hold finite numbers, or -inf for a class that is ruled out.")
    return field
