"""Draws a probability sample."""

from __future__ import annotations

from ...core.sampling import balance, draw, margin_of_error
from ..job import Figures, Job
from ..layers.outputs.sites import read_constraints
from ..layers.sampling.frame import read_frame
from ..layers.sampling.plan import read_plan
from ..layers.sampling.sites import legacy_units, write_sample
from ..reports.report import write_report
from ..reports.sampling.design import design_report


def run(job: Job) -> Figures:
    layer = read_frame(job)
    frame, plan = layer.frame, read_plan(job, layer)
    constraints = read_constraints(job, frame.ground, keep_closed=True)
    units, was_random = legacy_units(job, layer, constraints), job.choice("LEGACY_ORIGIN") == 1
    panels, progress = job.integer("PANELS"), job.progress.part(0.35, 0.85)
    drawn = draw(frame, plan.counts, job.rng, constraints.rules, panels, units, was_random, progress)
    if drawn.simulated:
        job.progress.warn(
            "The minimum distance changes the inclusion probabilities, so 'incl_p' and 'weight' were "
            f"estimated by simulation, from {drawn.simulated:,} draws."
        )
    if apart := int((drawn.feature < 0).sum()):
        job.progress.info(f"{apart} legacy site(s) get no weight: they stand for no part of the frame.")
    write_sample(job, layer, drawn, constraints, units)
    job.progress.update(0.9)
    evenness = balance(frame, drawn, job.rng, progress=job.progress)[0]
    margin = (
        None if plan.sd is None else margin_of_error(frame, plan.counts, plan.sd, job.number("CONFIDENCE"))
    )
    write_report(job, lambda: design_report(job, layer, plan, drawn, evenness))
    return {"SITES": drawn.count, "BALANCE": evenness, "MARGIN": margin, "FRAME_SIZE": frame.measure.sum()}
