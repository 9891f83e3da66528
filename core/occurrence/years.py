"""The entry points for several years: fitting their spread, and taking one year to map or to plan."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed
from . import diagnostics
from .fitting import Pattern, PatternFit, fit
from .graph import network_graph
from .potts.model import PottsModel
from .smooth.detection import FEWEST_REPEATED_FINDS, Detection, from_planned_repeats, repeated_finds
from .smooth.fitting import fit_departures
from .spread.history import History
from .spread.model import SpreadModel
from .spread.rates import Rates, rates_of
from .spread.transitions import fit_transitions
from .storage import StoredModel
from .survey import Survey

# A logit is about this many probits.
_LOGITS_A_PROBIT = 1.7


@dataclass(frozen=True, eq=False)
class BackTest:
    """The last `year`, forecast by a fit to the earlier ones: mean log probabilities of its `sites`' results.

    The rivals are a `constant`, and for each site what became of others with the same `last_result`.
    """

    year: int
    sites: int
    log_score: float
    constant: float
    last_result: float


@dataclass(frozen=True, eq=False)
class YearsFit:
    """`model` is for `in_year` and `save`. `single` is the ordinary fit to one `year`, which it holds too.

    `back_test` needs three years with results. `doubts` are warnings, each with its cure.
    """

    model: StoredModel
    single: PatternFit
    year: int
    rates: Rates
    back_test: BackTest | None
    doubts: list[str]
    converged: bool


def fit_years(
    history: History, rng: Seed, progress: Progress = SILENT, *, fit_detection: bool = False
) -> YearsFit:
    """Fit how the species persists and spreads. `rng` and `fit_detection` are as in `fit`."""
    surveyed = arguments.instance("history", history, History).surveyed
    if len(surveyed) < 2:
        raise InputError(
            f"All visits are from {history.first}, and spread needs two years. Use `fit` for one year."
        )
    diagnostics.refuse_presence_only(history.survey)
    site_years, seen = _site_years(history), None
    if repeated_finds(site_years) >= FEWEST_REPEATED_FINDS:
        seen = from_planned_repeats(site_years)
    fitted = seen if fit_detection else None
    year = _fullest(history, surveyed)
    single = fit(
        _with(fitted, history).survey_of(year),
        rng,
        progress=progress.part(0, 0.5),
        pattern=Pattern.SMOOTH,
        fit_detection=fit_detection and fitted is None,
    )
    if seen is None:
        doubts, fitted = [each for each in single.doubts if "etection" in each], single.model.fitted_detection
    else:
        doubts = diagnostics.doubts_about_detection(site_years, seen, fit_detection)
    history = _with(fitted, history)
    found = fit_transitions(history, progress.part(0.5, 0.65))
    later = _fullest(history, surveyed[1:])
    forecast = found.forecast(history, later, progress.part(0.65, 0.75))
    level = (found.year_sd / _LOGITS_A_PROBIT) ** 2
    departures = fit_departures(_round_forecast(history, later, forecast), level, progress.part(0.75, 0.9))
    spread, rates = (
        SpreadModel(found.chains.layout, found.coefficients, found.year_sd, departures),
        rates_of(history, found),
    )
    back_test = _back_test(history, progress.part(0.9, 1)) if len(surveyed) > 2 else None
    model = replace(single.model, spread=spread, fitted_detection=fitted)
    doubts += _doubts(history, rates, back_test, found.converged)
    return YearsFit(model, single, year, rates, back_test, doubts, found.converged)


def in_year(
    model: StoredModel, history: History, year: int | None = None, progress: Progress = SILENT
) -> tuple[StoredModel, Survey]:
    """The model and the survey with which `predict`, `occupied_interval` and `design` work on one year.

    `year` is by default the last with results, and may be the one after it. Its map rests on the results of
    that year and earlier ones. A model without a `spread` uses that year's alone.
    """
    model, history = (
        arguments.instance("model", model, StoredModel),
        arguments.instance("history", history, History),
    )
    year = history.last if year is None else arguments.whole("year", year)
    last = history.last + (model.spread is not None)
    if not history.first <= year <= last:
        cure = "" if model.spread else " A forecast needs a model that was fitted to several years (`years`)."
        raise InputError(f"`year` is {year}, and these results can give {history.first} to {last}.{cure}")
    model.model.check_suits(history.survey)
    if model.spread is None or year == history.first:
        return model, history.survey_of(year)
    history = _with(model.fitted_detection, history)
    forecast = model.spread.forecast(history, year, progress)
    return _of_departures(model, model.spread), _round_forecast(history, year, forecast)


def in_each_year(
    model: StoredModel, history: History, progress: Progress
) -> Iterator[tuple[StoredModel, Survey]]:
    """`in_year` of a model with a `spread`, from the first year to the one after the last."""
    yield in_year(model, history, history.first)
    spread = arguments.instance("model.spread", model.spread, SpreadModel)
    history = _with(model.fitted_detection, history)
    for year, forecast in enumerate(spread.forecasts(history, history.last + 1, progress), history.first + 1):
        yield _of_departures(model, spread), _round_forecast(history, year, forecast)


def _of_departures(model: StoredModel, spread: SpreadModel) -> StoredModel:
    return replace(model, model=PottsModel.stated(), covariates=(), smooth=spread.departures)


def _with(detection: Detection | None, history: History) -> History:
    return history if detection is None else replace(history, survey=detection.applied_to(history.survey))


def _round_forecast(history: History, year: int, forecast: np.ndarray) -> Survey:
    """The forecast already holds the effects of the covariates and of treatment."""
    return replace(history.survey_of(year), covariates=None, treated=None, forecast=forecast)


def _fullest(history: History, years: list[int]) -> int:
    """The year that has most of the scarcer kind of result; of equals, the latest."""
    found = history.survey.log.found
    return max(
        years, key=lambda year: (min(np.sum(found[history.years == year] == kind) for kind in (0, 1)), year)
    )


def _site_years(history: History) -> Survey:
    """Each site in each year as a site of its own, since only visits within a year are repeats."""
    log = history.survey.log
    _, first, units = np.unique(
        np.column_stack([log.sites, history.years]), axis=0, return_index=True, return_inverse=True
    )
    blank = Survey.blank(network_graph(len(first), np.empty((0, 2), dtype=int)))
    blank = replace(blank, detection=history.survey.next_detection()[log.sites[first]])
    return blank.after(units.ravel(), log.found, log.conditions)


def _back_test(history: History, progress: Progress) -> BackTest:
    *_, second_last, year = history.surveyed
    earlier, survey = history.until(year - 1), history.survey_of(year)
    found, sites = fit_transitions(earlier, progress), np.flatnonzero(survey.visits)
    forecast = found.forecast(earlier, year, progress.quiet(), sites)

    def last_results(before: int) -> np.ndarray:
        previous = history.survey_of(max(each for each in history.surveyed if each < before))
        return np.sign(previous.visits) + (previous.seen > 0)

    lesson = history.survey_of(second_last)
    kinds, finds = last_results(second_last)[lesson.visits > 0], lesson.seen[lesson.visits > 0] > 0
    shares = (np.bincount(kinds, finds, 3) + finds.mean() + 0.5) / (np.bincount(kinds, minlength=3) + 2)
    chances = (
        forecast * (1 - survey.miss_chance()[sites]),
        (finds.sum() + 0.5) / (len(finds) + 1),
        shares[last_results(year)[sites]],
    )
    scores = [
        float(np.log(np.where(survey.seen[sites] > 0, each, 1 - each) + 1e-9).mean()) for each in chances
    ]
    return BackTest(year, len(sites), *scores)


def _doubts(history: History, rates: Rates, back_test: BackTest | None, converged: bool) -> list[str]:
    doubts = [] if converged else ["The fit of the years did not converge. Treat its forecasts as rough."]
    if rates.persistence is None:
        doubts.append(
            "No untreated site with a find was searched in two years running, so the years cannot determine "
            "persistence. Search some of last year's finds again."
        )
    if rates.treated_persistence is None and (history.treated or history.survey.treated is not None):
        doubts.append(
            "No site with a find was treated and searched again, so the years cannot determine the effect of "
            "treatment. Search some treated sites in the year after."
        )
    if rates.spread is None or np.isnan(rates.spread.low):
        doubts.append(
            "The rate of spread needs finds in four years to be given with an interval, so it is rough at "
            "best."
        )
    if back_test and back_test.log_score < max(back_test.constant, back_test.last_result):
        doubts.append(
            f"Fitted to the earlier years, the model forecast {back_test.year} worse than a simple rule did. "
            "Do not rely on a forecast until some of the year's results are in."
        )
    return doubts
