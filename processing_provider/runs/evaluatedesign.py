"""Score a design."""

from __future__ import annotations

from ...core.intensity import Criterion, Entry, Evaluator, check_sites, compare, default_draws
from ...core.seeds import spawn
from ..job import Figures, Job
from ..layers.intensity import scene as inputs
from ..layers.intensity.design_area import read_design_area
from ..layers.intensity.given_sites import read_design
from ..reports.intensity.evaluation import evaluation_report
from ..reports.intensity.words import information_meaning
from ..reports.report import write_report


def run(job: Job) -> Figures:
    region, season = read_design_area(job).region, inputs.read_season(job)
    scene = inputs.read_scenes(job, region, season)[0]
    design = read_design(job, scene, season)
    check_sites(len(design))
    scoring, comparing = spawn(job.rng, 2)
    evaluator = Evaluator(scene, scoring, job.integer("DRAWS", default_draws(len(design))), job.progress)
    share = 0.05 if job.flag("COMPARE") else 0.9
    own = Entry(
        "This design", evaluator.score(design, job.progress.part(0, share)), evaluator.balance(design)
    )
    job.progress.info(information_meaning(scene))
    figures = {"TOTAL_CV": own.scores.total.value, "BALANCE": own.balance, "RANK": None, "HALTON_SITES": None}
    for name, criterion in zip(("APV_LATENT", "APV_INTENSITY", "KL"), Criterion):
        figures[name], figures[f"{name}_SE"] = own.scores.by(criterion).value, own.scores.by(criterion).error
    comparison = None
    if job.flag("COMPARE"):
        progress = job.progress.part(share, 0.97)
        comparison = compare(evaluator, own, len(design), inputs.read_inclusion(job), comparing, progress)
        figures["RANK"] = comparison.rank(Criterion.LATENT_VARIANCE)
        figures["HALTON_SITES"] = comparison.equivalents[Criterion.LATENT_VARIANCE].sites
    write_report(job, lambda: evaluation_report(evaluator, design, own, comparison, season))
    return figures
