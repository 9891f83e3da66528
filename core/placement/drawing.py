"""Draws exactly the sites asked for: a base design on a surface, by stratum, under the site rules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from ..seeds import Seed, generator, spawn
from . import distance_designs, streams
from .spacing import NO_RULES, SiteRules, Spacer
from .strata import Stratum, allocate, interleave
from .surface import Sites, Surface

MAX_SITES = 1_000_000
MAX_SPACE_FILLING_SITES = 20_000  # its time grows with the square of the sites
# A design is full when this many candidates in a row are too close to its sites.
_PATIENCE = 20_000
# Strata are filled in this many turns each.
_TURNS = 8


class Base(IntEnum):
    """The pattern that a surface thins. The values are the positions of BASE."""

    HALTON = 0
    SOBOL = 1
    RANDOM = 2
    FIBONACCI = 3
    INHIBITORY = 4
    CLOSE_PAIRS = 5
    ON_CELLS = 6
    SPACE_FILLING = 7

    @property
    def title(self) -> str:
        return _BASES[self][0]


_BASES = {
    Base.HALTON: ("Halton", streams.halton),
    Base.SOBOL: ("Sobol", streams.sobol),
    Base.RANDOM: ("Random", streams.random),
    Base.FIBONACCI: ("Fibonacci lattice", streams.lattice),
    Base.INHIBITORY: ("Inhibitory", distance_designs.inhibitory),
    Base.CLOSE_PAIRS: ("Inhibitory with close pairs", distance_designs.close_pairs),
    Base.ON_CELLS: ("Inhibitory on cells", distance_designs.on_cells),
    Base.SPACE_FILLING: ("Space filling", distance_designs.space_filling),
}
# Those whose inclusion density is exactly the surface's, from one site up: see `sequences` and `streams`.
_WEIGHTED = (Base.HALTON, Base.SOBOL, Base.RANDOM, Base.FIBONACCI)


class NoRoom(InputError):
    """The sites asked for do not fit."""


@dataclass(frozen=True)
class Drawn:
    """Sites in rank order: `count` base sites, then the replacements.

    `stratum` indexes the strata. `weight` is the square metres that a base site stands for; it is NaN
    for replacements, and wherever the inclusion density is not known.
    """

    sites: Sites
    count: int
    stratum: np.ndarray
    weight: np.ndarray


class _Queue:
    """One stratum's stream, from which sites are taken as they are needed."""

    def __init__(self, stream: Iterator[Sites]) -> None:
        self._stream, self._waiting = stream, Sites.join([])

    def take(self, count: int, spacer: Spacer) -> Sites:
        """`count` sites, or fewer if no more fit."""
        parts, refused = [], 0
        while count and refused < _PATIENCE:
            if not len(self._waiting):
                batch = next(self._stream, None)
                if batch is None:
                    break
                self._waiting = batch
                continue
            offered = self._waiting[:_PATIENCE]
            taken = spacer.take(offered.xy, count)
            parts.append(offered[taken])
            count -= len(taken)
            refused = 0 if len(taken) else refused + len(offered)
            self._waiting = self._waiting[len(offered) if count else taken[-1] + 1 :]
        return Sites.join(parts)


