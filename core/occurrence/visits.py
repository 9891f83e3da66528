"""The single visits behind a survey's counts, from which the chance of detection is learnt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import arguments
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Visits:
    """One row for each search whose own result is known. `Survey.after` keeps them.

    sites, found: `(n,)` site numbers, and whether each search found the species.
    conditions: `(n, terms)`, what may have changed the chance of a find, from `Covariate.terms`.
    detection: `(n,)` chances of a find, where they differ from visit to visit.
    """

    sites: np.ndarray
    found: np.ndarray
    conditions: np.ndarray
    detection: np.ndarray | None = None

    def __post_init__(self) -> None:
        sites = arguments.wholes("sites", self.sites, (None,)).astype(np.int64, copy=False)
        arguments.keep(
            self,
            sites=sites,
            found=arguments.mask("found", self.found, sites.shape),
            conditions=arguments.array("conditions", self.conditions, (len(sites), None)),
        )
        if self.detection is not None:
            arguments.keep(self, detection=arguments.array("detection", self.detection, sites.shape, 0, 1))

    @classmethod
    def none(cls) -> Visits:
        return cls(np.empty(0, np.int64), np.empty(0, bool), np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def typical(self) -> np.ndarray:
        """The mean conditions."""
        return self.conditions.sum(axis=0, dtype=float) / max(len(self), 1)

    def then(
        self, sites: np.ndarray, found: np.ndarray, conditions: np.ndarray | None, usual: np.ndarray
    ) -> Visits:
        """With more visits, whose chances of a find are `usual`. Missing conditions are zeros."""
        new = np.zeros((len(sites), 0)) if conditions is None else conditions
        new = arguments.array("conditions", new, (len(sites), None))
        widths = self.conditions.shape[1], new.shape[1]
        if min(widths) and widths[0] != widths[1]:
            raise InputError(
                f"`conditions` has {widths[1]} columns, and those of earlier visits had {widths[0]}."
            )
        parts = [np.pad(each, ((0, 0), (0, max(widths) - each.shape[1]))) for each in (self.conditions, new)]
        detection = None if self.detection is None else np.append(self.detection, usual)
        return Visits(np.append(self.sites, sites), np.append(self.found, found), np.vstack(parts), detection)

    def at(self, sites: np.ndarray, renumber: bool = True) -> Visits:
        """The visits to these sorted `sites`, which with `renumber` count from 0."""
        kept = self.rows(np.isin(self.sites, sites))
        return replace(kept, sites=np.searchsorted(sites, kept.sites)) if renumber else kept

    def rows(self, kept: np.ndarray) -> Visits:
        detection = None if self.detection is None else self.detection[kept]
        return Visits(self.sites[kept], self.found[kept], self.conditions[kept], detection)
