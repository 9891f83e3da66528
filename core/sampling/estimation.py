"""Design-based estimates: Horvitz-Thompson totals, Hájek means and shares, percentiles, and change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .. import arguments
from ..errors import InputError
from ..progress import SILENT, Progress
from . import intervals
from .sample import Sample, Status
from .variance import Spread, Strata, Variance

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
# A group is a region if this share of its sites' nearest neighbours are in it, beyond what chance would give.
_REGION = 0.8


@dataclass(frozen=True)
class Estimate:
    """`statistic` is "mean", "total", "extent", "share" or "percentile".

    `of` is the class of a share or an extent, or the percentile's number. `sites` have a result.
    """

    statistic: str
    of: str
    value: float
    se: float
    low: float
    high: float
    sites: int


@dataclass(frozen=True)
class _Linear:
    """An estimate whose error is that of the sum of `terms`. `gaps` are the same about the group's mean."""

    statistic: str
    of: str
    value: float
    terms: np.ndarray
    gaps: np.ndarray


class _Group:
    """The sites of one survey that speak for one part of the population."""

    def __init__(
        self, sample: Sample, within: Any, method: Variance, missed_too: bool, name: str, progress: Progress
    ) -> None:
        self.sample, self.method, self.progress = arguments.instance(name, sample, Sample), method, progress
        within = True if within is None else arguments.mask("within", within, sample.value.shape)
        self.done = (sample.status == Status.DONE) & within
        if not self.done.any():
            raise InputError("No site `within` the group has a result.")
        self.weight = sample.weight_for_missed_too() if missed_too else sample.adjusted_weight
        self.tried = self.weight > 0
        self.own, self.value = self.weight * self.done, np.nan_to_num(sample.value)
        self.positions = sample.ground.positions(sample.xy)
        # A unit that was likely to be drawn adds little to the variance.
        self.open_share = np.maximum(1 - sample.finite / np.where(self.tried, self.weight, 1), 0)

    def strata(self, rows: np.ndarray) -> Strata:
        return Strata(
            self.positions[rows], self.weight[rows], self.sample.cell[rows], self.method, self.progress
        )

    @cached_property
    def _all(self) -> tuple[np.ndarray, Strata]:
        return self.tried, self.strata(self.tried)

    @cached_property
    def _members(self) -> tuple[np.ndarray, Strata]:
        alone = self.method == Variance.LOCAL and (self.done != self.tried).any() and self.done.sum() > 3
        return (self.done, self.strata(self.done)) if alone else self._all

    @cached_property
    def _is_region(self) -> bool:
        """A balanced sample puts a nearly fixed number of sites in a region, but not in a scattered group."""
        positions, done = self.positions[self.tried], self.done[self.tried]
        if done.all() or len(done) < 5 or (self.sample.status[self.tried] != Status.DONE).any():
            return False
        near = cKDTree(positions).query(positions, k=4)[1][:, 1:]
        return bool(np.mean(done[near] != done[:, None]) < (1 - _REGION) * 2 * done.var())

    def spread(self, linear: _Linear) -> Spread:
        """A total's error includes that of the group's own extent, so other sites count in it as zeros."""
        is_ratio = linear.statistic in ("mean", "share")
        rows, strata = self._members if is_ratio or self._is_region else self._all
        scale = np.sqrt(self.open_share)
        terms = self.centred(linear, rows)
        return strata.spread((terms * scale)[rows], (linear.gaps * scale)[rows])

    def centred(self, linear: _Linear, rows: np.ndarray) -> np.ndarray:
        """Terms about their stratum's mean, in which sites count as far as they might not have been drawn."""
        cell, say = self.sample.cell, rows * self.open_share
        mean = np.bincount(cell, linear.terms * say) / np.maximum(np.bincount(cell, say), 1e-300)
        gaps = np.where(np.bincount(cell, rows)[cell] > 1, linear.terms - mean[cell], linear.gaps)
        return np.where(np.abs(gaps) > 1e-12 * np.abs(linear.terms), gaps, 0)

    def pair(self, values: np.ndarray, names: tuple[str, str], of: str = "") -> tuple[_Linear, _Linear]:
        """The mean and the total."""
        self.progress.check()
        extent, total = self.own.sum(), float(self.own @ values)
        own = values[self.done]
        mean = float(own[0]) if not np.ptp(own) else total / extent
        gaps = self.own * (values - mean)
        ratio = _Linear(names[0], of, mean, gaps / extent, gaps / extent)
        return ratio, _Linear(names[1], of, total, self.own * values, gaps)

    def linears(self) -> Iterator[_Linear]:
        if not self.sample.classes:
            yield from self.pair(self.value, ("mean", "total"))
        for index, name in enumerate(self.sample.classes):
            yield from self.pair(1.0 * (self.value == index), ("share", "extent"), name)
        yield self.pair(np.ones(len(self.value)), ("share", "extent"))[1]

    @cached_property
    def effective_sites(self) -> float:
        return intervals.effective_sites(self.weight[self.done], self.sample.finite)

    @property
    def has_variance(self) -> bool:
        return self.done.sum() > 1 or not self.open_share[self.done].any()


def _settings(variance: Variance, confidence: float) -> tuple[Variance, float]:
    return arguments.choice("variance", variance, Variance), arguments.number(
        "confidence", confidence, 0.5, 0.9999
    )


