"""The report of `comparestrategies`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ....core.occurrence import Comparison, Rehearsal
from .. import plots
from ..report import Report


def verdict(comparison: Comparison, names: Sequence[str], target: float) -> str:
    """How many visits each strategy needs."""
    needed, visits = comparison.needed(target), comparison.mean("visits")
    spoken = [name[0].lower() + name[1:] for name in names]
    goal = f"{100 * target:.4g}% of the sites right"
    if np.isnan(needed).all():
        return f"No strategy gets {goal} within {visits.max():,.0f} visits."
    parts = [
        f"{spoken[each]} needs more than {visits[each, -1]:,.0f}"
        if np.isnan(needed[each])
        else f"{spoken[each]} needs about {needed[each]:,.0f}"
        for each in np.argsort(needed, kind="stable")
    ]
    return f"To get {goal}, {parts[0]} visits" + "".join(f"; {part}" for part in parts[1:]) + "."


def comparison_report(comparison: Comparison, names: Sequence[str], target: float, plan: Rehearsal) -> Report:
    replicates, needed = comparison.values.shape[1], comparison.needed(target)
    answer = f"{verdict(comparison, names, target)} {_at_the_end(comparison, names)}"
    report = Report("Search strategies compared", answer)
    report.figure(
        _curves(comparison, names, target),
        f"How the map improves as the searches go on: the mean of {replicates} campaign(s), with a band of "
        "two standard errors. The dashed line is the target.",
    )
    world = (
        "The campaigns were played against the true map that was given. Another species or area may differ."
        if plan.truth is not None
        else "The campaigns were played on maps that were drawn from the model. Real maps fit a model less "
        "well, so expect larger errors."
    )
    known = (
        "The pattern of the species was taken as known, which flatters every strategy. A real campaign must "
        "learn it too, which REFIT rehearses."
    )
    close = "Strategies whose bands overlap may be equally good. More replicates would tell them apart."
    step = "Compare again with more rounds or larger ones, or with a lower target."
    if not np.isnan(needed).all():
        step = (
            f"Budget for at least {np.nanmin(needed):,.0f} visits, and plan each round with 'Propose next "
            f"searches' and the strategy '{names[int(np.nanargmin(needed))]}'."
        )
    report.outlook([world, known * (not plan.refit), close * (len(names) > 1)], [step])
    report.technical()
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
            needed.round(),
            comparison.needed(target, "cost"),
            last["error"],
            error_se,
            last["missed"],
            last["false_pos"],
            last["claimed"],
        ),
    )
    refitted = " The model was fitted again after each round." * plan.refit
    report.paragraph(f"Every strategy had the same luck in detection.{refitted}")
    return report


def _at_the_end(comparison: Comparison, names: Sequence[str]) -> str:
    best, replicates = int(np.argmin(comparison.mean("error")[:, -1])), comparison.values.shape[1]
    right, ends = 1 - comparison.mean("error")[best, -1], ""
    if replicates > 1:
        reach = special.stdtrit(replicates - 1, 0.975) * comparison.standard_error("error")[best, -1]
        ends = f" (95% interval {max(right - reach, 0):.1%} to {min(right + reach, 1):.1%})"
    return f"After the last round, the best map is that of '{names[best]}', with {right:.1%} right{ends}."


def _curves(comparison: Comparison, names: Sequence[str], target: float) -> Any:
    is_priced = not np.allclose(comparison.mean("cost"), comparison.mean("visits"))
    figure, axes = plots.new_figure(1, 1 + is_priced, height=3.8)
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
