"""What the fit's report says of the Potts field."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....core.occurrence import Fit
from ...layers.occurrence.study import Study
from .. import plots
from ..accuracy import Z95
from ..report import Report

_PATCHINESS = (
    (0.15, "hardly patchy"),
    (0.45, "weakly patchy"),
    (0.8, "patchy"),
    (math.inf, "strongly patchy"),
)


def potts_in_words(study: Study, fit: Fit) -> str:
    beta = (fit.model.beta + fit.model.beta_y) / 2
    pattern = next(
        words for limit, words in _PATCHINESS if beta * (2 if study.survey.graph.diagonals else 1) < limit
    )
    return f"Occurrence is {pattern}: a neighbour that is occupied, not empty, {odds(2 * beta)}"


def describe_potts(report: Report, study: Study, fit: Fit) -> None:
    report.table(["Parameter", "Estimate", "95% interval", "Meaning"], _parameters(study, fit))
    if fit.bic_gain is not None:
        choice = "a coupling for each direction" if fit.anisotropic else "one coupling for both directions"
        report.paragraph(f"BIC prefers {choice}, by {abs(fit.bic_gain):.1f}.")


def describe_convergence(report: Report, fit: Fit, complete: bool) -> None:
    report.heading("Convergence")
    how = (
        "The estimate is the last step."
        if complete
        else "The estimate is the mean of the shaded half, which should be level."
    )
    report.figure(
        _trace(fit, complete), f"The fit {'converged' if fit.converged else 'did not converge'}. {how}"
    )


def odds(effect: float) -> str:
    return f"multiplies the odds by {math.exp(min(effect, 50)):.3g}"


def _parameters(study: Study, fit: Fit) -> Iterator[tuple[str, float, str, str]]:
    model, covariates = fit.model, study.stored.covariates
    vector, covariance, unit = model.vector, np.asarray(model.covariance), np.eye(len(model.vector))

    def row(
        name: str, weights: np.ndarray, meaning: str, floor: float = -math.inf
    ) -> tuple[str, float, str, str]:
        value, reach = float(weights @ vector), Z95 * math.sqrt(weights @ covariance @ weights)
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
                f"α when treated{suffix}", unit[at] + unit[at + 1], f"Treatment {odds(coefficients[1])}."
            )
        at += 2
        for covariate in covariates:
            if not covariate.levels:
                yield row(
                    f"{covariate.name}{suffix}",
                    unit[at],
                    f"A rise of {covariate.sd:.3g} {odds(vector[at])}.",
                )
            for offset, level in enumerate(covariate.class_names):
                contrast = unit[at + offset] - unit[at : at + covariate.width].mean(axis=0)
                meaning = f"Against the average class, this one {odds(contrast @ vector)}."
                yield row(f"{covariate.name}\u00a0=\u00a0{level}{suffix}", contrast, meaning)
            at += covariate.width
    couplings = {-2: "β east-west", -1: "β north-south"} if fit.anisotropic else {-2: "β"}
    for at, name in couplings.items():
        yield row(name, unit[at], f"An occupied neighbour instead of an empty one {odds(2 * vector[at])}.", 0)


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
