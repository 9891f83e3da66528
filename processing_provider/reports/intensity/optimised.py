"""The report of an optimised design: what it achieves, and what each further sample buys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.intensity import Criterion, Goal, Growth, Optimised, Scene
from .. import plots
from ..report import Report, readable
from .words import add_map, axis_label, information_meaning, measure, shown

_NOT_A_SAMPLE = (
    "An optimised design is not a probability sample. It has no design weights, and the plain average of "
    "its counts is biased: analyse it with a model. If a total must stand without a model, use the "
    "rejection design."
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
    report = Report("Optimised survey design", _answer(scene, best, goal, species, cv), [_NOT_A_SAMPLE])
    add_map(report, scene, best.sites.first(best.count), season, best.legacy)
    report.heading("How many samples are enough?")
    gains = best.gain[: best.count]
    enough = int(np.searchsorted(np.cumsum(gains), _MOST_OF_THE_GAIN * gains.sum())) + 1
    report.paragraph(
        f"The first {enough} of the {best.count} sites bring about {_MOST_OF_THE_GAIN:.0%} of the gain. Any "
        "leading run of ranks is a sound design, so the survey can stop where the curve is flat enough for "
        "you."
    )
    for index, (name, curve) in enumerate(species):
        if criterion != Criterion.TOTAL and not index:
            figure, (alone,) = plots.new_figure(height=2.6)
            _draw_growth(alone, curve, Criterion.TOTAL)
            report.figure(figure, "The error of the total, which this design did not aim at.")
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
    value, even = (scores[best.count].by(goal.criterion).value for scores in (curve.optimised, curve.halton))
    cost = f", costing {readable(float(best.cost[: best.count].sum()))}," if goal.cost else ""
    legacy = f" and the {len(best.legacy)} legacy sites" if len(best.legacy) else ""
    what = measure(scene, goal.criterion)
    if goal.criterion == Criterion.INFORMATION:
        outcome = f"bring {readable(value)} nats of {what}. {_EVEN} bring {readable(even)}"
    elif goal.criterion == Criterion.TOTAL:
        outcome = (
            f"lower the {what} from {curve.total_before:.1%} to {cv:.1%}. "
            f"{_EVEN} lower it to {even * cv / value:.1%}"
        )
    else:
        before = curve.before[goal.criterion]
        outcome = (
            f"lower the average {what} by {1 - value / before:.0%}, from {readable(before)} to "
            f"{readable(value)}. {_EVEN} lower it by {1 - even / before:.0%}"
        )
    total = f" They leave the total with a CV of {cv:.1%}." * (goal.criterion != Criterion.TOTAL)
    whose = f"For '{name}', the first of {len(species)} species, these" if len(species) > 1 else "These"
    return f"{whose} {best.count} sites{cost}{legacy} are expected to {outcome}.{total}"


def _draw_growth(axes: Any, curve: Growth, criterion: Criterion) -> None:
    for label, scores in (("Optimised", curve.optimised), ("Plain Halton", curve.halton)):
        value, error = np.array(
            [(each.by(criterion).value, each.by(criterion).error) for each in scores.values()]
        ).T
        sizes = list(scores)
        if criterion == Criterion.TOTAL:
            sizes, value, error = (
                [0, *sizes],
                100 * np.append(curve.total_before, value),
                np.zeros(len(sizes) + 1),
            )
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
