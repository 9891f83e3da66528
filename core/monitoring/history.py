"""A network's past counts, as a table with a row for each transect and a column for each year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import arguments
from ..errors import InputError

# Beyond these sizes a fit or a plan outgrows a laptop's memory.
MAX_TRANSECTS = 5_000
MAX_YEARS = 150
MAX_TRANSECT_YEARS = 120_000
MAX_YEARS_AHEAD = 10
MAX_COVARIATES = 30
MAX_REGIONS = 200
MAX_COUNT = 1e9
# A longer gap before the year to plan is more likely a typing slip than a pause in the scheme.
LONGEST_GAP = 20


@dataclass(frozen=True)
class CountHistory:
    """Counts on `n` transects in `T` consecutive years, and what is known of the `H` years to plan.

    `positions` is `(n, 3)` in metres, NaN if unknown. `counts` is `(n, T)`, NaN where nobody counted, and
    `effort` has the same shape.
    `covariates` is `(n, T, p)` and `planned_covariates` `(n, H, p)`, with no gaps.
    Totals and forecasts are expected counts at each transect's `usual_effort`. `regions` names the region of
    each transect, if there are regions.
    """

    ids: tuple[str, ...]
    positions: np.ndarray
    first_year: int
    counts: np.ndarray
    effort: np.ndarray
    usual_effort: np.ndarray
    covariate_names: tuple[str, ...]
    covariates: np.ndarray
    plan_year: int
    planned_covariates: np.ndarray
    regions: tuple[str, ...] | None = None

    @property
    def years(self) -> np.ndarray:
        return self.first_year + np.arange(self.counts.shape[1])

    @property
    def planned_years(self) -> np.ndarray:
        return self.plan_year + np.arange(self.planned_covariates.shape[1])

    @property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.counts)

    @property
    def is_placed(self) -> bool:
        """Whether every transect has a position."""
        return bool(np.isfinite(self.positions).all())

    @property
    def region_names(self) -> list[str]:
        return sorted(
            set(self.regions or ()), key=lambda name: (not name.isdigit(), name.zfill(20 * name.isdigit()))
        )

    @property
    def membership(self) -> np.ndarray:
        """`(1 + R, n)`: ones for the whole network, and then for each of `region_names`."""
        regions = np.array(self.regions or ())
        return np.array([np.ones(len(self.ids)), *(regions == name for name in self.region_names)])


def check_history(history: CountHistory) -> CountHistory:
    """The history, if its arrays agree with each other. One may have been built or changed by hand."""
    arguments.instance("history", history, CountHistory, "`assemble_history` makes one.")
    size, names = len(history.ids), len(history.covariate_names)
    years = arguments.array("history.counts", history.counts, (size, None), 0, missing=True).shape[1]
    arguments.array("history.positions", history.positions, (size, None), missing=True)
    arguments.array("history.effort", history.effort, (size, years), above=0)
    arguments.array("history.usual_effort", history.usual_effort, (size,), above=0)
    arguments.array("history.covariates", history.covariates, (size, years, names))
    arguments.array("history.planned_covariates", history.planned_covariates, (size, None, names))
    if history.regions is not None and len(history.regions) != size:
        raise InputError(f"`history.regions` must name a region for each of the {size:,} transects.")
    return history


def years_to_last_count(counts: np.ndarray) -> np.ndarray:
    """For each row, how many columns there are up to and with its last count; 0 if it has none."""
    return (~np.isnan(counts) * np.arange(1, counts.shape[1] + 1)).max(axis=1)


def check_size(transects: int, years: int) -> None:
    if transects > MAX_TRANSECTS:
        raise InputError(
            f"There are {transects:,} transects, and the limit is {MAX_TRANSECTS:,}. "
            "Plan one region at a time, by selecting its transects."
        )
    if years > MAX_YEARS or transects * years > MAX_TRANSECT_YEARS:
        raise InputError(
            f"{transects:,} transects over {years:,} years are too many: the limits are {MAX_YEARS} years "
            f"and {MAX_TRANSECT_YEARS:,} transect-years. Look for a mistyped year, or raise `first_year`."
        )
