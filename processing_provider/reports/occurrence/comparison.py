"""The report of `comparestrategies`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.occurrence import Comparison, Rehearsal
from .. import plots
from ..report import Report


def verdict(comparison: Comparison, names: Sequence[str], target: float) -> str:
    """How many visits each strategy needs."""
    needed, visits, error = comparison.needed(target), comparison.mean("visits"), comparison.mean("error")
    spoken = [name[0].lower() + name[1:] for name in names]
    goal = f"{100 * target:.4g}% of the sites right"
    if np.isnan(needed).all():
        best = int(np.argmin(error[:, -1]))
        return (
            f"No strategy gets {goal} within {visits.max():,.0f} visits; the best, {spoken[best]}, reaches "
            f"{1 - error[best, -1]:.1%}. Allow more rounds or larger ones."
        )
    parts = [
        f"{spoken[each]} needs more than {visits[each, -1]:,.0f}"
        if np.isnan(needed[each])
        else f"{spoken[each]} needs about {needed[each]:,.0f}"
        for each in np.argsort(needed, kind="stable")
    ]
    return f"To get {goal}, {parts[0]} visits" + "".join(f"; {part}" for part in parts[1:]) + "."


def comparison_report(comparison: Comparison, names: Sequence[str], target: float, plan: Rehearsal) -> Report:
    report = Report("Search strategies compared", verdict(comparison, names, target))
    replicates = comparison.values.shape[1]
    report.figure(
        _curves(comparison, names, target),
        f"The mean of {replicates} campaign(s), with a band of two standard errors. The dashed line is the "
        "target.",
    )
    last = {name: 100 * comparison.mean(name)[:, -1] for name in ("error", "missed", "false_pos", "claimed")}
    error_se = 100 * comparison.standard_error("error")[:, -1]
    report.heading("To the target, and after the last round")
    report.table(
        [
            "Strategy",
            "Visits to target",
            "Cost to target",
            "Wrong (%)",
            "Standard error",
            "Missed (%)",
            "False alarms (%)",
            "Wrong, as the map claims (%)",
        ],
        zip(
            names,
            comparison.needed(target).round(),
            comparison.needed(target, "cost"),
            last["error"],
            error_se,
            last["missed"],
            last["false_pos"],
            last["claimed"],
        ),
    )
    world = (
        "The campaigns were played against the true map that was given."
        if plan.truth is not None
        else "Each replicate drew its own map from the model. Real maps fit a model less well, so expect "
        "larger errors."
    )
    knowledge = (
        "The model was fitted again after each round."
        if plan.refit
        else "The pattern was taken as known, which flatters every strategy; REFIT rehearses learning it too."
    )
    report.paragraph(f"{world} {knowledge} Every strategy had the same luck in detection.")
    return report


def _curves(comparison: Comparison, names: Sequence[str], target: float) -> Any:
    figure, axes = plots.new_figure(1, 2, height=3.8)
    error, band = 100 * comparison.mean("error"), 200 * np.nan_to_num(comparison.standard_error("error"))
    for each, measure in zip(axes, ("visits", "cost")):
        for index, (name, spent) in enumerate(zip(names, comparison.mean(measure))):
            colour = plots.COLOURS[comparison.strategies[index] % len(plots.COLOURS)]
            each.plot(spent, error[index], marker="osD^v<>p"[index], markersize=3.5, color=colour, label=name)
            each.fill_between(
                spent,
                error[index] - band[index],
                error[index] + band[index],
                color=colour,
                alpha=0.15,
                linewidth=0,
            )
        each.axhline(100 * (1 - target), color=plots.BLACK, linestyle="--", linewidth=0.8)
        each.set(xlabel=measure.capitalize(), ylabel="Wrongly mapped sites (%)", ylim=(0, None))
    axes[0].legend(fontsize=8, frameon=False)
    return figure
