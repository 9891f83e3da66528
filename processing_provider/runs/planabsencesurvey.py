"""Plan the searches that show a pest to be absent."""

from __future__ import annotations

import numpy as np

from ...core.absence import Infestation, design
from ..job import Figures, Job
from ..layers.occurrence.absence import read_records, read_risk
from ..layers.occurrence.study import read_accessible, read_costs, read_rate, read_units
from ..layers.occurrence.units import cell_columns
from ..layers.outputs.files import column
from ..layers.outputs.sites import read_site_rules, write_sites
from ..reports.occurrence.absence import Standard, plan_in_words, plan_report
from ..reports.report import write_report


def run(job: Job) -> Figures:
    units = read_units(job)
    risk, detection = read_risk(job, units), read_rate(job, "DETECTION", units, job.number("DETECTION"))
    records, constraints = read_records(job, units), read_site_rules(job, units)
    closed = [*units.locate(constraints.closed), *(() if records is None else records.closed)]
    cost, accessible = read_costs(job, units), read_accessible(job, units, [at for at in closed if at >= 0])
    if accessible is not None:
        cost = np.where(accessible, 1.0 if cost is None else cost, np.nan)
    done, alerts = np.zeros(units.size, dtype=int), []
    if records is not None:
        done = np.bincount(records.sites, minlength=units.size)
        if records.found.any():
            alerts.append(
                records.table.about(
                    records.found, "record(s) are finds, so the pest is not absent from this area"
                )
                + " The plan looks for it at the other sites, as a delimiting survey does."
            )
            job.progress.warn(alerts[-1])
            risk[records.sites[records.found]] = 0
    legacy = units.locate(constraints.rules.legacy)
    counted = done + np.bincount(legacy[legacy >= 0], minlength=units.size)
    job.progress.update(0.05)
    infestation, budget = Infestation.of(risk, job.number("PREVALENCE"), job.progress), job.number("BUDGET")
    job.progress.check()
    if budget is not None:
        job.overruled.add("CONFIDENCE")
    plan = design(
        infestation,
        units.xy(np.arange(units.size)),
        detection,
        job.rng,
        job.number("CONFIDENCE"),
        budget,
        cost=cost,
        miss=(1 - detection) ** counted,
        revisit=job.flag("REVISIT"),
        ground=units.ground,
        rules=constraints.rules,
        progress=job.progress.part(0.1, 0.9),
    )
    standard = Standard(units, infestation, float(np.mean(detection)), job.is_set("RISK"))
    answer, sites = plan_in_words(standard, plan, int(counted.sum()), job.is_set("COST")), plan.sites
    job.progress.info(answer)
    visits = counted[sites] + plan.visits
    write_sites(
        job,
        units.ground,
        units.xy(sites),
        constraints,
        [
            column("visit", int, visits),
            column("risk", float, risk[sites] / risk.mean()),
            column("cost", float, plan.costs),
            column("confidence", float, plan.sensitivities[1:]),
            *cell_columns(units, len(sites)),
        ],
        site_ids=[f"{name}-V{visit}" for name, visit in zip(units.names(sites), visits)],
        replacement=np.arange(len(sites)) >= plan.base,
        results={"Not found": 0, "Found": 1},
    )
    write_report(job, lambda: plan_report(standard, plan, answer, alerts))
    return {
        "SEARCHES": plan.base,
        "SENSITIVITY": plan.sensitivities[-1],
        "TOTAL_COST": plan.costs[: plan.base].sum(),
    }
