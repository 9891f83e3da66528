"""Map the probability of occurrence."""

from __future__ import annotations

from ...core.occurrence import Method, doubt_about_gaps, map_survey, occupied_interval
from ..job import Figures, Job
from ..layers.occurrence.maps import write_marginals
from ..layers.occurrence.study import read_study


def run(job: Job) -> Figures:
    study, miss_cost, progress = read_study(job), job.number("MISS_COST"), job.progress
    size = study.units.size
    marginals = map_survey(
        study.model, study.survey, job.rng, Method(job.choice("METHOD")), progress.part(0.05, 0.8)
    )
    progress.info(marginals.note)
    if not marginals.converged:
        progress.warn(
            "The calculation did not converge, so some probabilities may be well off. This happens where β "
            "is large and wide parts of the area have no results. Search those parts, or use larger cells."
        )
    if gaps := doubt_about_gaps(study.model, study.survey):
        progress.warn(gaps)
    low, high = occupied_interval(study.model, study.survey, marginals, job.rng, progress.part(0.8, 0.95))
    correct, occupied = marginals.expected_correct(miss_cost), marginals.occupied.sum(dtype=float)
    progress.info(
        f"About {occupied:,.0f} of the {size:,} sites are occupied (95% interval {low:,.0f} to {high:,.0f}). "
        f"The map is expected to have {size - correct:,.0f} wrong ({1 - correct / size:.1%})."
    )
    write_marginals(job, study.units, marginals.probabilities, marginals.best_map(miss_cost))
    return {
        "EXPECTED_CORRECT": correct,
        "EXPECTED_ERROR": 1 - correct / size,
        "EXPECTED_OCCUPIED": occupied,
        "OCCUPIED_LOW": low,
        "OCCUPIED_HIGH": high,
        "CONVERGED": marginals.converged,
    }
