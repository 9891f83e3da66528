"""Rehearse campaigns under several strategies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...core.occurrence import Comparison, Rehearsal, Request, Strategy, compare
from ...core.occurrence.policy import Follower
from ..job import Figures, Job
from ..layers.occurrence.policy import follower_of, read_policy
from ..layers.occurrence.searches import read_classes
from ..layers.occurrence.study import Study, read_request, read_study
from ..layers.outputs.files import Features, column
from ..layers.outputs.writing import write_features
from ..layers.rasters.raster import read_raster
from ..parameters.occurrence import STRATEGIES
from ..reports.occurrence.comparison import comparison_report, verdict
from ..reports.report import write_report


def run(job: Job) -> Figures:
    study, target = read_study(job), job.number("TARGET_ACCURACY")
    request = read_request(job, study)
    strategies = [Strategy(index) for index in sorted(set(job.choices("STRATEGIES")))]
    follower = _follower(job, study, request, strategies)
    if follower is not None:
        own = follower.problem
        # Every strategy then faces the costs and masks that the policy was trained for.
        accessible = own.accessible if request.accessible is None else request.accessible
        request = replace(
            request, cost=own.cost, interest=own.interest, miss_cost=own.miss_cost, accessible=accessible
        )
    if request.count is None and request.budget is None:
        request = replace(request, count=max(1, round(0.05 * study.units.size)))
        job.progress.info(f"Each round has {request.count:,} searches, 5% of the sites.")
    plan = Rehearsal(
        study.survey,
        # A policy was trained on the Potts field, and its rivals must face the same maps.
        study.stored if follower is None else study.model,
        study.places,
        request,
        job.integer("ROUNDS"),
        job.integer("FIRST_N"),
        job.flag("REFIT"),
        _truth(job, study),
        follower,
    )
    comparison = compare(plan, strategies, job.integer("REPLICATES"), job.rng, job.progress.part(0.02, 0.97))
    names = [STRATEGIES[strategy] for strategy in strategies]
    if follower is not None and not np.diff(comparison.mean("visits")[-1]).all():
        job.progress.warn(
            f"The trained policy ends its own campaign after {comparison.mean('visits')[-1, -1]:,.4g} "
            "visits, "
            "before the last round. Compare the strategies up to there, or train it for a longer campaign."
        )
    job.progress.info(verdict(comparison, names, target))
    write_features(job, "OUTPUT", _table(comparison, names))
    write_report(job, lambda: comparison_report(comparison, names, target, plan))
    final = comparison.mean("error")[:, -1]
    return {
        "BEST_STRATEGY": names[int(np.argmin(final))],
        "BEST_ERROR": final.min(),
        "VISITS_NEEDED": np.fmin.reduce(comparison.needed(target)),
    }


def _follower(job: Job, study: Study, request: Request, strategies: list[Strategy]) -> Follower | None:
    policy = read_policy(job, Strategy.TRAINED_POLICY in strategies, "STRATEGIES")
    if policy is None:
        return None
    if not policy.starts_unsearched:
        raise InputError(
            "The policy was trained after earlier surveys, but these campaigns start from an unsearched "
            "area. "
            "Train one without surveys; the report of its training already compares it with other strategies."
        )
    follower = follower_of(job, policy, study, request)
    if follower.problem.longest_move is not None:
        job.progress.warn(
            "The trained policy keeps to its longest move, and the other strategies go anywhere. The "
            "report of its training compares them under the same moves."
        )
    if follower.problem.class_costs is not None:
        job.progress.warn(
            "Costs here are those of the sites alone, without the policy's factors for each result."
        )
    return follower


def _truth(job: Job, study: Study) -> np.ndarray | None:
    raster = read_raster(job, "TRUTH")
    if raster is None:
        return None
    gaps = np.count_nonzero(np.isnan(study.units.values(raster, "largest")))
    if gaps and not raster.nodata_is_zero:
        raise InputError(
            f"The true map '{raster.name}' has no data at {gaps:,} site(s) of the study area. Fill them, or "
            "give the same raster as AREA."
        )
    return read_classes(job, "TRUTH", study.units, study.model.classes)


def _table(comparison: Comparison, names: list[str]) -> Features:
    rounds = comparison.mean("error").shape[1]
    means = [
        column(name, float, comparison.mean(name).ravel())
        for name in ("visits", "cost", "error", "missed", "false_pos")
    ]
    return Features(
        [
            column("strategy", str, np.repeat(names, rounds)),
            column("round", int, np.tile(np.arange(rounds), len(names))),
            *means,
            column("error_se", float, comparison.standard_error("error").ravel()),
            column("claimed", float, comparison.mean("claimed").ravel()),
        ]
    )
