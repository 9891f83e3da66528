"""The report of `fithmrf`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....core.occurrence import Detection, HeldOutCheck, Pattern, PatternFit, Scores
from ...layers.occurrence.study import Study
from ...layers.occurrence.units import Cells
from .. import plots
from ..accuracy import Z95
from ..report import Report, distance
from .map import Mapped, add_map, next_steps, unknowns
from .potts import describe_convergence, describe_potts, odds, potts_in_words
from .smooth import describe_smooth

# A lead in mean log probability below this is no practical gain.
_NO_BETTER = 0.005


def fit_report(mapped: Mapped, fit: PatternFit, complete: bool, detection_given: bool) -> Report:
    study, smooth = mapped.study, mapped.study.stored.smooth
    report = Report("Occurrence model", _answer(mapped), fit.doubts)
    add_map(report, mapped)
    is_poor = fit.check is not None and fit.check.log_score < fit.check.flat_log_score + _NO_BETTER
    report.outlook(
        [
            "So far, the model predicts a search no better than the area's average does." * bool(is_poor),
            *unknowns(mapped),
        ],
        ["Give this model to 'Map occurrence' to get the map as a layer.", *next_steps(mapped)],
    )
    report.technical()
    report.figure(_survey_map(study), "The results that the model was fitted to.")
    report.heading("What the model learned")
    pattern = (
        f"A result tells of other sites up to about {distance(smooth.range)} away"
        if smooth
        else potts_in_words(study, fit.potts)
    )
    report.paragraph(f"{pattern}. {pattern_in_words(fit)}")
    if smooth is None:
        describe_potts(report, study, fit.potts)
    else:
        describe_smooth(report, study, smooth)
    if study.survey.treated is None:
        report.paragraph(
            "No site is marked as treated, so the data cannot determine the effect of treatment."
        )
    if not complete and study.survey.classes == 2:
        report.paragraph(detection_in_words(study, detection_given))
        if (detection := study.stored.fitted_detection) and detection.conditions:
            report.table(
                ["On a visit", "Effect on the logit", "95% interval", "Meaning"], _conditions(detection)
            )
    if fit.check is not None and len(fit.check.sites):
        _describe_check(report, fit.check)
    if fit.scores is not None:
        _describe_scores(report, fit.scores)
    if smooth is None:
        describe_convergence(report, fit.potts, complete)
    else:
        report.heading("The Potts field")
        report.paragraph(
            "The model also holds the published field of neighbours. It is used for trained policies, with "
            "further links, and when a map is asked for by one of that field's own methods."
        )
        describe_potts(report, study, fit.potts)
    return report


def _answer(mapped: Mapped) -> str:
    survey = mapped.study.survey
    searches, finds = survey.visits.sum(), np.count_nonzero(survey.seen > 0)
    if not finds:
        return (
            f"{searches:,} searches found nothing, so the species is rare or absent. It may still occupy up "
            f"to {mapped.amounts()[2]}{' sites' * (not isinstance(mapped.study.units, Cells))}, which is the "
            "top of the 95% interval."
        )
    return f"{mapped.in_words()} This rests on {searches:,} searches, and on finds at {finds:,} sites."


def pattern_in_words(fit: PatternFit) -> str:
    if fit.scores is None:
        return fit.reason
    used, constant = (
        fit.scores.smooth if fit.pattern == Pattern.SMOOTH else fit.scores.potts,
        fit.scores.constant,
    )
    return (
        f"{fit.reason} Its log score is {used[0]:.3f} for single sites and {used[1]:.3f} for whole blocks, "
        f"against {constant[0]:.3f} and {constant[1]:.3f} for a constant; nearer zero is better."
    )


def detection_in_words(study: Study, given: bool) -> str:
    stored = study.stored
    if stored.fitted_detection is not None:
        low, high = stored.fitted_detection.interval
        return (
            f"The repeat visits show that a typical search finds what is there {stored.detection:.0%} of the "
            f"time (95% interval {low:.0%} to {high:.0%})."
        )
    return (
        f"Detection was {'given' if given else 'assumed'}, not fitted: {stored.detection:.0%} for a search "
        f"and {stored.passive_detection:.0%} without one. If those are too high, the species is commoner "
        "than the model says."
    )


def _conditions(detection: Detection) -> Iterator[tuple[str, float, str, str]]:
    unit, at = np.eye(len(detection.coefficients)), 1
    for condition in detection.conditions:
        own = unit[at : at + condition.width]
        names = [f"{condition.name} = {name}" for name in condition.class_names] or [condition.name]
        change = (
            "Against the average class, this one" if condition.levels else f"A rise of {condition.sd:.3g}"
        )
        for name, weights in zip(names, own - own.mean(axis=0) * bool(condition.levels)):
            value, reach = (
                weights @ detection.coefficients,
                Z95 * math.sqrt(weights @ detection.covariance @ weights),
            )
            yield (
                name,
                round(value, 2),
                f"{value - reach:.2f} to {value + reach:.2f}",
                f"{change} {odds(value)}.",
            )
        at += condition.width


def _describe_scores(report: Report, scores: Scores) -> None:
    report.heading("Which pattern predicts better?")
    report.table(
        ["Pattern", "Single sites", f"Blocks of {distance(scores.block_metres)}"],
        [
            (name, *("" if math.isnan(score) else f"{score:.3f}" for score in pair))
            for name, pair in (
                ("Smooth field", scores.smooth),
                ("Potts field", scores.potts),
                ("A constant", scores.constant),
            )
        ],
    )
    report.paragraph(
        "These are mean log probabilities of results that were held out; nearer zero is better. The Potts "
        "field is tried on blocks only if it clearly leads at single sites, and is chosen if it then keeps "
        "its lead. Adaptive rounds search the hardest sites, so the scores do not measure the map's error."
    )


def _describe_check(report: Report, check: HeldOutCheck) -> None:
    report.heading("Do its probabilities come true?")
    report.figure(
        _calibration(check),
        "Each searched site was predicted from all the others, with its own result held out. Points near "
        "the line mean that the probabilities can be trusted. Bars are two standard errors; labels count "
        "the sites.",
    )
    gaps = (check.predicted - check.observed) / check.standard_error
    if np.abs(gaps).max() > 3:
        worst = int(np.argmax(np.abs(gaps)))
        report.alerts.append(
            f"Where the model predicts about {check.predicted[worst]:.0%}, "
            f"{check.observed[worst]:.0%} of the held-out sites were occupied. Read its probabilities as "
            "rough; covariates or more searches may help."
        )
    report.paragraph(
        f"The mean log probability of a held-out result is {check.log_score:.3f}, against "
        f"{check.flat_log_score:.3f} for one probability over the whole area. Nearer zero is better."
    )


def _survey_map(study: Study) -> Any:
    survey, grid = study.survey, study.units.grid
    figure, (axes,) = plots.new_figure(height=4.6)
    found = survey.seen > 0
    groups = (
        ("Not searched", (survey.visits == 0) & ~found, "#e3e3e3"),
        ("Searched, no find", (survey.visits > 0) & ~found, plots.BLUE),
        ("Find", found, plots.RED),
    )
    size = float(np.clip(60000 / study.units.size, 1.5, 60))
    for label, mask, colour in groups:
        sites = np.flatnonzero(mask)
        xy = study.units.xy(sites[:: len(sites) // 60_000 + 1])
        axes.scatter(*xy.T, s=size, c=colour, marker="s", linewidths=0, label=label)
    axes.legend(fontsize=8, frameon=False, loc="upper left", bbox_to_anchor=(1, 1), markerscale=6 / size**0.5)
    plots.as_map(axes, grid.ground, (grid.bounds[1] + grid.bounds[3]) / 2)
    return figure


def _calibration(check: HeldOutCheck) -> Any:
    figure, (axes,) = plots.new_figure()
    top = min(1.0, 1.15 * max(check.predicted.max(), (check.observed + 2 * check.standard_error).max()))
    axes.plot([0, 1], [0, 1], color=plots.GREY, linewidth=0.8)
    axes.errorbar(
        check.predicted, check.observed, 2 * check.standard_error, fmt="o", color=plots.BLUE, markersize=4
    )
    for x, y, sites in zip(check.predicted, check.observed, check.sites):
        axes.annotate(f"{sites:,.0f}", (x, y), xytext=(5, -8), textcoords="offset points", fontsize=7)
    limits = (-0.02 * top, 1.02 * top)
    axes.set(
        xlabel="Predicted probability of occurrence",
        ylabel="Share occupied, allowing for misses",
        xlim=limits,
        ylim=limits,
    )
    return figure
