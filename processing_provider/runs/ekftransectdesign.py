"""Choose the transects to survey."""

from __future__ import annotations

from ...core import seeds
from ...core.errors import InputError, first_few
from ...core.monitoring import (
    Criterion,
    DynamicModel,
    Rules,
    check_rules,
    design_transects,
    forecast_cautions,
    forecast_counts,
    goodness_of_fit,
)
from ..job import Figures, Job
from ..layers.monitoring.counts import Counts, read_counts
from ..layers.monitoring.fit import fit_from
from ..layers.monitoring.results import write_forecast, write_plan
from ..layers.records.status import NO_RESULT_IN_WORDS
from ..layers.tables.table import Table
from ..parameters.monitoring import fit_settings
from ..reports.monitoring.design import Planned, design_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    model = DynamicModel.load(job.text("MODEL")) if job.is_set("MODEL") else None
    counts = read_counts(job, model)
    history, rules = counts.history, _rules(job, counts)
    check_rules(rules, history, job.integer("REPLACEMENTS"))
    for_fit, for_forecast, for_design = seeds.spawn(job.rng, 3)
    fitted_by = 0.0
    cautions: list[str] = []
    if model is None:
        fitted_by = 0.7
        fit = fit_from(job, history, for_fit, job.progress.part(0, fitted_by))
        model, cautions = fit.model, goodness_of_fit(fit, history).cautions
    else:
        job.overruled.update(each.name() for each in fit_settings())
        kind = (
            "the published one" if isinstance(model, DynamicModel) else "the one with site and year effects"
        )
        job.progress.info(f"The model is given, and is {kind}. The settings for a fit here are not used.")
    if not model.converged:
        cautions.append(
            "The model's fit did not converge, so this plan and its errors are rough. Fit it again first."
        )
    forecast = forecast_counts(model, history, for_forecast, job.progress.part(fitted_by, fitted_by + 0.03))
    cautions += forecast_cautions(forecast, history.ids)
    for caution in cautions:
        job.progress.warn(caution)
    criterion = Criterion(job.choice("CRITERION"))
    design = design_transects(
        forecast,
        history,
        rules,
        for_design,
        criterion=criterion,
        iterated=job.choice("FILTER") == 0,
        keep_panel=job.flag("KEEP_PANEL"),
        replacements=job.integer("REPLACEMENTS"),
        progress=job.progress.part(fitted_by + 0.03, 0.97),
    )

    write_plan(job, counts, forecast, design)
    total = write_forecast(job, counts, forecast)
    planned = Planned(counts, forecast, design, criterion, priced=job.is_set("COST_FIELD"))
    write_report(job, lambda: design_report(planned, cautions, job.progress))
    chosen = design.rivals["chosen"]
    return {
        **total,
        "MSE": chosen.score.mse,
        "MSE_SE": chosen.score.se,
        "RANDOM_MSE": design.rivals["median_random"].score.mse,
        "PANEL_MSE": design.rivals.get("panel", chosen).score.mse,
        "COST": sum(design.costs[visits].sum() for visits in design.visits),
        "CONVERGED": model.converged,
    }


def _rules(job: Job, counts: Counts) -> Rules:
    transects, costs, fixed = counts.transects, None, None
    if not job.is_set("N") and not job.is_set("BUDGET"):
        raise InputError(f"Give {job.label('N')} or {job.label('BUDGET')}.")
    if job.is_set("COST_FIELD"):
        costs = transects.read(Table.amounts, job.text("COST_FIELD"))
        if unpriced := [label for label, cost in zip(transects.labels, costs) if not cost >= 0]:
            raise InputError(
                f"Layer '{transects.table.name}', field '{job.text('COST_FIELD')}': {len(unpriced):,} "
                f"transect(s) have no cost ({first_few(unpriced)}). Fill it in."
            )
        if not job.is_set("BUDGET"):
            job.progress.warn(
                f"Without {job.label('BUDGET')}, costs are added up but do not affect the choice."
            )
    elif job.is_set("BUDGET"):
        job.progress.warn(f"Without {job.label('COST_FIELD')}, every visit costs 1 of the budget.")
    if job.is_set("FIXED_FIELD"):
        fixed = transects.read(Table.presence, job.text("FIXED_FIELD")) > 0
    if closed := [label for label, is_closed in zip(transects.labels, counts.closed) if is_closed]:
        overrules = fixed is not None and (fixed & counts.closed).any()
        (job.progress.warn if overrules else job.progress.info)(
            f"{len(closed):,} transect(s) that were {NO_RESULT_IN_WORDS} are not proposed again"
            f"{', even where they must be visited' * bool(overrules)} ({first_few(closed)}). They still "
            "count in the totals."
        )
    return Rules(
        job.integer("N"), job.number("BUDGET"), costs, fixed, job.number("MIN_DISTANCE"), counts.closed
    )
