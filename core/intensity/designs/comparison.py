"""A design beside the alternatives of its size, and beside larger and smaller ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import arguments
from ...placement.drawing import Base, NoRoom, draw_sites
from ...placement.surface import Surface
from ...progress import SILENT, Progress
from ...seeds import Seed, generator, spawn
from ..scene import Scene
from .criteria import Criterion, Design
from .evaluation import MAX_EVALUATED_SITES, Evaluator, Scores, check_sites, default_draws
from .inclusion import Inclusion, acceptance_surface
from .optimising import MAX_OPTIMISED_SITES, Goal, Optimised, check_scenes, optimise

# Where the curve of gain against size is scored: closer together where it bends.
_SHARES_OF_THE_SIZE = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0)
# Cells enough to steer a rival design of any size that can be scored.
_MOST_CELLS = 30_000
# Halton designs averaged, the ratio of one size tried to the next, the largest multiple of the design's
# size, and the size up to which that multiple is still quick to score.
_LADDERS, _LADDER_STEP, _LADDER_TOP, _QUICK_TO_SCORE = 3, 1.7, 5, 500


@dataclass(frozen=True)
class Entry:
    """A named design, by its `Evaluator.score` and its `Evaluator.balance`."""

    name: str
    scores: Scores
    balance: float


@dataclass(frozen=True)
class Equivalent:
    """The number of plain Halton sites that do as well. With `at_least`, that many still did worse."""

    sites: int
    at_least: bool = False


@dataclass(frozen=True)
class Comparison:
    """A design among its alternatives. `entries` include `own`; `equivalents` has one for each criterion.

    `for_total` is the design that is optimised for the total. It is not ranked.
    """

    own: Entry
    entries: list[Entry]
    equivalents: list[Equivalent]
    for_total: Entry | None = None

    def rank(self, criterion: Criterion) -> int:
        """The place of `own` among the entries; 1 is the best."""
        own = _merits(self.own.scores)[criterion]
        return 1 + sum(int(_merits(entry.scores)[criterion] > own) for entry in self.entries)


@dataclass(frozen=True)
class Growth:
    """Scores by the number of new sites, with the legacy sites; and each criterion's value with no site."""

    scene: Scene
    before: tuple[float, float, float]
    optimised: dict[int, Scores]
    halton: dict[int, Scores]
    total_before: float = np.nan


def compare(
    evaluator: Evaluator,
    own: Entry,
    count: int,
    inclusion: Inclusion,
    rng: Seed,
    progress: Progress = SILENT,
) -> Comparison:
    """Set a design of `count` sites, scored as `own` by this evaluator, beside others of its size.

    They are every `Base` with and without rejection by `inclusion`, and the optimum for each criterion.
    """
    arguments.instance("evaluator", evaluator, Evaluator)
    arguments.instance("own", own, Entry, "It holds a name, the evaluator's `score` and its `balance`.")
    check_sites(count)
    rng = generator(rng)
    others = _alternatives(evaluator, count, inclusion, rng, progress.part(0, 0.8))
    equivalents = _halton_equivalents(evaluator, own.scores, count, rng, progress.part(0.8, 1))
    for_total = others.pop() if count <= MAX_OPTIMISED_SITES else None
    return Comparison(own, [own, *others], equivalents, for_total)


