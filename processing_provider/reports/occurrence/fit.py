"""The report of `fithmrf`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....core.occurrence import Fit, HeldOutCheck
from ...layers.occurrence.study import Study
from .. import plots
from ..report import Report

_PATCHINESS = (
    (0.15, "hardly patchy"),
    (0.45, "weakly patchy"),
    (0.8, "patchy"),
    (math.inf, "strongly patchy"),
)


def fit_report(
    study: Study, fit: Fit, check: HeldOutCheck | None, doubts: Sequence[str], complete: bool
) -> Report:
    report = Report("Occurrence model", _answer(study, fit, check), doubts)
    report.figure(_survey_map(study), "The results that the model was fitted to.")
    report.heading("What the model learned")
    report.table(["Parameter", "Estimate", "95% interval", "Meaning"], _parameters(study, fit))
    if fit.bic_gain is not None:
        choice = "a coupling for each direction" if fit.anisotropic else "one coupling for both directions"
        report.paragraph(f"BIC prefers {choice}, by {abs(fit.bic_gain):.1f}.")
    if study.survey.treated is None:
        report.paragraph(
            "No site is marked as treated, so the data cannot determine the effect of treatment."
        )
    if not complete and study.survey.classes == 2:
        report.paragraph(
            f"Detection was given, not fitted: {study.stored.detection:.0%} for a search and "
            f"{study.stored.passive_detection:.0%} without one. If those are too high, the species is "
            "commoner than the model says."
        )
    if check is not None and len(check.sites):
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
    report.heading("Convergence")
    how = (
        "The estimate is the last step."
        if complete
        else "The estimate is the mean of the shaded half, which should be level."
    )
    report.figure(
        _trace(fit, complete), f"The fit {'converged' if fit.converged else 'did not converge'}. {how}"
    )
    return report


def _answer(study: Study, fit: Fit, check: HeldOutCheck | None) -> str:
    survey, beta = study.survey, (fit.model.beta + fit.model.beta_y) / 2
    finds = np.count_nonzero(survey.seen > 0)
    basis = f"From {survey.visits.sum():,} searches and {finds:,} finds among {study.units.size:,} sites"
    if not finds:
        return f"{basis}, the species is rare or absent."
    pattern = next(
        words for limit, words in _PATCHINESS if beta * (2 if survey.graph.diagonals else 1) < limit
    )
    answer = f"{basis}, occurrence is {pattern}: a neighbour that is occupied, not empty, {_odds(2 * beta)}."
    if check is not None and check.log_score < check.flat_log_score + 0.005:
        answer += " So far, the model predicts a search no better than the area's average does."
    return answer


def _odds(effect: float) -> str:
    return f"multiplies the odds by {math.exp(min(effect, 50)):.3g}"


def _parameters(study: Study, fit: Fit) -> Iterator[tuple[str, float, str, str]]:
    model, covariates = fit.model, study.stored.covariates
    vector, covariance, unit = model.vector, np.asarray(model.covariance), np.eye(len(model.vector))

    def row(
        name: str, weights: np.ndarray, meaning: str, floor: float = -math.inf
    ) -> tuple[str, float, str, str]:
        value, reach = float(weights @ vector), 1.96 * math.sqrt(weights @ covariance @ weights)
        return (
            name,
            round(value, 2),
            f"{max(value - reach, floor):.2f} to {value + reach:.2f}".replace(" ", "\u00a0"),
            meaning,
        )

    for index, coefficients in enumerate(model.coefficients):
        at = index * len(coefficients)
        suffix, state = (
            ("", "being occupied")
            if model.classes == 2
            else (f", class {index + 1}", "this class rather than class 0")
        )
        setting = "evenly split neighbours" + (" and average covariates" if covariates else "")
        chance = 1 / (1 + math.exp(-coefficients[0]))
        yield row(f"α{suffix}", unit[at], f"With {setting}, a site has a {chance:.0%} chance of {state}.")
        if study.survey.treated is not None:
            yield row(
                f"α when treated{suffix}", unit[at] + unit[at + 1], f"Treatment {_odds(coefficients[1])}."
            )
        at += 2
        for covariate in covariates:
            if not covariate.levels:
                yield row(
                    f"{covariate.name}{suffix}",
                    unit[at],
                    f"A rise of {covariate.sd:.3g} {_odds(vector[at])}.",
                )
            for offset, level in enumerate(covariate.levels):
                contrast = unit[at + offset] - unit[at : at + covariate.width].mean(axis=0)
                meaning = f"Against the average class, this one {_odds(contrast @ vector)}."
                yield row(f"{covariate.name}\u00a0=\u00a0{level:g}{suffix}", contrast, meaning)
            at += covariate.width
    couplings = {-2: "β east-west", -1: "β north-south"} if fit.anisotropic else {-2: "β"}
    for at, name in couplings.items():
        yield row(
            name, unit[at], f"An occupied neighbour instead of an empty one {_odds(2 * vector[at])}.", 0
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


def _trace(fit: Fit, complete: bool) -> Any:
    figure, (alpha, beta) = plots.new_figure(1, 2, height=2.4)
    alpha.plot(fit.trace[:, : -2 : fit.model.coefficients.shape[1]], linewidth=0.8)
    beta.plot(fit.trace[:, -2:] if fit.anisotropic else fit.trace[:, -2], linewidth=0.8)
    if fit.anisotropic:
        beta.legend(["east-west", "north-south"], fontsize=8, frameon=False)
    for axes, name in ((alpha, "α"), (beta, "β")):
        axes.set(xlabel="Iteration", ylabel=name)
        if not complete:
            axes.axvspan(len(fit.trace) // 2, len(fit.trace), color=plots.GREY, alpha=0.12, linewidth=0)
    return figure
