"""Draws a spatially balanced probability sample, with its replacements, panels and legacy sites."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError, first_few
from ..placement.sequences import fair_order
from ..placement.spacing import NO_RULES, SiteRules
from ..placement.strata import interleave, largest_remainder
from ..progress import SILENT, Progress
from ..seeds import Seed, generator, spawn
from ..threads import in_parts
from . import legacy as old
from .allocation import MAX_SITES, checked_counts, room
from .frames import Candidates, Frame
from .inhibition import Inhibition
from .pivotal import inclusion_probabilities, local_pivotal

# Points that score the balance on a continuous frame: for each site, and at least.
_PROBES, _FEWEST_PROBES = 100, 10_000


@dataclass(frozen=True)
class Drawn:
    """`count` base sites in rank order, then the replacements in order, then the legacy sites as given.

    `feature` is the frame's unit or feature at each, and `stratum` its stratum; both are -1 for a legacy site
    that is no part of the frame. `weight` is the units, metres or square metres that a site stands for: one
    over its inclusion probability. A replacement has the weight that it would have had as a base site.
    `planned` is the number of sites that share its stratum's weight; units that were certain to be drawn are
    counted apart. `panel` runs from 1, and is 0 for a site that belongs to every panel. `simulated` is the
    number of draws that estimated the weights, or 0 if they are exact.
    """

    xy: np.ndarray
    feature: np.ndarray
    stratum: np.ndarray
    weight: np.ndarray
    planned: np.ndarray
    panel: np.ndarray
    count: int
    simulated: int


def draw(
    frame: Frame,
    count: Any,
    rng: Seed = None,
    rules: SiteRules = NO_RULES,
    panels: int = 1,
    legacy_units: Any = None,
    legacy_was_random: bool = False,
    progress: Progress = SILENT,
) -> Drawn:
    """Draw by the local pivotal method. `count` is the number of sites, in all or for each stratum.

    The sites are split into `panels` that are each a balanced sample. `legacy_units` gives the unit of a
    finite frame that each legacy site of `rules` is, or -1. Legacy sites stand only for themselves, unless
    `legacy_was_random` says that they come from an earlier probability sample of this frame.
    """
    arguments.instance("frame", frame, Frame)
    arguments.instance("rules", rules, SiteRules)
    counts = checked_counts(frame, count)
    panels = arguments.whole("panels", panels, 1, counts.sum())
    first, second, third = spawn(generator(rng), 3)
    legacy = old.placed(frame, rules.legacy, legacy_units, legacy_was_random, int(counts.sum()), third)
    free = room(frame) - np.bincount(frame.stratum[legacy.units], minlength=len(counts))
    counts = _within(counts, free, rules.replacements)
    progress.check()
    pool, nominal, old_weight = legacy.candidates(frame, counts, first)
    progress.check()
    base, simulated = _select(frame, pool, nominal, counts, rules, first, progress.part(0.1, 0.9), True)
    base, panel = _ranked(frame, base, panels, first, progress)
    spare, spare_panel = pool[:0], panel[:0]
    if rules.replacements:
        spares = _shared(rules.replacements, counts, free - counts)
        taken = np.concatenate([legacy.units, base.feature]) if frame.is_finite else ()
        pool = frame.candidates(spares, second, taken)
        nominal = _as_base(frame, counts, legacy, pool)
        fixed = replace(rules, legacy=np.concatenate([rules.legacy, base.xy]))
        spare = _select(frame, pool, nominal, spares, fixed, second, progress.part(0.9, 1), False, len(base))[
            0
        ]
        spare, spare_panel = _ranked(frame, spare, panels, second, progress, spare=True)
    _warn_of_gaps(frame, counts, panels, progress)
    feature = np.concatenate([base.feature, spare.feature, legacy.feature])
    stratum = np.where(feature >= 0, frame.stratum[feature], -1)
    weight = np.concatenate([base.weight, spare.weight, old_weight])
    is_spare = np.repeat([False, True, False], [len(base), len(spare), len(old_weight)])
    kind = 2 * (stratum + 1) + (frame.is_finite & (weight < 1 + 1e-9))
    planned = np.bincount(kind, ~is_spare & (feature >= 0)).astype(np.int64)[kind]
    panel = np.concatenate([panel, spare_panel, np.zeros(len(old_weight), dtype=np.int64)])
    xy = np.concatenate([base.xy, spare.xy, rules.legacy])
    return Drawn(xy, feature, stratum, weight, planned, panel, len(base), simulated)


def _shared(total: int, shares: np.ndarray, most: np.ndarray) -> np.ndarray:
    """In proportion, as far as there is room."""
    sizes = np.zeros(len(shares), dtype=np.int64)
    while sizes.sum() < total:
        open_ = shares * (sizes < most)
        left = total - int(sizes.sum())
        more = largest_remainder(left * open_ / open_.sum(), left)
        sizes = np.minimum(sizes + more, most)
    return sizes


def _within(counts: np.ndarray, free: np.ndarray, spares: int) -> np.ndarray:
    """Legacy units leave less room in their strata."""
    left = min(int(free[counts > 0].sum()), MAX_SITES)
    if counts.sum() + spares > left:
        raise InputError(
            f"{counts.sum():,} sites and {spares:,} replacements were asked for, and only {left:,} units "
            "can be drawn. Ask for fewer."
        )
    kept = np.minimum(counts, free)
    return kept + _shared(int(counts.sum() - kept.sum()), counts, free - kept)


def _as_base(frame: Frame, counts: np.ndarray, legacy: old.Legacy, pool: Candidates) -> np.ndarray:
    """The weights that these places would have had as base sites."""
    stratum, counts = frame.stratum[pool.feature], counts + legacy.counted(frame)
    if not frame.is_finite:
        return np.bincount(stratum, pool.measure * frame.size[pool.feature])[stratum] / (
            counts[stratum] * frame.size[pool.feature]
        )
    size = frame.size.copy()
    size[legacy.units] *= legacy.was_random
    return 1 / inclusion_probabilities(size, frame.stratum, counts)[pool.feature]


def _select(
    frame: Frame,
    pool: Candidates,
    nominal: np.ndarray,
    counts: np.ndarray,
    rules: SiteRules,
    rng: np.random.Generator,
    progress: Progress,
    simulate: bool,
    earlier: int = 0,
) -> tuple[Candidates, int]:
    """The chosen candidates, whose `weight` is `nominal` unless a minimum distance changes it."""
    points, stratum = frame.coordinates(pool.xy, pool.feature), frame.stratum[pool.feature]
    weighted = replace(pool, measure=nominal * pool.chance)
    if rules.min_distance <= 0:
        return weighted[local_pivotal(pool.chance, points, stratum, rng, progress)], 0
    inhibition = Inhibition(pool, points, stratum, frame.ground, rules)
    spaced = inhibition.draw(counts, rng, progress, simulate)
    if not spaced.draws:
        wanted = earlier + int(counts.sum()) + rules.replacements * simulate
        told = replace(rules, legacy=rules.legacy[: len(rules.legacy) - earlier])
        short = np.array(frame.names)[np.bincount(stratum[spaced.drawn], minlength=len(counts)) < counts]
        where = f" The strata that filled up: {first_few(short)}." * (len(counts) > 1)
        raise InputError(f"{told.shortfall(earlier + int(spaced.drawn.sum()), wanted)}{where}")
    if not simulate:
        return weighted[spaced.drawn], 0
    lost = pool.measure[~inhibition.free & (pool.chance > 0)].sum() / pool.measure.sum()
    if lost:
        progress.warn(
            f"About {lost:.1%} of the frame is within the minimum distance of a legacy site. It could not be "
            "drawn, and the new sites' weights do not stand for it."
        )
    return replace(weighted, chance=spaced.chance)[spaced.drawn], spaced.draws


def _ranked(
    frame: Frame,
    sites: Candidates,
    panels: int,
    rng: np.random.Generator,
    progress: Progress,
    spare: bool = False,
) -> tuple[Candidates, np.ndarray]:
    """Panel by panel, in an order whose every leading run is a fair and well spread sample."""
    points = frame.coordinates(sites.xy, sites.feature)
    certain = frame.is_finite & (sites.weight < 1 + 1e-9)
    kinds, kind = np.unique(2 * frame.stratum[sites.feature] + certain, return_inverse=True)
    sizes = np.bincount(kind)
    # Too few certain units to go round are in every panel, or some years would miss the largest units.
    panel = np.where(certain & (sizes[kind] < panels), 0, -1)
    dealt = np.cumsum(sizes) + rng.integers(panels)
    for number in range(panels):
        due = (dealt + panels - 1 - number) // panels - (dealt - sizes + panels - 1 - number) // panels
        left = np.flatnonzero(panel < 0)
        chance = (due / np.maximum(np.bincount(kind[left], minlength=len(kinds)), 1))[kind[left]]
        panel[left[local_pivotal(chance, points[left], kind[left], rng, progress)]] = number + 1
    order = []
    # Replacements are called up in rank order whatever their panel.
    for rows in [np.arange(len(sites))] if spare else [np.flatnonzero(panel == p) for p in np.unique(panel)]:
        rows = rows[np.argsort(kind[rows], kind="stable")]
        parts = np.split(rows, np.flatnonzero(np.diff(kind[rows])) + 1)
        spread = np.concatenate([part[fair_order(points[part], rng, progress)] for part in parts])
        order.append(spread[interleave(np.array([len(part) for part in parts]))])
    rows = np.concatenate(order)
    return sites[rows], panel[rows]


def _warn_of_gaps(frame: Frame, counts: np.ndarray, panels: int, progress: Progress) -> None:
    extent, names = frame.extent, np.array(frame.names)
    none = (counts == 0) & (extent > 0)
    if none.any():
        progress.warn(
            f"{none.sum()} strata get no new site ({first_few(names[none])}), so the sample does not stand "
            f"for {extent[none].sum() / extent.sum():.1%} of the frame."
        )
    few = (counts > 0) & (counts < 2 * panels) & (counts < room(frame)) & (len(counts) > 1)
    if few.any():
        each = " in each panel" * (panels > 1)
        progress.warn(
            f"{few.sum()} strata have fewer than two sites{each} ({first_few(names[few])}), so their "
            "standard errors cannot be estimated well. Raise the number of sites (`count`), or merge "
            "strata."
        )


def balance(
    frame: Frame, drawn: Drawn, rng: Seed = None, random_draws: int = 0, progress: Progress = SILENT
) -> tuple[float, float]:
    """The spatial balance of the base sites, and the mean for `random_draws` samples that ignore position.

    Each part of the frame gives its inclusion probability to the nearest site. The balance is the variance of
    these sums (Stevens and Olsen 2004): 0 is perfectly even, and random sites give 0.3 or more.
    """
    arguments.instance("frame", frame, Frame)
    count, rng = arguments.instance("drawn", drawn, Drawn).count, generator(rng)
    counts = np.bincount(drawn.stratum[:count], minlength=len(frame.names))
    probes = frame.candidates(counts, rng, each=max(_PROBES, _FEWEST_PROBES // count))
    positions = in_parts(frame.ground.positions, probes.xy, progress)

    def score(sites: np.ndarray) -> float:
        tree = cKDTree(sites)
        nearest = in_parts(lambda part: tree.query(part)[1], positions, progress)
        return float(np.var(np.bincount(nearest, probes.chance, len(sites))))

    others = []
    for _ in range(arguments.whole("random_draws", random_draws)):
        order = np.argsort(frame.stratum[probes.feature] + rng.random(len(probes)))
        steps = np.searchsorted(np.cumsum(probes.chance[order])[:-1], np.arange(count) + rng.random())
        others.append(score(positions[order[steps]]))
    return score(frame.ground.positions(drawn.xy[:count])), float(np.mean(others)) if others else np.nan
