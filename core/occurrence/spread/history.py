"""The surveys of consecutive years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ... import arguments
from ...errors import InputError
from ..survey import Survey, checked_survey

MOST_YEARS = 60


@dataclass(frozen=True, eq=False)
class History:
    """The visits of `survey`, with the `(visits,)` `years` of the rows of its `log`.

    `treated` gives for some years the `(sites,)` mask of what was treated in that year, which affects the
    next. Without it, the survey's own `treated` holds for every year.
    """

    survey: Survey
    years: np.ndarray
    treated: Mapping[int, np.ndarray] | None = None

    def __post_init__(self) -> None:
        survey = checked_survey(self.survey)
        survey.located()
        arguments.keep(self, years=arguments.wholes("years", self.years, (len(survey.log),)).astype(int))
        explained = len(survey.log) == survey.visits.sum() and not np.any(survey.seen[survey.visits == 0] > 0)
        if not len(survey.log) or not explained or np.any(survey.passive_detection):
            raise InputError(
                "To follow the years, every result must be a visit record with its year (`years`), and "
                "`passive_detection` must be 0. Give reports from the public as visit records too."
            )
        if survey.classes > 2 or survey.graph.linked:
            raise InputError("A model of the years (`years`) takes two classes, and no further links.")
        if self.last - self.first >= MOST_YEARS:
            raise InputError(
                f"The visits run from {self.first} to {self.last}, and the limit is {MOST_YEARS} years. Look "
                "for a mistyped year in `years`, or leave out the oldest."
            )
        for mask in (self.treated or {}).values():
            arguments.mask("treated", mask, survey.seen.shape)

    @property
    def first(self) -> int:
        return int(self.years.min())

    @property
    def last(self) -> int:
        return int(self.years.max())

    @property
    def surveyed(self) -> list[int]:
        """The years that have results."""
        return np.unique(self.years).tolist()

    def treated_before(self, year: int) -> np.ndarray | None:
        return self.survey.treated if self.treated is None else self.treated.get(year - 1)

    def until(self, year: int) -> History:
        """As it stood at the end of that year."""
        return History(
            self.survey.only_visits(self.years <= year), self.years[self.years <= year], self.treated
        )

    def survey_of(self, year: int) -> Survey:
        """That year's results alone."""
        return replace(self.survey.only_visits(self.years == year), treated=self.treated_before(year))