def draw_sites(
    surface: Surface,
    count: int,
    rng: Seed,
    base: Base = Base.HALTON,
    rules: SiteRules = NO_RULES,
    strata: Sequence[Stratum] = (),
    progress: Progress = SILENT,
) -> Drawn:
    """Draw `count` sites, and the replacements of `rules`, with a density that follows a surface.

    `surface` comes from `acceptance_surface` or `weight_surface`, and `base` is the pattern that it thins.
    `rng` is a seed or a generator. `strata` that have sizes of their own overrule `count`.
    """
    arguments.instance("surface", surface, Surface, "`acceptance_surface` and `weight_surface` give one.")
    arguments.instance("rules", rules, SiteRules)
    count, base, rng = arguments.whole("count", count), arguments.choice("base", base, Base), generator(rng)
    parts = []
    for stratum in strata:
        progress.check()
        parts.append(stratum.cut(surface))
    parts = parts or [surface]
    masses = np.array([part.mass for part in parts])
    sizes = _sizes(count, masses, strata, progress)
    _check_total(int(sizes.sum()) + rules.replacements, base)
    spares = allocate(rules.replacements, sizes.astype(float))
    queues = [
        _Queue(_BASES[base][1](streams.Request(part, size, rules.legacy, rules.min_distance, own, progress)))
        for part, size, own in zip(parts, sizes.tolist(), spawn(rng, len(parts)))
    ]
    spacer, wanted = Spacer(surface.grid.ground, rules), int(sizes.sum() + spares.sum())
    ranked, labels, placed = [], [], 0
    for numbers in (sizes, spares):
        taken: list[list[Sites]] = [[] for _ in queues]
        # Strata take turns, so that the first does not crowd the others away from their borders.
        for turn in range(_TURNS):
            for index, (queue, number) in enumerate(zip(queues, numbers)):
                due = int(number * (turn + 1) // _TURNS - number * turn // _TURNS)
                taken[index].append(queue.take(due, spacer))
                placed += len(taken[index][-1])
                if len(taken[index][-1]) < due:
                    raise _no_room(placed, wanted, rules, base, strata[index].name if strata else None)
                progress.update(placed / wanted)
        order = interleave(numbers)
        ranked.append(Sites.join([part for own in taken for part in own])[order])
        labels.append(np.repeat(np.arange(len(queues)), numbers)[order])
    weight = np.full(wanted, np.nan)
    if base in _WEIGHTED and rules.min_distance <= 0 and not len(rules.legacy):
        weight[: sizes.sum()] = masses[labels[0]] / (sizes[labels[0]] * ranked[0].acceptance)
    return Drawn(Sites.join(ranked), int(sizes.sum()), np.concatenate(labels), weight)


def _sizes(count: int, masses: np.ndarray, strata: Sequence[Stratum], progress: Progress) -> np.ndarray:
    if not masses.any():
        cure = "Check that the strata overlap the area." if strata else "Check the area and the weights."
        raise InputError(f"There is no ground on which a site could be accepted. {cure}")
    if all(stratum.size is None for stratum in strata):
        sizes = allocate(count, masses)
        empty = [stratum.name for stratum, size in zip(strata, sizes) if size == 0]
        if empty:
            progress.warn(
                f"{len(empty)} strata get no site ({', '.join(empty[:5])}): they are outside the area, "
                "their weights are zero, or there are fewer sites than strata."
            )
        return sizes
    for stratum, mass in zip(strata, masses):
        if stratum.size and mass == 0:
            raise InputError(
                f"Stratum '{stratum.name}' is to have {stratum.size} sites, but it lies outside the area or "
                "all its weights are zero. Set its size to 0, or widen the area."
            )
    return np.array([stratum.size or 0 for stratum in strata])


def _check_total(total: int, base: Base) -> None:
    limit = MAX_SPACE_FILLING_SITES if base == Base.SPACE_FILLING else MAX_SITES
    if not 1 <= total <= limit:
        raise InputError(
            f"{total:,} sites were asked for, and the '{base.title}' design takes 1 to {limit:,}. "
            "Change the number of sites (`count`)."
        )


def _no_room(placed: int, wanted: int, rules: SiteRules, base: Base, stratum: str | None) -> NoRoom:
    where = "" if stratum is None else f" The stratum that filled up is '{stratum}'."
    if rules.min_distance > 0:
        return NoRoom(f"{rules.shortfall(placed, wanted)}{where}")
    return NoRoom(
        f"Only {placed} of the {wanted} sites fitted: the '{base.title}' design ran out of free places."
        f"{where} Ask for fewer sites, use smaller cells, or choose another base design (`base`)."
    )