def base_design(
    scene: Scene,
    surface: Surface,
    count: int,
    base: Base,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Design:
    sites = draw_sites(surface, count, rng, base, progress=progress.quiet()).sites
    return Design(sites.xy, scene.days[sites.step])


def _alternatives(
    evaluator: Evaluator,
    count: int,
    inclusion: Inclusion,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> list[Entry]:
    """Every base design with and without rejection, and the design optimised for each criterion."""
    scene = evaluator.scene
    surfaces = {"": scene.everywhere}
    # Predicting every cell of a large map would take longer than all the rest.
    sampled = scene.thinned(_MOST_CELLS) if len(scene.field.anchors) else scene
    weighted = acceptance_surface(sampled, inclusion, progress.part(0, 0.2))
    if np.ptp(weighted.acceptance) > 0:
        surfaces[", with rejection"] = weighted
    designs, generators = {}, iter(spawn(rng, 2 * len(Base) + len(Criterion)))
    for base in Base:
        for suffix, surface in surfaces.items():
            try:
                designs[base.title + suffix] = base_design(
                    scene, surface, count, base, next(generators), progress
                )
            except NoRoom:
                progress.info(f"'{base.title}{suffix}' is not compared: {count} of its sites do not fit.")
    for criterion in Criterion if count <= MAX_OPTIMISED_SITES else ():
        part = progress.part(0.2 + 0.075 * criterion, 0.275 + 0.075 * criterion)
        best = optimise(
            [scene],
            Goal(count, criterion=criterion, candidates=min(100 * count, Goal.candidates)),
            next(generators),
            progress=part,
        )
        designs[f"Optimised for {criterion.title}"] = best.sites
    entries = []
    for done, (name, design) in enumerate(designs.items()):
        progress.update(0.5 + 0.5 * done / len(designs))
        entries.append(Entry(name, evaluator.score(design), evaluator.balance(design)))
    return entries


def _halton_equivalents(
    evaluator: Evaluator, scores: Scores, count: int, rng: np.random.Generator, progress: Progress = SILENT
) -> list[Equivalent]:
    """For each criterion, by interpolation between leading runs of a few Halton designs."""
    top = min(max(2 * count, min(_LADDER_TOP * count, _QUICK_TO_SCORE)), MAX_EVALUATED_SITES)
    scene = evaluator.scene
    haltons = [base_design(scene, scene.everywhere, top, Base.HALTON, rng, progress) for _ in range(_LADDERS)]
    ladder: dict[int, np.ndarray] = {}

    def climb(size: int) -> None:
        """How far this many sites are ahead of the design. Both meet the same fields, or some of them."""
        found = [evaluator.score(each.first(size), draws=default_draws(2 * size) // 2) for each in haltons]
        ladder[size] = np.mean(list(map(_merits, found)), axis=0) - _merits(
            scores, len(found[0].latent.table)
        )

    climb(count)
    while (ladder[max(ladder)] < 0).any() and max(ladder) < top:
        progress.update(max(ladder) / top)
        climb(min(int(np.ceil(max(ladder) * _LADDER_STEP)), top))
    while (ladder[min(ladder)] > 0).any() and min(ladder) > 1:
        climb(int(min(ladder) / _LADDER_STEP))
    sizes = sorted(ladder)
    merits = np.maximum.accumulate([ladder[size] for size in sizes], axis=0)
    return [
        Equivalent(round(float(np.exp(np.interp(0, column, np.log(sizes))))), bool(column[-1] < 0))
        for column in merits.T
    ]


def _merits(scores: Scores, draws: int | None = None) -> np.ndarray:
    """Larger is better, and nearly straight against the log of the size."""
    values = [scores.by(criterion).table[:draws].mean() for criterion in Criterion]
    return np.log(np.maximum(values, 1e-300)) * (-1, -1, 1, -1)


def growth(
    scenes: Sequence[Scene],
    best: Optimised,
    draws: int | None,
    rng: Seed,
    progress: Progress = SILENT,
) -> list[Growth]:
    """For each species, the scores of leading runs of an optimised design and of a Halton one.

    `draws` is the number of simulated surveys, or None for `default_draws`.
    """
    arguments.instance("best", best, Optimised, "`optimise` gives one.")
    scenes, rng = check_scenes(scenes), generator(rng)
    sizes = sorted({max(round(share * best.count), 1) for share in _SHARES_OF_THE_SIZE})
    halton = base_design(scenes[0], scenes[0].everywhere, best.count, Base.HALTON, rng, progress)
    curves = []
    for done, scene in enumerate(scenes):
        evaluator = Evaluator(scene, rng, draws or default_draws(best.count + len(best.legacy)), progress)
        curves.append(Growth(scene, evaluator.before, {}, {}, evaluator.total_before))
        for step, size in enumerate(sizes):
            progress.update((done + step / len(sizes)) / len(scenes))
            for design, scores in ((best.sites, curves[-1].optimised), (halton, curves[-1].halton)):
                scores[size] = evaluator.score((best.legacy + design.first(size)).within(scene))
    return curves
