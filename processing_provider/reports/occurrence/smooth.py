"""What the fit's report says of the smooth field."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....core.occurrence import SmoothModel
from ...layers.occurrence.study import Study
from .. import plots
from ..accuracy import Z95
from ..report import Report, distance

_CURVE = np.linspace(0.01, 0.99, 25)
_PANELS_IN_A_ROW = 3


def describe_smooth(report: Report, study: Study, model: SmoothModel) -> None:
    shares = np.array([*model.variances, 1]) / (1 + sum(model.variances))
    spreads = np.zeros(2) if model.covariance is None else Z95 * np.sqrt(np.diag(model.covariance)[1::2])
    rows: list[tuple[str, ...]] = [
        (
            name,
            f"{share:.0%}",
            distance(reach),
            f"{distance(reach / np.exp(spread))} to {distance(reach * np.exp(spread))}",
        )
        for name, (reach, share, spread) in zip(
            ("Broad", "Fine"), sorted(zip(model.ranges, shares, spreads), reverse=True)
        )
    ]
    report.table(
        ["Pattern", "Share of the variation", "Range", "95% interval of the range"],
        [*rows, ("From one site to the next", f"{shares[2]:.0%}", "", "")],
    )
    report.paragraph(
        "Within the range, a result says something about other sites. The shares are of what the covariates "
        "leave unexplained."
    )
    if study.survey.treated is not None:
        untreated, treated = model.chances_with(
            study.survey, [(slice(1, 2), np.array([each])) for each in (0, 1)]
        )
        report.paragraph(
            f"Other things being equal, a treated site has a {treated[0]:.0%} chance of being occupied (95% "
            f"interval {treated[1]:.0%} to {treated[2]:.0%}), and an untreated one {untreated[0]:.0%} "
            f"({untreated[1]:.0%} to {untreated[2]:.0%}). If treatment went to infested places, this "
            "understates its effect."
        )
    if study.stored.covariates:
        report.figure(
            _effects(study, model),
            "How each covariate changes the chance of occurrence at a site far from any result, with 95% "
            "intervals. The other covariates are as they are across the area.",
        )


def _effects(study: Study, model: SmoothModel) -> Any:
    covariates, terms = study.stored.covariates, np.asarray(study.survey.covariates)
    figure, panels = plots.new_panels(len(covariates), _PANELS_IN_A_ROW, 2.4)
    first = 0
    for axes, covariate in zip(panels, covariates):
        fixed = slice(2 + first, 2 + first + covariate.width)
        sample = terms[:: len(terms) // 100_000 + 1, first]
        values = (
            np.eye(covariate.width) if covariate.levels else np.unique(np.quantile(sample, _CURVE))[:, None]
        )
        chance, low, high = model.chances_with(study.survey, [(fixed, each) for each in values]).T
        if covariate.levels:
            axes.vlines(range(len(values)), low, high, color=plots.BLUE)
            axes.plot(chance, "o", markersize=4)
            axes.set_xticks(range(len(values)))
            axes.set_xticklabels(
                map(plots.literal, covariate.class_names),
                rotation=90 * (sum(map(len, covariate.class_names)) > 24),
            )
        else:
            along = covariate.mean + covariate.sd * values[:, 0]
            axes.fill_between(along, low, high, color=plots.BLUE, alpha=0.2, linewidth=0)
            axes.plot(along, chance)
        axes.set(xlabel=plots.literal(covariate.name))
        first += covariate.width
    top = max(axes.get_ylim()[1] for axes in panels)
    for number, axes in enumerate(panels):
        axes.set(ylim=(0, top), ylabel="" if number % _PANELS_IN_A_ROW else "Chance")
    return figure
