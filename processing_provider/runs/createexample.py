"""Write the example project."""

from __future__ import annotations

from ...core.example import make_example
from ..job import Figures, Job
from ..layers.example import PROJECT, write_example


def run(job: Job) -> Figures:
    example = make_example(job.rng)
    job.progress.update(0.5)
    with job.outputs.staged("OUTPUT") as folder:
        write_example(example, folder, job.context.transformContext())
    project = job.outputs.path("OUTPUT") / PROJECT
    job.progress.info(f"Open the project {project}.")
    return {"PROJECT": str(project)}
