"""What is read to train a search policy, and to follow one."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ....core.errors import InputError
from ....core.occurrence import Request, policy
from ...job import Job
from ..tables.values import listed_numbers
from .study import Study, read_request


def read_problem(job: Job, study: Study) -> policy.SearchProblem:
    request = read_request(job, study)
    return policy.SearchProblem(
        study.survey,
        study.model,
        study.places,
        count=request.count,
        budget=request.budget,
        cost=request.cost,
        class_costs=_class_costs(job, study.survey.classes),
        strict_budget=job.flag("STRICT_BUDGET"),
        revisit=request.revisit,
        accessible=request.accessible,
        interest=request.interest,
        start=job.point("START", study.units.ground),
        longest_move=job.number("MAX_MOVE"),
        per_step=job.integer("PER_STEP"),
        criterion=policy.Criterion(job.choice("CRITERION")),
        miss_cost=request.miss_cost,
        target=job.number("TARGET_ACCURACY"),
    )


def _class_costs(job: Job, classes: int) -> np.ndarray | None:
    if not job.is_set("CLASS_COSTS"):
        return None
    text = job.text("CLASS_COSTS")
    factors = listed_numbers(text)
    if len(factors) != classes or not ((factors > 0) & (factors < 1e12)).all():
        example = ",".join(str(number + 1) for number in range(classes))
        raise InputError(
            f"{job.label('CLASS_COSTS')} is '{text}'. Give one number above zero for each of the {classes} "
            f"results, such as {example}. With decimal commas, separate them by semicolons."
        )
    return factors


def read_policy(job: Job, chosen: bool, strategy_parameter: str) -> policy.Policy | None:
    """POLICY, which must be given exactly when the trained policy is `chosen` as a strategy."""
    if chosen and not job.is_set("POLICY"):
        raise InputError(
            f"The strategy 'Trained policy' needs {job.label('POLICY')}. Make one with 'Train search policy'."
        )
    if not chosen and job.is_set("POLICY"):
        job.progress.warn(
            "The policy is not used, because 'Trained policy' is not chosen as "
            f"{job.label(strategy_parameter)}."
        )
    return policy.load(job.text("POLICY")) if chosen else None


def follower_of(job: Job, trained: policy.Policy, study: Study, request: Request) -> policy.Follower:
    """The policy brings its own costs, aims and moves; any that are given again must be the same."""
    try:
        follower = policy.Follower(trained, study.survey, study.model, study.places, job.progress)
    except InputError as error:
        raise InputError(f"'{Path(job.text('POLICY')).name}': {error}") from error
    problem = follower.problem
    costs = np.ones(problem.size) if problem.cost is None else problem.cost
    differing = {
        "COST": request.cost is not None and not np.allclose(request.cost, costs, 1e-5, 0, equal_nan=True),
        "INTEREST": request.interest is not None and not np.array_equal(request.interest, problem.stake > 0),
        "MISS_COST": request.miss_cost not in (1, problem.miss_cost),
        "MAX_MOVE": request.longest_move not in (None, problem.longest_move),
    }
    for name, differs in differing.items():
        if differs:
            raise InputError(
                f"{job.label(name)} is not what the policy was trained with. Leave it out, since the policy "
                "brings its own, or train a policy with it."
            )
    return follower
