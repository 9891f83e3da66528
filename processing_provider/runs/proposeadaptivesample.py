"""Choose the next searches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.occurrence import PLANNING_EFFORT, Proposal, Request, Strategy, infer, propose_for
from ...core.occurrence.policy import Follower
from ..job import Figures, Job
from ..layers.occurrence.policy import follower_of, read_policy
from ..layers.occurrence.study import Study, in_one_year, read_request, read_study
from ..layers.occurrence.units import cell_columns, class_names
from ..layers.outputs.files import column
from ..layers.outputs.sites import Constraints, read_site_rules, write_sites


def run(job: Job) -> Figures:
    study, progress = in_one_year(job, read_study(job)), job.progress
    survey, units = study.survey, study.units
    constraints = read_site_rules(job, units)
    request, planning = _request(job, study, constraints), progress.part(0.05, 0.95)
    if survey.forecast is not None and request.strategy == Strategy.TRAINED_POLICY:
        raise InputError(
            "A trained policy knows nothing of years. Choose another STRATEGY, or leave out YEAR_FIELD."
        )
    policy = read_policy(job, request.strategy == Strategy.TRAINED_POLICY, "STRATEGY")
    follower = None if policy is None else follower_of(job, policy, study, request)
    if follower is None:
        proposal, occupied = propose_for(study.stored, survey, study.places, request, job.rng, planning)
    else:
        marginals = infer(study.model.field(survey), job.rng, progress=planning, effort=PLANNING_EFFORT)
        progress.info(marginals.note)
        proposal = follower.propose(survey, marginals.probabilities, request)
        occupied = marginals.occupied[proposal.sites]
        _tell_progress(job, study, follower, request, proposal)
    sites, base = proposal.sites, proposal.base
    gain, cost = proposal.gains[:base].sum(), proposal.costs[:base].sum()
    if proposal.ended:
        progress.warn(proposal.ended)
    unit = "wrongly mapped sites" if request.miss_cost == 1 else "false alarms' worth of mistakes"
    progress.info(
        f"{base:,} searches at a cost of {cost:,.6g} are expected to put right about {gain:,.1f} {unit}."
    )
    fields = (("prob", occupied), ("gain", proposal.gains), ("cost", proposal.costs))
    labels = ("Not found", "Found") if survey.classes == 2 else class_names(survey.classes)
    of_year = "" if study.year is None else f"-{study.year}"
    write_sites(
        job,
        units.ground,
        units.xy(sites),
        constraints,
        [column(name, float, values) for name, values in fields]
        + ([] if study.year is None else [column("year", int, [study.year] * len(sites))])
        + cell_columns(units, len(sites)),
        # With the number of the visit, ids stay unique when the rounds are merged.
        site_ids=[
            f"{name}{of_year}-V{done + 1}" for name, done in zip(units.names(sites), survey.visits[sites])
        ],
        replacement=np.arange(len(sites)) >= base,
        results={label: value for value, label in enumerate(labels)},
    )
    return {
        "EXPECTED_GAIN": gain,
        "SEARCHES": base,
        "TOTAL_COST": cost,
        "BUDGET_LEFT": None if follower is None else follower.budget_left,
        "SEARCHES_LEFT": None if follower is None else follower.searches_left,
    }


def _tell_progress(job: Job, study: Study, follower: Follower, request: Request, proposal: Proposal) -> None:
    """Where a trained policy's campaign stands."""
    left = [f"{follower.searches_left:,} searches"] if follower.searches_left is not None else []
    if follower.budget_left is not None:
        left.append(f"{follower.budget_left:,.6g} of the budget of {follower.problem.budget:,.6g}")
    job.progress.info(
        f"The policy's campaign has made {follower.searches:,} searches at a cost of {follower.spent:,.6g}."
        + (f" Left: {' and '.join(left)}." if left else "")
    )
    if follower.problem.longest_move is not None and follower.last_site is not None and request.start is None:
        last = study.units.names(np.array([follower.last_site]))[0]
        job.progress.info(f"The crew is taken to stand at {last}. If it is elsewhere, give that as START.")
    if follower.left_its_plan and proposal.base:
        job.progress.warn(
            "The results so far are not from the sites that this policy planned, so it goes on by value of "
            "information. Train it again with these results for the best plan from here."
        )
    if request.cell_value is not None:
        job.progress.warn("A trained policy stops at its own budget or target, so CELL_VALUE is not used.")


def _request(job: Job, study: Study, constraints: Constraints) -> Request:
    start, longest_move = job.point("START", study.units.ground), job.number("MAX_MOVE")
    strategy = Strategy(job.choice("STRATEGY"))
    if start is not None and longest_move is None and strategy != Strategy.TRAINED_POLICY:
        raise InputError(
            f"{job.label('START')} has no effect without {job.label('MAX_MOVE')}. Give both, or neither."
        )
    legacy = study.units.locate(constraints.rules.legacy)
    closed = study.units.locate(constraints.closed)
    return replace(
        read_request(job, replace(study, closed=[*study.closed, *closed[closed >= 0]])),
        strategy=strategy,
        start=start,
        longest_move=longest_move,
        cell_value=job.number("CELL_VALUE"),
        rules=constraints.rules,
        legacy_sites=np.unique(legacy[legacy >= 0]),
    )
