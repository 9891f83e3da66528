"""The report of an optimised design: what it achieves, and what each further sample buys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.intensity import Criterion, Goal, Growth, Optimised, Scene
from .. import plots
from ..accuracy import Z95, margin
from ..report import Report, readable
from .words import (
    add_map,
    axis_label,
    cell_error,
    design_unknowns,
    information_meaning,
    measure,
    promise,
    shown,
)

_NOT_A_SAMPLE = (
    "An optimised design is not a probability sample, so the plain average of its counts is biased. Add the "
    "results to the old samples, and run 'Fit an intensity model' again. If a total must stand without a "
    "model, use 'Draw a balanced design' instead."
)
_EVEN = "As many evenly spread sites would"
_MOST_OF_THE_GAIN = 0.9


def optimised_report(
    scene: Scene,
    best: Optimised,
    goal: Goal,
    species: Sequence[tuple[str, Growth]],
    season: np.ndarray | None,
    cv: float,
) -> Report:
    criterion, several = goal.criterion, len(species) > 1
    report = Report("Optimised survey design", _answer(scene, best, goal, species, cv))
    add_map(report, scene, best.sites.first(best.count), season, best.legacy)
    gains = best.gain[: best.count]
    enough = int(np.searchsorted(np.cumsum(gains), _MOST_OF_THE_GAIN * gains.sum())) + 1
    report.outlook(
        design_unknowns(scene),
        [
            f"Sample the sites in rank order. The first {enough} of the {best.count} bring about "
            f"{_MOST_OF_THE_GAIN:.0%} of the gain, and the survey is sound wherever it stops.",
            _NOT_A_SAMPLE,
        ],
    )
    report.heading("How many samples are enough?")
    figure, (alone,) = plots.new_figure(height=2.6)
    _draw_margins(alone, species[0][1])
    report.figure(
        figure,
        "The accuracy of the total against the number of new sites."
        + " This design did not aim at the total." * (criterion != Criterion.TOTAL),
    )
    report.technical()
    report.paragraph(_by_its_criterion(scene, best.count, criterion, species[0][1], cv))
    for index, (name, curve) in enumerate(species):
        figure, axes = plots.new_figure(1, 1 if index else 2, height=3.0)
        _draw_growth(axes[0], curve, criterion)
        if not index:
            _draw_gains(axes[1], gains, criterion)
        beside = (
            "" if index else " Right: what each site adds, by the quick approximation that the search uses."
        )
        report.figure(
            figure,
            f"{name + ': ' if several else ''}Simulated surveys of each size, with bands of two standard "
            f"errors. The Halton sites are spread evenly, and heed neither costs nor constraints.{beside}",
        )
        report.table(
            ["Sites", "Cost", *(axis_label(curve.scene, each) for each in Criterion)],
            (
                [size, float(best.cost[:size].sum()), *(shown(scores, each) for each in Criterion)]
                for size, scores in curve.optimised.items()
            ),
        )
    report.paragraph(information_meaning(scene))
    report.paragraph(
        "The figures take the model's variances and length scales as known. The ± is simulation error only."
    )
    return report


def _answer(
    scene: Scene, best: Optimised, goal: Goal, species: Sequence[tuple[str, Growth]], cv: float
) -> str:
    name, curve = species[0]
    own, even = curve.optimised[best.count], curve.halton[best.count]
    cost = f", costing {readable(float(best.cost[: best.count].sum()))}," if goal.cost else ""
    legacy = f" and the {len(best.legacy)} legacy sites" if len(best.legacy) else ""
    total, cell = promise(scene, (curve.total_before, cv), (curve.before[0], own.latent.value))
    if goal.criterion == Criterion.TOTAL:
        aim, other, rival = total, cell, margin(_even_cv(curve, best.count, cv))
    else:
        aim, other, rival = cell, total, cell_error(scene, even.latent.value)
    whose = f"For '{name}', the first of {len(species)} species, these" if len(species) > 1 else "These"
    return (
        f"{whose} {best.count} sites{cost}{legacy} should give {aim}. {_EVEN} give {rival}. The chosen sites "
        f"should also give {other}."
    )


def _even_cv(curve: Growth, count: int, cv: float) -> float:
    """Scaled to the `cv` of the output, which comes from a simulation of its own."""
    return cv * curve.halton[count].total.value / curve.optimised[count].total.value


def _by_its_criterion(scene: Scene, count: int, criterion: Criterion, curve: Growth, cv: float) -> str:
    value, even = (scores[count].by(criterion).value for scores in (curve.optimised, curve.halton))
    what = measure(scene, criterion)
    if criterion == Criterion.INFORMATION:
        outcome = f"bring {readable(value)} nats of {what}. {_EVEN} bring {readable(even)}"
    elif criterion == Criterion.TOTAL:
        outcome = (
            f"lower the {what} from {curve.total_before:.1%} to {cv:.1%}. "
            f"{_EVEN} lower it to {_even_cv(curve, count, cv):.1%}"
        )
    else:
        before = curve.before[criterion]
        outcome = (
            f"lower the average {what} by {1 - value / before:.0%}, from {readable(before)} to "
            f"{readable(value)}. {_EVEN} lower it by {1 - even / before:.0%}"
        )
    return f"The sites are expected to {outcome}."


def _draw_margins(axes: Any, curve: Growth) -> None:
    for label, scores in (("These sites", curve.optimised), ("Evenly spread sites", curve.halton)):
        cvs = [curve.total_before, *(each.total.value for each in scores.values())]
        axes.plot([0, *scores], 100 * Z95 * np.array(cvs), marker="o", markersize=3, label=label)
    axes.set(xlabel="Number of new sites", ylabel="The total, to ± (%)", xlim=(0, None), ylim=(0, None))
    axes.legend(fontsize=8, frameon=False)


def _draw_growth(axes: Any, curve: Growth, criterion: Criterion) -> None:
    for label, scores in (("Optimised", curve.optimised), ("Plain Halton", curve.halton)):
        value, error = np.array(
            [(each.by(criterion).value, each.by(criterion).error) for each in scores.values()]
        ).T
        sizes = list(scores)
        if criterion == Criterion.TOTAL:
            value, error = 100 * value, 0 * error
        (line,) = axes.plot(sizes, value, marker="o", markersize=3, label=label)
        axes.fill_between(
            sizes, value - 2 * error, value + 2 * error, color=line.get_color(), alpha=0.2, lw=0
        )
    axes.set(
        xlabel="Number of new sites",
        ylabel=axis_label(curve.scene, criterion) + " (%)" * (criterion == Criterion.TOTAL),
    )
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.legend(fontsize=8, frameon=False)


def _draw_gains(axes: Any, gains: np.ndarray, criterion: Criterion) -> None:
    nats = criterion == Criterion.INFORMATION
    axes.plot(
        np.arange(1, len(gains) + 1), np.maximum(gains, 1e-300) * (1 if nats else 100), ".", markersize=3
    )
    axes.set(xlabel="Rank", ylabel="Gain (nats)" if nats else "Gain (% of today's variance)", yscale="log")
