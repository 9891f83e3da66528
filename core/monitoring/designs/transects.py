"""Choose the transects to visit, rank them, and report the error to expect."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import arguments
from ...errors import InputError
from ...progress import SILENT, Progress
from ...seeds import Seed, generator
from ..history import CountHistory, check_history
from ..model.forecast import Forecast, check_forecast, check_horizon
from .baselines import Referee, Rival
from .exchange import Search, rank_visits
from .linear_predictor import ClosedForm, Criterion
from .moments import Moments
from .rules import MAX_VISITS, Limits, Rules
from .scoring import Score, Trials

_FINALISTS = 4  # later optima seldom differ from these by more than the simulation can tell
_CURVE_POINTS = 60
_OVERSHOOT_WARNING = 0.002  # even this share of overshoots can rule a mean of squared errors
# Simulated surveys: as many as take this many multiplications for a design, a few seconds' work.
_TRIAL_WORK, _FEWEST_TRIALS, _MOST_TRIALS = 4e9, 400, 6_000


@dataclass(frozen=True)
class TransectDesign:
    """A plan, and the errors to expect of it and of other designs, from `trials` simulated surveys.

    `visits` and `replacements` hold, for each planned year, indices of transects in rank order. `costs` is
    `(n,)`, for a visit to each transect.

    `rivals` has the keys `chosen`, `median_random`, `best_random`, `largest` (the highest forecasts), `none`
    and, over several years, `panel` and `moving`. `random_errors` and the curve are by the closed form; the
    curve takes the leading `curve_sizes` ranks in each year, at a mean yearly cost of `curve_costs`.
    """

    visits: list[np.ndarray]
    replacements: list[np.ndarray]
    costs: np.ndarray
    rivals: dict[str, Rival]
    random_errors: np.ndarray
    curve_sizes: np.ndarray
    curve_costs: np.ndarray
    curve_errors: np.ndarray
    trials: int


def check_rules(rules: Rules, history: CountHistory, replacements: int = 0) -> None:
    """Raise `InputError` for rules that cannot be met. It is quick, so call it before fitting."""
    _limits(rules, history, replacements)


def _limits(rules: Rules, history: CountHistory, replacements: int) -> Limits:
    arguments.instance("rules", rules, Rules, "For 20 transects a year, give `Rules(count=20)`.")
    arguments.whole("replacements", replacements, -np.inf)
    check_horizon(len(check_history(history).ids), len(history.planned_years))
    limits = Limits(rules, history.ids, history.positions, len(history.planned_years))
    room = min(
        int(limits.open.sum()) - (limits.count if limits.needs_count else 1),
        MAX_VISITS // len(history.planned_years),
    )
    if not 0 <= replacements <= room:
        raise InputError(
            f"{replacements:,} replacements were asked for, but there is room for {room:,}. Ask for fewer."
        )
    return limits


def design_transects(
    forecast: Forecast,
    history: CountHistory,
    rules: Rules,
    rng: Seed,
    *,
    criterion: Criterion = Criterion.TOTAL,
    iterated: bool = True,
    keep_panel: bool = False,
    replacements: int = 0,
    progress: Progress = SILENT,
) -> TransectDesign:
    """The transects whose counts will best estimate the forecast years' expected counts.

    This is the design problem of Wikle and Royle (2005): the least E(λ̂ - λ)², with λ the
    total or each transect's expected count (`criterion`) and λ̂ its estimate by the extended Kalman filter.
    `iterated=False` scores with their single-step filter. `keep_panel` visits the same transects each year.
    `replacements` is how many further transects to rank for each year. Errors are in squared counts.

    The search sees half of the posterior draws. The other half picks among its finalists and, with new
    futures, gives the reported errors.
    """
    limits = _limits(rules, history, replacements)
    criterion, rng = arguments.choice("criterion", criterion, Criterion), generator(rng)
    replacements = int(replacements)
    if check_forecast(forecast).log_means.shape[1:] != (len(history.planned_years), limits.size):
        raise InputError("The forecast is for other transects or years. Make it again from this history.")
    searched, unseen = forecast.halves()
    prior = Moments.of(searched, progress)
    form = ClosedForm(prior, criterion, progress)
    panels = moving = Search(form, limits, True, progress.part(0.05, 0.25)).run(rng, [])
    if prior.years > 1:
        moving = Search(form, limits, False, progress.part(0.25, 0.5)).run(rng, panels[:1])
    finalists = (panels if keep_panel else moving)[:_FINALISTS]
    _check_fitted(finalists[0], limits, prior.years)
    largest = _largest(prior, limits, keep_panel)
    if len(largest) == len(finalists[0]):
        finalists.append(largest)

    picking, reporting = _trials(unseen, len(finalists[0]), rng)
    errors = [picking.errors(prior, cells, criterion, iterated, progress) for cells in finalists]
    chosen = _pick(errors, finalists)
    progress.update(0.6)
    ranked, sizes = _ranked(form, limits, chosen, replacements, keep_panel, progress)
    del form  # the referee's is as large

    judge = ClosedForm(Moments.of(unseen, progress), criterion, progress)
    referee = Referee(prior, reporting, judge, criterion, iterated)
    randoms, random_errors = referee.random_designs(limits, keep_panel, rng, progress.part(0.65, 0.75))
    contenders = {"chosen": chosen, "best_random": randoms[0], "largest": largest, "none": chosen[:0]}
    if prior.years > 1:
        contenders["moving" if keep_panel else "panel"] = (moving if keep_panel else panels)[0]
    rivals = referee.rivals(contenders, randoms, random_errors, progress.part(0.75, 0.99))
    if prior.years > 1:
        rivals["panel" if keep_panel else "moving"] = rivals["chosen"]
    if not iterated:
        _warn_of_overshoot(reporting.overshoot_share(prior, chosen), progress)

    longest = max(len(own) for own in ranked)
    steps = np.union1d(np.linspace(0, longest, _CURVE_POINTS).round().astype(int), [sizes.max()])
    curve = [limits.cells([own[:step] for own in ranked]) for step in steps]
    return TransectDesign(
        visits=[own[:size] for own, size in zip(ranked, sizes)],
        replacements=[own[size : size + replacements] for own, size in zip(ranked, sizes)],
        costs=limits.costs,
        rivals=rivals,
        random_errors=random_errors,
        curve_sizes=steps,
        curve_costs=np.array([limits.costs[cells % limits.size].sum() / prior.years for cells in curve]),
        curve_errors=np.array([judge.error(cells) for cells in curve]),
        trials=len(reporting.means),
    )


def _ranked(
    form: ClosedForm, limits: Limits, chosen: np.ndarray, replacements: int, panel: bool, progress: Progress
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each year's visits in rank order, running on for the replacements and the curve; and their numbers."""
    sizes = np.bincount(chosen // limits.size, minlength=form.years)
    further = max(replacements, min(sizes.max(), max(100 // form.years, 10)))
    ranked = rank_visits(form, limits, chosen, further, panel, progress)
    spare = min(len(own) - size for own, size in zip(ranked, sizes))
    if spare < replacements:
        raise InputError(
            f"Only {spare:,} of the {replacements:,} replacements fit among the transects that are left. "
            "Ask for fewer, or lower `min_distance`."
        )
    return ranked, sizes


def _largest(prior: Moments, limits: Limits, panel: bool) -> np.ndarray:
    """The obvious design: the transects with the highest forecasts."""
    means = prior.mean.reshape(prior.years, -1)
    by_year = [means.mean(axis=0)] * prior.years if panel else means
    return limits.cells([limits.fill_in_order(np.argsort(-own, kind="stable")) for own in by_year])


def _check_fitted(cells: np.ndarray, limits: Limits, years: int) -> None:
    fitted = np.bincount(cells // limits.size, minlength=years).min()
    if limits.needs_count and fitted < limits.count:
        raise InputError(
            f"Only {fitted:,} of the {limits.count:,} transects could be placed {limits.min_distance:,.0f} m "
            "apart. Lower `min_distance`, or ask for fewer."
        )


def _trials(unseen: Forecast, visits: int, rng: np.random.Generator) -> tuple[Trials, Trials]:
    """Futures to pick a finalist with, and others to report on, so that the winner's luck is not reported."""
    draws, years, size = unseen.log_means.shape
    affordable = int(
        np.clip(_TRIAL_WORK / (years * visits**2 * (size + 20 * visits)), _FEWEST_TRIALS, _MOST_TRIALS)
    )
    rows = rng.permutation(draws)[:affordable]
    picking, reporting = np.split(rows, [len(rows) // 3])
    return Trials.of(unseen.log_means[picking], rng), Trials.of(unseen.log_means[reporting], rng)


def _pick(errors: list[np.ndarray], finalists: list[np.ndarray]) -> np.ndarray:
    """The closed form's favourite, unless the simulation shows another to be better beyond its own noise."""
    margins = [Score.of(own - errors[0]) for own in errors]
    return finalists[int(np.argmin([margin.mse + 2 * margin.se for margin in margins]))]


def _warn_of_overshoot(share: float, progress: Progress) -> None:
    if share > _OVERSHOOT_WARNING:
        progress.warn(
            f"The single-step filter overshot in {share:.1%} of the simulated surveys: a high count drove "
            "its estimate to over twice that count. Its errors are inflated, and may rank designs wrongly. "
            "Use the iterated filter."
        )
