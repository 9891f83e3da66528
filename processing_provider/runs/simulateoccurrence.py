"""Draw a map from an occurrence model."""

from __future__ import annotations

import numpy as np

from ...core.occurrence import draw_map
from ..job import Figures, Job
from ..layers.occurrence.maps import write_classes
from ..layers.occurrence.study import read_study


def run(job: Job) -> Figures:
    study = read_study(job)
    state = draw_map(study.stored, study.survey, job.rng, job.progress)
    write_classes(job, study.units, state, study.model.classes)
    job.progress.info(f"{np.count_nonzero(state):,} of the {len(state):,} sites are occupied.")
    return {"OCCUPIED": np.count_nonzero(state)}
