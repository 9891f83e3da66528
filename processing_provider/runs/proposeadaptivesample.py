"""Choose the next searches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.occurrence import Request, Strategy, infer, propose
from ...core.occurrence.inference import PLANNING_EFFORT
from ...core.occurrence.proposal import check_request
from ..job import Figures, Job
from ..layers.occurrence import Study, read_request, read_study
from ..layers.sites import Constraints, read_constraints, write_sites
from ..layers.units import class_names
from ..layers.writing import column


def run(job: Job) -> Figures:
    study, progress = read_study(job), job.progress
    survey, units = study.survey, study.units
    constraints = read_constraints(job, units.ground)
    field, request = study.model.field(survey), _request(job, study, constraints)
    check_request(survey, field, request)
    marginals = infer(field, job.rng, progress=progress.part(0.05, 0.5), effort=PLANNING_EFFORT)
    progress.info(marginals.note)
    proposal = propose(
        survey, field, marginals.probabilities, study.places, request, job.rng, progress.part(0.5, 0.95)
    )
    sites, base = proposal.sites, proposal.base
    gain, cost = proposal.gains[:base].sum(), proposal.costs[:base].sum()
    if proposal.ended:
        progress.warn(proposal.ended)
    unit = "wrongly mapped sites" if request.miss_cost == 1 else "false alarms' worth of mistakes"
    progress.info(
        f"{base:,} searches at a cost of {cost:,.6g} are expected to put right about {gain:,.1f} {unit}."
    )
    fields = (("prob", marginals.occupied[sites]), ("gain", proposal.gains), ("cost", proposal.costs))
    labels = ("Not found", "Found") if survey.classes == 2 else class_names(survey.classes)
    write_sites(
        job,
        units.ground,
        units.xy(sites),
        constraints,
        [column(name, float, values) for name, values in fields],
        # With the number of the visit, ids stay unique when the rounds are merged.
        site_ids=[f"{name}-V{done + 1}" for name, done in zip(units.names(sites), survey.visits[sites])],
        replacement=np.arange(len(sites)) >= base,
        results={label: value for value, label in enumerate(labels)},
    )
    return {"EXPECTED_GAIN": gain, "SEARCHES": base, "TOTAL_COST": cost}


def _request(job: Job, study: Study, constraints: Constraints) -> Request:
    start, longest_move = job.point("START", study.units.ground), job.number("MAX_MOVE")
    if start is not None and longest_move is None:
        raise InputError(
            f"{job.label('START')} has no effect without {job.label('MAX_MOVE')}. Give both, or neither."
        )
    legacy = study.units.locate(constraints.rules.legacy)
    return replace(
        read_request(job, study.units),
        strategy=Strategy(job.choice("STRATEGY")),
        start=start,
        longest_move=longest_move,
        cell_value=job.number("CELL_VALUE"),
        rules=constraints.rules,
        legacy_sites=np.unique(legacy[legacy >= 0]),
    )
