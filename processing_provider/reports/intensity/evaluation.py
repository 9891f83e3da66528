"""The report that scores a design and ranks it among others."""

from __future__ import annotations

import numpy as np

from ....core.intensity import Comparison, Criterion, Design, Entry, Equivalent, Evaluator, Scene
from .. import plots
from ..accuracy import margin
from ..report import Report, readable
from .words import (
    add_map,
    axis_label,
    design_unknowns,
    information_meaning,
    measure,
    promise,
    shown,
)

_LATENT = Criterion.LATENT_VARIANCE
_CLEARLY_LESS = 0.95


def evaluation_report(
    evaluator: Evaluator, design: Design, own: Entry, comparison: Comparison | None, season: np.ndarray | None
) -> Report:
    scene, before = evaluator.scene, (*evaluator.before, evaluator.total_before)
    total, cell = promise(
        scene, (evaluator.total_before, own.scores.total.value), (before[_LATENT], own.scores.latent.value)
    )
    report = Report(
        "Evaluation of a survey design",
        f"These {len(design)} sites should give {total}. They should give {cell}.",
    )
    add_map(report, scene, design, season)
    report.outlook(design_unknowns(scene), _next_steps(own, comparison))
    report.technical()
    summary = (
        f"These {len(design)} sites are expected to lower the average {measure(scene, _LATENT)} from "
        f"{readable(before[_LATENT])} to {shown(own.scores, _LATENT)}, or by "
        f"{1 - own.scores.latent.value / before[_LATENT]:.0%}."
    )
    header = ["Measure", "Before", "After"]
    rows = [[axis_label(scene, each), before[each], shown(own.scores, each)] for each in Criterion]
    rows[Criterion.TOTAL][1] = f"{evaluator.total_before:.1%}"
    if comparison is not None:
        summary += (
            f" By that measure the design ranks {comparison.rank(_LATENT)} of {len(comparison.entries)}, "
            f"and it takes {_sites(comparison.equivalents[_LATENT])} plain Halton sites to do as well."
        )
        header += [f"Rank of {len(comparison.entries)}", "Plain Halton sites that do as well"]
        for each, row in zip(Criterion, rows):
            row += [comparison.rank(each), _sites(comparison.equivalents[each])]
    report.paragraph(summary)
    report.table(header, rows)
    if comparison is not None:
        _add_comparison(report, scene, comparison)
    report.heading("What the figures mean")
    report.paragraph(
        "The variances are averages over the study area and the season, as expected after the survey. That "
        "of the log intensity values relative accuracy everywhere; that of the intensity, accuracy where "
        "numbers are high."
    )
    report.paragraph(information_meaning(scene))
    report.paragraph(
        f"Spatial balance is {readable(own.balance)}: the variance of the ground nearest to each site, in "
        "units of its mean. Zero is even and random sites give about 0.3. A design that favours rich "
        "places scores higher on purpose."
    )
    report.paragraph(
        "The ± is one standard error, from the points that stand for the area and from "
        f"{2 * len(own.scores.latent.table)} simulated surveys. It does not cover doubt about the model, "
        "whose variances and length scales are taken as known."
    )
    return report


def _next_steps(own: Entry, comparison: Comparison | None) -> list[str]:
    if comparison is None:
        return [
            "To see whether other sites would do better, run this again with 'Compare with other designs'."
        ]
    steps = [
        f"For the map, this design ranks {comparison.rank(_LATENT)} of the {len(comparison.entries)} that "
        f"were compared, and is as good as {_sites(comparison.equivalents[_LATENT])} evenly spread sites."
    ]
    if comparison.rank(_LATENT) > 1:
        steps[0] += " If the map is the aim, 'Optimise a design' can choose sites for it."
    if comparison.for_total is not None:
        best = comparison.for_total.scores.total.value
        steps.append(
            f"If the total is the aim, 'Optimise a design' would give it to {margin(best)} with as many "
            "sites."
            if best < _CLEARLY_LESS * own.scores.total.value
            else "If the total is the aim, keep this design. One that was optimised for it does little "
            "better, if at all."
        )
    return steps


def _sites(equivalent: Equivalent) -> str:
    return f"{'more than' if equivalent.at_least else 'about'} {equivalent.sites}"


def _add_comparison(report: Report, scene: Scene, comparison: Comparison) -> None:
    report.heading("Beside other designs of the same size")
    entries, own = sorted(comparison.entries, key=lambda entry: entry.scores.latent.value), comparison.own
    figure, panels = plots.new_figure(1, len(Criterion), height=0.2 * len(entries) + 1.1)
    colours = [plots.RED if entry is own else plots.BLUE for entry in entries]
    for criterion, axes in zip(Criterion, panels):
        reference = own.scores.by(criterion)
        gaps = [entry.scores.by(criterion) - reference for entry in entries]
        value, error = (
            100 * np.array([(gap.value, gap.error) for gap in gaps]).T / (abs(reference.value) or 1)
        )
        rows = np.arange(len(entries))
        axes.axvline(0, color=plots.GREY, lw=0.8)
        axes.hlines(rows, value - 2 * error, value + 2 * error, colors=colours, lw=1)
        axes.scatter(value, rows, c=colours, s=12, zorder=3)
        better = "higher" if criterion == Criterion.INFORMATION else "lower"
        axes.set(
            title=criterion.title.capitalize(),
            xlabel=f"% ({better}\nis better)",
            yticks=rows,
            ylim=(len(rows), -1),
        )
        axes.title.set_fontsize(8)
        axes.set_yticklabels([entry.name if criterion == _LATENT else "" for entry in entries])
    report.figure(
        figure,
        "Each design's difference from this one. All meet the same simulated fields; a bar of two standard "
        "errors that crosses zero shows no clear difference. Each random design is one draw, and another "
        "seed gives another. The others heed neither costs nor a minimum distance.",
    )
    report.table(
        ["Design", *(axis_label(scene, each) for each in Criterion), "Balance"],
        (
            [entry.name, *(shown(entry.scores, each) for each in Criterion), entry.balance]
            for entry in entries
        ),
    )
