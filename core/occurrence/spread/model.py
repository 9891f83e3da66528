"""The yearly chances that a site stays occupied and that it is colonised, and the forecast that they give."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...blas import matmul
from ...progress import Progress
from ..smooth.effects import Effects
from ..smooth.model import SmoothModel
from .history import History
from .pressure import MEASURES, pressure_on

# Three points of a Gauss-Hermite rule average over a year's unknown luck.
_LUCK, _CHANCE_OF_LUCK = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6


@dataclass(frozen=True, eq=False)
class Layout:
    """How a site's circumstances become the columns of three logistic models.

    The first gives the chance of occupancy in the first year, the second that of staying occupied, and the
    third that of being colonised. The last two share the covariates' effects and most of the pressure's.
    `spacing` is in metres, and `centre` and `scale` standardise the measures of pressure.
    """

    effects: Effects
    spacing: float
    centre: np.ndarray
    scale: np.ndarray

    def habitat(self, history: History, sites: np.ndarray) -> np.ndarray:
        """A constant and the covariates' columns."""
        return np.delete(self.effects.at(history.survey, sites), 1, axis=1)

    @property
    def habitat_width(self) -> int:
        return len(self.effects.groups[1]) - 1

    @property
    def slices(self) -> tuple[slice, slice, slice, slice]:
        """Of the coefficients: the first year's, those that are shared, persistence's and colonisation's."""
        ends = np.cumsum(
            [0, self.habitat_width + MEASURES, self.habitat_width - 1 + MEASURES, 2, 2 + MEASURES]
        ).tolist()
        return slice(*ends[:2]), slice(*ends[1:3]), slice(*ends[2:4]), slice(*ends[3:])

    def first_columns(self, habitat: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The first year has no past, so the `pressure` of its own results stands in."""
        return np.column_stack([habitat, (pressure - self.centre) / self.scale])

    def columns(
        self, habitat: np.ndarray, pressure: np.ndarray, treated: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those that are shared, persistence's own and colonisation's own."""
        pressure, own = (pressure - self.centre) / self.scale, np.column_stack([habitat[:, 0], treated])
        return np.column_stack([habitat[:, 1:], pressure]), own, np.column_stack([own, pressure])

    def logits(
        self, columns: tuple[np.ndarray, ...], coefficients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of staying occupied and of being colonised."""
        shared, stay, arrive = (
            matmul(each, coefficients[part]) for each, part in zip(columns, self.slices[1:])
        )
        return shared + stay, shared + arrive


def treated_at(history: History, year: int, sites: np.ndarray) -> np.ndarray:
    treated = history.treated_before(year)
    return np.zeros(len(sites)) if treated is None else np.asarray(treated, dtype=float)[sites]


def after_results(chance: np.ndarray, found: np.ndarray, miss: np.ndarray) -> np.ndarray:
    return np.where(found, 1, chance * miss / (1 - chance * (1 - miss)))


@dataclass(frozen=True, eq=False)
class SpreadModel:
    """`coefficients` are those of the `layout`. A year's luck adds to both logits, with the sd `year_sd`.

    `departures` is the smooth field by which a year's map differs from its forecast.
    """

    layout: Layout
    coefficients: np.ndarray
    year_sd: float
    departures: SmoothModel

    def forecast(self, history: History, year: int, progress: Progress) -> np.ndarray:
        return forecast(self.layout, self.coefficients, self.year_sd, history, year, progress)

    def forecasts(self, history: History, last: int, progress: Progress) -> Iterator[np.ndarray]:
        """That of each year after the first, for the work of the `last` one's alone."""
        return _forecasts(self.layout, self.coefficients, self.year_sd, history, last, progress)


def forecast(
    layout: Layout,
    coefficients: np.ndarray,
    year_sd: float,
    history: History,
    last: int,
    progress: Progress,
    sites: np.ndarray | None = None,
) -> np.ndarray:
    """The chance that each site, or each of these, is occupied in the `last` year, from earlier years."""
    return deque(_forecasts(layout, coefficients, year_sd, history, last, progress, sites), maxlen=1)[0]


def _forecasts(
    layout: Layout,
    coefficients: np.ndarray,
    year_sd: float,
    history: History,
    last: int,
    progress: Progress,
    sites: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    positions = history.survey.located().positions(np.arange(history.survey.graph.size))
    sites = np.arange(len(positions)) if sites is None else sites
    habitat = layout.habitat(history, sites)
    for year in range(history.first + 1, last + 1):
        progress.update((year - history.first) / (last + 1 - history.first))
        before, pressure = (
            history.survey_of(year - 1),
            pressure_on(history, year, sites, positions, layout.spacing, progress),
        )
        if year == history.first + 1:
            chance = special.expit(layout.first_columns(habitat, pressure) @ coefficients[layout.slices[0]])
        occupied = after_results(
            chance.clip(1e-9, 1 - 1e-9), before.seen[sites] > 0, before.miss_chance()[sites]
        )
        logits = layout.logits(
            layout.columns(habitat, pressure, treated_at(history, year, sites)), coefficients
        )
        stay, arrive = (special.expit(each[:, None] + year_sd * _LUCK) @ _CHANCE_OF_LUCK for each in logits)
        chance = occupied * stay + (1 - occupied) * arrive
        yield chance