def estimate(
    sample: Sample,
    within: Any = None,
    variance: Variance = Variance.LOCAL,
    confidence: float = 0.95,
    missed_too: bool = False,
    progress: Progress = SILENT,
) -> list[Estimate]:
    """For the whole population, or for the group whose sites the `(n,)` mask `within` marks.

    Numbers give a mean, a total and percentiles; classes give a share and an extent each. An "extent" of no
    class is the group's own. Estimates stand for the part of the frame that could be surveyed, unless
    `missed_too` takes the missed sites to be like the others of their stratum. A single site gives no error
    or interval.
    """
    variance, confidence = _settings(variance, confidence)
    group = _Group(sample, within, variance, missed_too, "sample", progress)
    found: list[Estimate] = []
    for linear in group.linears():
        spread = group.spread(linear)
        low, high = intervals.for_sum(linear.value, spread, confidence)
        if linear.statistic == "share":
            low, high = intervals.for_share(linear.value, spread, group.effective_sites, confidence)
        elif linear.statistic == "extent" and linear.of:
            # A rare class needs the lopsided interval of its share, and that share is the estimate before it.
            low, high = _extent_interval(group, found[-1], low, high)
        elif linear.statistic == "extent" or group.value[group.done].min() >= 0:
            low = max(low, 0.0)
        se, low, high = (spread.variance**0.5, low, high) if group.has_variance else [np.nan] * 3
        found.append(
            Estimate(linear.statistic, linear.of, linear.value, se, low, high, int(group.done.sum()))
        )
    return found if sample.classes else found + _percentiles(group, confidence)


def _extent_interval(group: _Group, share: Estimate, low: float, high: float) -> tuple[float, float]:
    whole = float(group.own.sum())
    if (
        np.abs(group.centred(group.pair(np.ones(len(group.own)), ("", ""))[1], group.tried)).max()
        < 1e-6 * whole
    ):
        return share.low * whole, share.high * whole
    if 0 < share.value < 1:
        return max(low, 0.0), high
    return max(min(low, share.low * whole), 0.0), max(high, share.high * whole)


def _percentiles(group: _Group, confidence: float) -> list[Estimate]:
    """Woodruff's intervals: those of the share below the percentile, read back off the distribution."""
    value, weight, found = group.value[group.done], group.weight[group.done], []
    for percent in PERCENTILES:
        middle = float(intervals.percentiles(value, weight, np.array(percent / 100)))
        spread = group.spread(group.pair(1.0 * (group.value <= middle), ("share", ""))[0])
        shares = intervals.around_percentile(percent / 100, spread, group.effective_sites, confidence)
        low, high = (
            intervals.percentiles(value, weight, np.array(shares)) if group.has_variance else [np.nan] * 2
        )
        found.append(
            Estimate("percentile", str(percent), middle, np.nan, float(low), float(high), len(value))
        )
    return found


def change(
    first: Sample,
    second: Sample,
    within: tuple[Any, Any] = (None, None),
    variance: Variance = Variance.LOCAL,
    confidence: float = 0.95,
    missed_too: bool = False,
    progress: Progress = SILENT,
) -> list[Estimate]:
    """The second survey's means, totals, shares and extents less the first's. The rest is as in `estimate`.

    `within` has a mask for each survey. Sites that were tried in both count by their own differences, which
    makes a change far more precise than two separate samples would.
    """
    variance, confidence = _settings(variance, confidence)
    before = _Group(first, within[0], variance, missed_too, "first", progress)
    after = _Group(second, within[1], variance, missed_too, "second", progress)
    if first.classes != second.classes:
        raise InputError("`first` and `second` must have the same `classes`.")
    both = _shared_sites(before, after)
    own = [
        group.tried & ~np.isin(np.arange(len(group.tried)), rows)
        for group, rows in zip((before, after), both)
    ]
    strata = [group.strata(rows) for group, rows in zip((before, after), own)] if len(both[0]) else []
    shared, found = before.strata(both[0]), []
    for old, new in zip(before.linears(), after.linears()):
        old = replace(old, terms=-old.terms, gaps=-old.gaps)
        if len(both[0]):
            terms = [group.centred(each, group.tried) for group, each in ((before, old), (after, new))]
            scaled = [each * np.sqrt(group.open_share) for each, group in zip(terms, (before, after))]
            paired = scaled[0][both[0]] + scaled[1][both[1]]
            spread = shared.spread(paired, paired)
            for part, each, rows in zip(strata, scaled, own):
                spread += part.spread(each[rows], each[rows])
        else:
            spread = before.spread(old) + after.spread(new)
        value = new.value - old.value
        low, high = intervals.for_sum(value, spread, confidence)
        if new.statistic == "share":
            # Where no site changed its class, some that were not drawn still may have.
            unseen = (
                0.0
                if spread.unbiased
                else intervals.for_share(0, spread, after.effective_sites, confidence)[1]
            )
            low, high = max(low - unseen, -1.0), min(high + unseen, 1.0)
        is_known = before.has_variance and after.has_variance
        se, low, high = (spread.variance**0.5, low, high) if is_known else [np.nan] * 3
        found.append(
            Estimate(new.statistic, new.of, value, se, low, high, int(before.done.sum() + after.done.sum()))
        )
    return found


def _shared_sites(before: _Group, after: _Group) -> tuple[np.ndarray, np.ndarray]:
    if before.sample.site is None or after.sample.site is None:
        return np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    one, two = np.flatnonzero(before.tried), np.flatnonzero(after.tried)
    _, first, second = np.intersect1d(before.sample.site[one], after.sample.site[two], return_indices=True)
    return one[first], two[second]
