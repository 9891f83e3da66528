"""The dialog's choice of model, its priors and its sampler settings, handed to the fit."""

from __future__ import annotations

import numpy as np

from ....core import monitoring
from ....core.errors import first_few
from ....core.monitoring import CountHistory, DynamicFit, Dynamics, Priors, Sampling
from ....core.progress import Progress
from ...job import Job

_SHORT_HISTORY = 8
# Each prior's parameter, by its name in `Priors`.
_SHARED_PRIORS = {
    "coefficient_variance": "COEFFICIENT_VARIANCE",
    "range_median": "RANGE_MEDIAN",
    "range_log_sd": "RANGE_LOG_SD",
}
_PUBLISHED_PRIORS = {
    "ar_mean": "AR_MEAN",
    "ar_variance": "AR_VARIANCE",
    "start_variance": "START_VARIANCE",
    "noise_shape": "SIGMA2_SHAPE",
    "noise_scale": "SIGMA2_SCALE",
}
_PUBLISHED_ONLY = {**_PUBLISHED_PRIORS, "learned": "LEARN_PRIORS", "reference_range": "RANGE_PRIOR"}


def fit_from(job: Job, history: CountHistory, rng: np.random.Generator, progress: Progress) -> DynamicFit:
    priors = Priors(
        reference_range=job.choice("RANGE_PRIOR") == 1,
        learned=job.flag("LEARN_PRIORS"),
        **{key: job.number(name) for key, name in {**_SHARED_PRIORS, **_PUBLISHED_PRIORS}.items()},
    )
    dynamics = _dynamics(job, priors)
    if (
        dynamics == Dynamics.PUBLISHED
        and len(history.years) < _SHORT_HISTORY
        and not priors.learned
        and priors.start_variance == Priors().start_variance
    ):
        job.progress.warn(
            f"With under {_SHORT_HISTORY} years of counts the paper's priors weigh on the result, and "
            f"intervals may be too narrow. Turn on {job.label('LEARN_PRIORS')}, "
            "under Advanced, for truer ones."
        )
    return monitoring.fit(
        history,
        rng,
        dynamics=dynamics,
        spatial=job.flag("SPATIAL"),
        priors=priors,
        sampling=Sampling(job.integer("CHAINS"), job.integer("TARGET_ESS"), job.integer("MAX_ITERATIONS")),
        ceiling=job.number("CEILING"),
        progress=progress,
    )


def _dynamics(job: Job, priors: Priors) -> Dynamics:
    """A dialog passes every default as a value, so a prior counts as set only if it differs from that."""
    changed = [
        name
        for key, name in {**_PUBLISHED_ONLY, **_SHARED_PRIORS}.items()
        if getattr(priors, key) != getattr(Priors(), key)
    ]
    dynamics = Dynamics(job.choice("DYNAMICS"))
    if dynamics == Dynamics.AUTOMATIC and changed:
        job.progress.info(
            f"The published model is used, as its priors are set ({first_few(changed)}). "
            f"{job.label('DYNAMICS')} chooses the other."
        )
        return Dynamics.PUBLISHED
    if dynamics == Dynamics.PUBLISHED:
        return dynamics
    job.overruled.update(_PUBLISHED_ONLY.values())
    if unused := [name for name in changed if name in _PUBLISHED_ONLY.values()]:
        job.progress.warn(f"These belong to the published model, and have no effect: {first_few(unused, 7)}.")
    return Dynamics.EFFECTS
