"""The report of `trainpolicy`."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....core.occurrence.policy import Outcome, SearchProblem, Training
from ...layers.occurrence.units import Units
from .. import plots
from ..accuracy import with_error
from ..report import Report
from .map import map_of_sites
from .policy_words import advantage, aim_label, aim_of, doubts, is_worth_it, verdict

_COLOURS = plots.RED, plots.BLUE, plots.ORANGE, plots.GREEN


def _outcomes(training: Training) -> dict[str, Outcome]:
    return {
        "This policy": training.outcome,
        "Value of information, untrained": training.untrained,
        "Most uncertain (BP-max)": training.most_uncertain,
        "Random": training.random,
    }


def policy_report(training: Training, problem: SearchProblem, units: Units) -> Report:
    report = Report("Search policy", verdict(training, problem), doubts(training, problem))
    figure = map_of_sites(units, 100 * training.outcome.searched, "Campaigns (%)", None)
    if problem.start is not None:
        figure.axes[0].plot(*problem.start, "*", color=plots.RED, markersize=11, markeredgecolor="white")
    report.figure(
        figure,
        "Where the policy searches: the share of the simulated campaigns that visit each site."
        + " The star is the start." * (problem.start is not None),
    )
    report.outlook(
        [
            "The campaigns were played on maps that were drawn from the model. Real maps fit a model less "
            "well, so expect more errors in the field, under every strategy.",
            "The figures are averages over many campaigns. A single one may do better or worse.",
        ],
        [
            "Keep to the default strategy of 'Propose next searches', which needs no training."
            * (not is_worth_it(training, problem)),
            "To follow the policy, run 'Propose next searches' with the strategy 'Trained policy', this "
            "policy file, the same area and model, and all results so far. It gives the next site and the "
            "budget left.",
        ],
    )
    report.technical()
    report.heading("Beside the other strategies")
    exact = " The policy's own figures are exact." if training.outcome.chances is not None else ""
    report.figure(
        _rivals(training, problem),
        f"Means over the same {len(training.random.values):,} fresh maps, which training never saw, under "
        f"the same costs and moves. Bars reach two standard errors each way.{exact}",
    )
    _table(report, training, problem)
    report.paragraph("Each ± in the table is one standard error. α and β are taken as known.")
    report.heading("Learning curve")
    if len(training.curve):
        report.figure(
            _curve(training, problem),
            "A candidate replaces the policy only if it scores better. These scores come from the training "
            "maps and flatter the winner; rely on the fresh maps above.",
        )
    else:
        report.paragraph("An exact method has no learning curve: it compares every possibility.")
    return report


def _table(report: Report, training: Training, problem: SearchProblem) -> None:
    def both(outcome: Outcome, measure: str) -> str:
        return with_error(outcome.mean(measure), outcome.standard_error(measure))

    own_aim = aim_of(problem) == "criterion"
    lead = "The policy's saving" if problem.target is not None else "The policy's lead"
    header = [
        "Strategy",
        "Correct sites",
        "Correct",
        "Searches",
        "Cost",
        *[aim_label(problem)] * own_aim,
        lead,
    ]
    rows = [
        [
            name,
            both(each, "correct"),
            f"{each.mean('correct') / problem.stake.sum():.1%}",
            each.mean("searches"),
            both(each, "cost") if problem.target is not None else each.mean("cost"),
            *[both(each, "criterion")] * own_aim,
            with_error(*advantage(training.outcome, each, problem)) if place else "",
        ]
        for place, (name, each) in enumerate(_outcomes(training).items())
    ]
    report.table(header, rows)


def _rivals(training: Training, problem: SearchProblem) -> Any:
    figure, (axes,) = plots.new_figure(height=1.9)
    outcomes, aim = _outcomes(training), aim_of(problem)
    for place, (each, colour) in enumerate(zip(outcomes.values(), _COLOURS)):
        axes.errorbar(
            each.mean(aim), place, xerr=2 * each.standard_error(aim), fmt="o", color=colour, capsize=3
        )
    axes.set(yticks=range(4), yticklabels=list(outcomes), ylim=(3.5, -0.5), xlabel=aim_label(problem))
    axes.grid(axis="x", linewidth=0.3)
    return figure


def _curve(training: Training, problem: SearchProblem) -> Any:
    figure, (axes,) = plots.new_figure(height=2.8)
    sign, steps = 1 if problem.target is None else -1, np.arange(len(training.curve))
    axes.plot(steps, sign * training.curve, "o", color=plots.GREY, markersize=3, label="Candidate")
    kept = sign * np.maximum.accumulate(training.curve)
    axes.step(steps, kept, where="post", color=plots.RED, label="Best so far")
    axes.axhline(kept[0], color=plots.BLUE, linestyle="--", linewidth=0.8, label="Starting policy")
    axes.set(
        xlabel="Iteration",
        ylabel="Score in training" if aim_of(problem) == "criterion" else aim_label(problem),
    )
    axes.locator_params(axis="x", integer=True)
    axes.ticklabel_format(axis="y", useOffset=False)
    figure.legend(fontsize=8, frameon=False, loc="upper center", ncol=3)
    axes.set_title(" ")  # room for the legend
    return figure
