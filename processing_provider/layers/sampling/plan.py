"""The size of a sample, and its sharing among the strata."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.errors import InputError, first_few
from ....core.sampling import Allocation, allocate, sample_size, stratum_shares
from ...job import Job
from ..tables import values
from ..tables.table import Table
from .frame import FrameLayer, refuse_blanks

# Where each allocation may get its numbers from.
_SOURCES = {
    Allocation.STATED: ("STRATA_N_FIELD", "STRATA_VALUES"),
    Allocation.OPTIMAL: ("STRATA_SD_FIELD", "PROXY_FIELD", "STRATA_VALUES"),
}


@dataclass(frozen=True)
class Plan:
    """Sites and `shares` for each stratum. `sd` is the measurement's, overall or by stratum, or None."""

    counts: np.ndarray
    shares: np.ndarray
    sd: Any


def read_plan(job: Job, layer: FrameLayer) -> Plan:
    frame, allocation = layer.frame, Allocation(job.choice("ALLOCATION"))
    source, sd = _source(job, layer, allocation), _expected_sd(job)
    if job.is_set("TARGET_MARGIN") and (job.is_set("N") or allocation == Allocation.STATED):
        rival = job.label("N") if job.is_set("N") else "stated allocation"
        raise InputError(f"{job.label('TARGET_MARGIN')} and {rival} both set the sample's size. Clear one.")
    if allocation == Allocation.STATED:
        counts = _by_stratum(job, layer, source)
        if (counts % 1).any():
            raise InputError(f"{job.label(source)} must hold whole numbers of sites.")
        if job.integer("N", int(counts.sum())) != counts.sum():
            job.progress.warn(f"The strata's own sizes add up to {counts.sum():.0f} sites, and overrule N.")
        return Plan(counts.astype(np.int64), counts, sd)
    own_sd = _by_stratum(job, layer, source) if source else None
    cost = _by_stratum(job, layer, "STRATA_COST_FIELD") if job.is_set("STRATA_COST_FIELD") else None
    if cost is not None and not cost.all():
        raise InputError(
            f"{job.label('STRATA_COST_FIELD')} has a cost of zero. Give each stratum a real cost."
        )
    shares = stratum_shares(frame, allocation, own_sd, cost)
    sd = own_sd if sd is None else sd
    count = job.integer("N") or _for_margin(job, layer, sd, shares)
    return Plan(allocate(frame, count, shares, max(2, job.integer("PANELS"))), shares, sd)


def _source(job: Job, layer: FrameLayer, allocation: Allocation) -> str:
    """The parameter that has the allocation's numbers; empty if it needs none."""
    allowed = _SOURCES.get(allocation, ())
    if allocation != Allocation.PROPORTIONAL and not layer.is_stratified:
        raise InputError(f"{job.label('ALLOCATION')} needs strata. Give {job.label('STRATA_FIELD')}.")
    usable = (*allowed, "STRATA_COST_FIELD") if allocation == Allocation.OPTIMAL else allowed
    for name in ("STRATA_N_FIELD", *_SOURCES[Allocation.OPTIMAL], "STRATA_COST_FIELD"):
        if job.is_set(name) and name not in usable:
            raise InputError(
                f"{job.label(name)} has no use in {allocation.name.lower()} allocation. Clear it, or change "
                f"{job.label('ALLOCATION')}."
            )
    given = [name for name in allowed if job.is_set(name)]
    if allowed and len(given) != 1:
        options = " or ".join(map(job.label, allowed))
        raise InputError(f"{allocation.name.title()} allocation needs just one of {options}.")
    return "".join(given)


def _expected_sd(job: Job) -> Any:
    share, sd = job.number("EXPECTED_SHARE"), job.number("EXPECTED_SD")
    if share is not None and sd is not None:
        raise InputError(f"Give {job.label('EXPECTED_SD')} or {job.label('EXPECTED_SHARE')}, not both.")
    sd = sd if share is None else (share * (1 - share)) ** 0.5
    if sd == 0:
        name = "EXPECTED_SD" if share is None else "EXPECTED_SHARE"
        raise InputError(
            f"{job.label(name)} says that all sites are alike. Give a value that lets them differ."
        )
    return sd


def _for_margin(job: Job, layer: FrameLayer, sd: Any, shares: np.ndarray) -> int:
    margin = job.number("TARGET_MARGIN")
    if margin is None or sd is None:
        raise InputError(
            f"Give {job.label('N')}; or give {job.label('TARGET_MARGIN')} with {job.label('EXPECTED_SD')} or "
            f"{job.label('EXPECTED_SHARE')}."
        )
    if job.is_set("EXPECTED_SHARE") and margin >= 0.5:
        raise InputError(
            f"{job.label('TARGET_MARGIN')} is {margin:g}, but a share runs from 0 to 1. For five percentage "
            "points, give 0.05."
        )
    return sample_size(layer.frame, margin, sd, shares, job.number("CONFIDENCE"))


def _by_stratum(job: Job, layer: FrameLayer, name: str) -> np.ndarray:
    frame, table, field = layer.frame, layer.source, job.text(name)
    if name == "STRATA_VALUES" or not isinstance(table, Table):
        return _typed(job, frame.names)
    given = table.numbers(field) if name == "PROXY_FIELD" else table.amounts(field)
    refuse_blanks(table, field, np.isnan(given), "Fill it in for every feature.")
    if name == "PROXY_FIELD":
        extent = np.maximum(frame.extent, 1e-300)
        return np.sqrt(
            frame.by_stratum((given - (frame.by_stratum(given) / extent)[frame.stratum]) ** 2) / extent
        )
    own = np.zeros(len(frame.names))
    own[frame.stratum] = given
    if (differs := own[frame.stratum] != given).any():
        raise InputError(
            f"Layer '{table.name}': '{field}' has several values within the stratum "
            f"'{frame.names[frame.stratum[np.argmax(differs)]]}'. Give all its features the stratum's one "
            "number."
        )
    return own


def _typed(job: Job, names: tuple[str, ...]) -> np.ndarray:
    text, label = job.text("STRATA_VALUES"), job.label("STRATA_VALUES")
    entries = re.split(r"[;\n]" if re.search(r"[;\n]", text) or text.count("=") < 2 else ",", text)
    pairs = [entry.rpartition("=") for entry in entries if entry.strip()]
    keys = [(values.key(name) or "").casefold() for name, _, _ in pairs]
    if sorted(keys) != sorted(name.casefold() for name in names):
        raise InputError(
            f"{label} must name each stratum once, as in '{names[0]} = 10; {names[-1]} = 5'. The strata are: "
            f"{first_few(names, 20)}."
        )
    try:
        numbers = values.amounts([number for _, _, number in pairs])
        values.refuse(np.isnan(numbers), "is missing")
    except values.BadValue as bad:
        raise InputError(
            f"{label}: '{''.join(pairs[bad.row]).strip()}' needs a number of zero or more."
        ) from None
    return numbers[[keys.index(name.casefold()) for name in names]]
