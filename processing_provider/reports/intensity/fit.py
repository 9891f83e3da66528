"""The report of a fitted intensity model: its effects, its checks and its parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from ....core.intensity import (
    SEASON,
    SPACE,
    YEAR,
    Effect,
    Family,
    Fit,
    Model,
    Score,
    Term,
    covariate_input,
    effects,
)
from ...layers.intensity.samples import Surveyed
from .. import plots
from ..accuracy import Z95
from ..report import Report, distance, readable

_LEAST_COVERAGE = 0.85
_FEWEST_RANKED = 50


def doubts(model: Model, left_out: Score, validation: Score | None) -> list[str]:
    """Signs that the model is surer than it should be."""
    found = []
    poisson = model.likelihood.family == Family.POISSON
    cure = (
        "Try the negative binomial likelihood, or the automatic one."
        if poisson
        else "Look for a missing covariate, or for outliers."
    )
    for name, score in (("samples, each left out in turn,", left_out), ("held-out samples", validation)):
        if score is not None and score.coverage < min(
            _LEAST_COVERAGE, 0.9 - 0.6 / len(score.expected) ** 0.5
        ):
            found.append(
                f"Only {score.coverage:.0%} of the {name} fall within their 90% intervals, so the model is "
                f"too sure of itself. {cure}"
            )
    if poisson and not found and left_out.far_out > max(0.01, 3 / len(left_out.expected)):
        found.append(
            f"{left_out.far_out:.1%} of the counts are far from what the other samples predict. {cure}"
        )
    if model.range < (2 if poisson else 1) * model.spacing:
        found.append(
            f"The spatial length scale, {distance(model.range)}, is short beside the usual "
            f"{distance(model.spacing)} between neighbouring samples, so the spatial effect may be noise "
            f"and not a pattern.{f' {cure}' * poisson}"
        )
    return found


def fit_report(
    fit: Fit, surveyed: Surveyed, left_out: Score, validation: Score | None, alerts: Sequence[str]
) -> Report:
    model = fit.model
    report = Report("Intensity model", _answer(model, left_out), alerts)
    _add_samples(report, model, surveyed)
    report.outlook(
        [
            "The average is of the sampled places. If they were chosen because they are rich, the area as a "
            "whole holds less.",
            "The samples of all years are averaged together, so the average says nothing of a trend."
            * (len(np.unique(model.samples.points.year)) > 1),
            "A fit knows no study area, so it gives no total.",
        ],
        [
            "Give this model to 'Predict intensity' for the map, and for the total with its interval.",
            "Give it to 'Optimise a design' or 'Draw a balanced design' to plan the next survey.",
        ],
    )
    report.technical()
    tested = validation or left_out
    report.paragraph(
        f"A {model.likelihood.family.title} model was fitted to {len(model.samples):,} samples. Places about "
        f"{distance(model.range)} apart share half of their lasting spatial effect. Of the "
        f"{'samples, each left out in turn,' if validation is None else 'held-out samples,'} "
        f"{tested.coverage:.0%} fall within their 90% prediction intervals."
    )
    _add_effects(report, model)
    _add_checks(report, left_out, validation)
    if fit.family_scores:
        report.table(
            ["Likelihood tried", "Mean log score, each sample left out"],
            ([family.title, f"{value:.3f}"] for family, value in fit.family_scores.items()),
        )
        report.paragraph(
            "The first was kept unless another led by more than chance, or a Poisson did as well on counts "
            "that are not clumped."
        )
    report.heading("Parameters")
    report.table(["Part", "Parameter", "Estimate", "Rough 95% range"], _parameters(fit))
    method = "The covariance is exact. The ranges come from the curvature of an approximate posterior."
    if model.anchors is not None:
        method = (
            f"The fit is sparse, on {len(model.anchors):,} anchors. On a patch of the samples its mean "
            f"differs from the exact fit's by {fit.sparse_error:.2f} standard deviations."
        )
    report.paragraph(f"{method} Totals allow for this doubt. Maps and designs take the estimates as known.")
    return report


def _answer(model: Model, left_out: Score) -> str:
    """A fit knows no study area, so it can speak only of the samples."""
    values, effort = model.samples.values, model.samples.effort
    rate = float(values.sum() / effort.sum())
    scatter = np.sum((values - rate * effort) ** 2) * len(values) / max(len(values) - 1, 1)
    reach = Z95 * float(np.sqrt(scatter) / effort.sum())
    is_amount = not model.likelihood.is_gaussian and rate > 0
    low, high = rate * np.exp([-reach / rate, reach / rate]) if is_amount else (rate - reach, rate + reach)
    answer = (
        f"The {len(values):,} samples gave an average of {readable(rate)} for one unit of effort (95% "
        f"interval {readable(low)} to {readable(high)})."
    )
    tested = left_out.samples
    if not is_amount or len(tested) < _FEWEST_RANKED or not tested.values.any():
        return answer
    best = np.argsort(-left_out.expected / tested.effort, kind="stable")[: len(tested) // 5]
    times = (
        tested.values[best].sum() / tested.effort[best].sum() / (tested.values.sum() / tested.effort.sum())
    )
    return (
        f"{answer} The fifth of the places that the model expected to be richest, without seeing their own "
        f"results, gave {times:.1f} times the average."
    )


def _add_samples(report: Report, model: Model, surveyed: Surveyed) -> None:
    figure, (axes,) = plots.new_figure(height=4.4)
    rate = surveyed.samples.values / surveyed.samples.effort
    xy = plots.in_one_piece(surveyed.xy, surveyed.ground)
    gaussian = model.likelihood.is_gaussian
    shown = np.ones(len(rate), dtype=bool) if gaussian else rate > 0
    size = float(np.clip(12_000 / len(rate), 2, 20))
    axes.scatter(*xy[~shown].T, s=size, marker="x", c="#bbbbbb", linewidths=0.6)
    if shown.any():
        order = np.flatnonzero(shown)[np.argsort(rate[shown])]
        dots = axes.scatter(*xy[order].T, s=size, c=rate[order], norm=None if gaussian else plots.log_scale())
        plots.colour_bar(axes, dots, "Result for one unit of effort")
    plots.as_map(axes, surveyed.ground, float(xy[:, 1].mean()))
    report.figure(figure, "The samples." + ("" if shown.all() else " Grey crosses are zeros."))


def _add_effects(report: Report, model: Model) -> None:
    found = effects(model)
    if not found:
        return
    report.heading("Effects")
    cols = 2 if len(found) == 4 else 3
    figure, panels = plots.new_panels(len(found), cols, 2.4)
    for index, (effect, axes) in enumerate(zip(found, panels)):
        _draw_effect(axes, effect)
        axes.set_xlabel(plots.literal(effect.name))
        if index % cols == 0:
            axes.set_ylabel(
                "Effect on the value" if model.likelihood.is_gaussian else "Effect on log intensity"
            )
    reading = "" if model.likelihood.is_gaussian else " A rise of 0.7 doubles the count."
    report.figure(
        figure,
        "Each effect around its own average, with the other covariates at their medians, and its 95% band. "
        f"Ticks mark the samples.{reading}",
    )


def _draw_effect(axes: Any, effect: Effect) -> None:
    if effect.classes:
        axes.errorbar(effect.x, effect.mean, Z95 * effect.sd, fmt="o", markersize=3)
        axes.set_xticks(effect.x)
        axes.set_xticklabels([plots.literal(name[:14]) for name in effect.classes], rotation=45, ha="right")
        return
    axes.fill_between(
        effect.x, effect.mean - Z95 * effect.sd, effect.mean + Z95 * effect.sd, alpha=0.25, lw=0
    )
    axes.plot(effect.x, effect.mean)
    axes.locator_params(axis="x", nbins=5, integer=True)
    seen = np.sort(effect.seen)[:: max(len(effect.seen) // 500, 1)]
    axes.plot(seen, 0 * seen, "|", color=plots.GREY, alpha=0.4, transform=axes.get_xaxis_transform())


def _add_checks(report: Report, left_out: Score, validation: Score | None) -> None:
    report.heading("Checks")
    scores = {
        "Each sample left out in turn": left_out,
        **({} if validation is None else {"Held-out samples": validation}),
    }
    report.table(
        ["Prediction of", "Samples", "Mean log score", "Within the 90% interval"],
        (
            [
                name,
                len(each.expected),
                f"{each.log_score:.3f} ± {each.log_score_error:.3f}",
                f"{each.coverage:.1%}",
            ]
            for name, each in scores.items()
        ),
    )
    report.paragraph(
        "A higher log score is better, among models of the same samples. Intervals of whole counts hold "
        "somewhat more than 90%, most of all where there are many zeros."
    )
    figure, (normal, against) = plots.new_figure(1, 2, height=3.0)
    for name, each in scores.items():
        residuals = special.ndtri(np.clip(each.quantiles, 1e-6, 1 - 1e-6))
        even = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
        normal.plot(even, np.sort(residuals), ".", markersize=3, label=name)
        against.plot(each.expected, residuals, ".", markersize=3, alpha=0.5)
    normal.plot([-3.5, 3.5], [-3.5, 3.5], color=plots.GREY, lw=0.8)
    normal.set(xlabel="Residual expected of a right model", ylabel="Quantile residual")
    normal.legend(fontsize=7, frameon=False)
    against.axhline(0, color=plots.GREY, lw=0.8)
    wide = left_out.expected.min() > 0 and left_out.expected.max() > 20 * left_out.expected.min()
    against.set(xlabel="Predicted mean", xscale="log" if wide else "linear")
    report.figure(
        figure,
        "If the model is right, the points follow the line on the left, and show no trend on the right.",
    )


def _part_name(term: Term, names: dict[str, str]) -> str:
    special_parts = {
        (SPACE,): "Space",
        (SPACE, YEAR): "Space by year",
        (YEAR,): "Level of the year",
        (SEASON,): "Day of the year",
    }
    return special_parts.get(term.inputs) or (
        "Covariates together" if len(term.inputs) > 1 else names[term.inputs[0]]
    )


def _parameters(fit: Fit) -> Iterator[list[Any]]:
    model = fit.model
    names = {covariate_input(index): name for index, name in enumerate(model.samples.covariate_names)}
    units = {
        SPACE: "metres",
        YEAR: "years",
        SEASON: "days",
        **{
            key: f"{'natural logs' if model.scaling.is_logged(at) else 'units'} of {name}"
            for at, (key, name) in enumerate(names.items())
        },
    }
    rows = [
        (_part_name(term, names), label, value)
        for term in model.terms
        if term.inputs
        for label, value in zip(
            ["variance", *(f"length scale, in {units[name]}" for name in term.inputs)],
            [term.variance, *term.scales],
        )
    ]
    if model.likelihood.family != Family.POISSON:
        label = ("dispersion r", "noise variance at unit effort", "scale φ")[model.likelihood.family - 1]
        rows.append(("Observations", label, model.likelihood.parameter))
    # Classes have no distance between them.
    idle = {f"length scale, in units of {model.samples.covariate_names[at]}" for at in model.samples.classes}
    for index, (part, label, value) in enumerate(rows):
        if label in idle:
            continue
        factor = None if fit.log_errors is None else float(np.exp(Z95 * fit.log_errors[index]))
        yield [
            part,
            label,
            value,
            None if factor is None else f"{readable(value / factor)} to {readable(value * factor)}",
        ]
    if model.likelihood.family == Family.TWEEDIE:
        yield ["Observations", "power p", model.likelihood.power, None]
