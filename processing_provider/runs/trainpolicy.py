"""Train a search policy, and measure it."""

from __future__ import annotations

from ...core.occurrence import policy
from ..job import Figures, Job
from ..layers.occurrence.policy import read_problem
from ..layers.occurrence.study import read_study
from ..reports.occurrence.policy import policy_report
from ..reports.occurrence.policy_words import doubts, is_worth_it, verdict
from ..reports.report import write_report


def run(job: Job) -> Figures:
    study = read_study(job)
    problem = read_problem(job, study)
    settings = policy.Settings(
        policy.Solver(job.choice("METHOD")),
        job.choice("FEATURES") == 1,
        job.integer("ITERATIONS"),
        job.integer("BATCH"),
        job.integer("TEST_MAPS"),
        job.number("EPSILON"),
    )
    training = policy.train(problem, job.rng, settings, job.progress.part(0.02, 0.97))
    job.progress.info(verdict(training, problem))
    for doubt in doubts(training, problem):
        job.progress.warn(doubt)
    job.outputs.text("POLICY", policy.dumps(training.policy))
    write_report(job, lambda: policy_report(training, problem, study.units))
    return {
        "VALUE": training.policy.value,
        "VALUE_SE": training.policy.value_se,
        "UNTRAINED_VALUE": training.untrained.mean("correct"),
        "BP_MAX_VALUE": training.most_uncertain.mean("correct"),
        "RANDOM_VALUE": training.random.mean("correct"),
        "EXPECTED_SEARCHES": training.outcome.mean("searches"),
        "EXPECTED_COST": training.outcome.mean("cost"),
        "WORTH_TRAINING": is_worth_it(training, problem),
    }
