"""A network and its rows of counts, as a caller gives them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import arguments
from ..errors import InputError


def _names(name: str, ids: Any) -> list[str]:
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        raise InputError(f"`{name}` must be a list of names or numbers, not {ids!r:.60}.")
    return [str(int(each)) if isinstance(each, float) and each.is_integer() else str(each) for each in ids]


def _column(name: str, values: Any, size: int) -> np.ndarray:
    """Numbers or NaN. An infinite one is left for `assemble_history`, which can name its transect."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and values.shape == (size,):
        return values
    return arguments.array(name, values, (size,), missing=True)


def _columns(covariates: Any, size: int) -> dict[str, np.ndarray]:
    if not isinstance(covariates, Mapping):
        raise InputError("`covariates` must be a dictionary, with the values under each covariate's name.")
    return {str(name): _column(f"covariates[{name!r}]", own, size) for name, own in covariates.items()}


@dataclass(frozen=True)
class Network:
    """`n` transects: unique `ids`, `positions`, and `(n,)` `covariates` that stay the same every year.

    `positions` are in metres: `(n, 2)` on a plane, or `(n, 3)` from `Ground.positions`, which takes any CRS.
    A row of NaN is an unknown position, and None stands for no positions at all; such a network is fitted
    without spatial correlation. `regions` names each transect's region, for totals by region.
    """

    ids: Sequence[str]
    positions: np.ndarray | None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    regions: Sequence[str] | None = None

    def __post_init__(self) -> None:
        ids = _names("ids", self.ids)
        positions = np.full((len(ids), 3), np.nan) if self.positions is None else self.positions
        if self.regions is not None:
            arguments.keep(self, regions=_names("regions", self.regions))
            if len(self.regions) != len(ids):
                raise InputError(f"`regions` must name a region for each of the {len(ids):,} transects.")
        if not (isinstance(positions, np.ndarray) and positions.dtype.kind == "f"):
            positions = arguments.array("positions", positions, (len(ids), None), missing=True)
        if positions.shape not in ((len(ids), 2), (len(ids), 3)):
            raise InputError(
                f"`positions` must have the shape ({len(ids)}, 2) or ({len(ids)}, 3), and has "
                f"{positions.shape}."
            )
        positions = np.pad(positions, [(0, 0), (0, 3 - positions.shape[1])])
        arguments.keep(self, ids=ids, positions=positions, covariates=_columns(self.covariates, len(ids)))


@dataclass(frozen=True)
class CountRecords:
    """`m` rows, each of a transect (`ids`) in a year. Every array is `(m,)`, with NaN for a missing value.

    `counts` are whole numbers, and `effort` is in any one unit (by default 1). A row with no count may carry
    the `covariates` and the effort of a year to plan.
    """

    ids: Sequence[str]
    years: np.ndarray
    counts: np.ndarray
    effort: np.ndarray | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ids = _names("ids", self.ids)
        arguments.keep(
            self,
            ids=ids,
            years=_column("years", self.years, len(ids)),
            counts=_column("counts", self.counts, len(ids)),
            effort=None if self.effort is None else _column("effort", self.effort, len(ids)),
            covariates=_columns(self.covariates, len(ids)),
        )
