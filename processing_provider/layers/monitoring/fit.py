"""The dialog's priors and sampler settings, handed to the fit."""

from __future__ import annotations

import numpy as np

from ....core.monitoring import CountHistory, DynamicFit, Priors, Sampling, fit_dynamic_model
from ....core.progress import Progress
from ...job import Job

_SHORT_HISTORY = 8


def fit_from(job: Job, history: CountHistory, rng: np.random.Generator, progress: Progress) -> DynamicFit:
    priors = Priors(
        coefficient_variance=job.number("COEFFICIENT_VARIANCE"),
        ar_mean=job.number("AR_MEAN"),
        ar_variance=job.number("AR_VARIANCE"),
        start_variance=job.number("START_VARIANCE"),
        noise_shape=job.number("SIGMA2_SHAPE"),
        noise_scale=job.number("SIGMA2_SCALE"),
        reference_range=job.choice("RANGE_PRIOR") == 1,
        range_median=job.number("RANGE_MEDIAN"),
        range_log_sd=job.number("RANGE_LOG_SD"),
        learned=job.flag("LEARN_PRIORS"),
    )
    if (
        len(history.years) < _SHORT_HISTORY
        and not priors.learned
        and priors.start_variance == Priors().start_variance
    ):
        job.progress.warn(
            f"With under {_SHORT_HISTORY} years of counts the paper's priors weigh on the result, and "
            f"intervals may be too narrow. Turn on {job.label('LEARN_PRIORS')}, "
            "under Advanced, for truer ones."
        )
    sampling = Sampling(job.integer("CHAINS"), job.integer("TARGET_ESS"), job.integer("MAX_ITERATIONS"))
    return fit_dynamic_model(
        history,
        rng,
        spatial=job.flag("SPATIAL"),
        priors=priors,
        sampling=sampling,
        ceiling=job.number("CEILING"),
        progress=progress,
    )
