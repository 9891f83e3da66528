"""What a sample's own fields say of its design: whether it is a probability sample, and its weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ...job import Job
from ..tables.table import Table

# The fields that mark the output of a tool that chooses its sites.
_CHOSEN = {
    ("prob", "gain"): "an adaptive search, which goes where the map is most in doubt. Use 'Map occurrence'",
    ("gain", "cost"): "an optimised design, which goes where a model learns most. Use 'Predict intensity'",
    ("forecast", "fc_sd"): "a choice of the transects that matter most. Use 'Fit dynamic count model'",
}


@dataclass(frozen=True)
class Weights:
    """`unit` is empty if unknown. `is_planned` says that they are a draw's own, still to be adjusted."""

    weight: np.ndarray
    field: str
    unit: str
    is_spare: np.ndarray
    is_legacy: np.ndarray
    is_planned: bool


def words_in(table: Table, field: str) -> np.ndarray:
    """In lower case; empty where the row or the layer has none."""
    if table.find(field) is None:
        return np.full(len(table), "")
    codes, names = table.labels(field)
    return np.array([*(name.lower() for name in names), ""])[codes]


def refuse_chosen_sites(table: Table) -> None:
    """A tool writes its own fields before those that it copies, so the first ones tell who made the layer."""
    drawn = [table.find(name) for name in ("incl_p", "accept_p")]
    first_drawn = min((index for index in drawn if index is not None), default=len(table.fields))
    for marks, reason in _CHOSEN.items():
        found = [table.find(name) for name in ("site_id", "rank", *marks)]
        if all(index is not None and index < first_drawn for index in found):
            raise InputError(
                f"Layer '{table.name}' is not a probability sample: its sites have no known chance to be "
                f"drawn, so any weighted estimate from them is biased. They come from {reason} to analyse "
                "them."
            )


def read_weights(job: Job, table: Table, stratum: np.ndarray) -> Weights:
    field = job.text("WEIGHT_FIELD") or next((n for n in ("weight", "wgt") if table.find(n) is not None), "")
    if not field:
        raise InputError(
            f"Layer '{table.name}' has no field 'weight'. Only a probability sample can be analysed here, "
            "since sites that someone chose have no known chance to be drawn. If it is one, give "
            f"{job.label('WEIGHT_FIELD')}; for a simple random sample, that is the population over the "
            "sites."
        )
    weight = table.amounts(field)
    if np.isnan(weight).all():
        raise InputError(
            f"Layer '{table.name}' has no values in '{field}', so its sites' chances to be drawn are not "
            "known. 'Draw a balanced design' has none with a minimum distance, legacy sites or one of its "
            "last four base designs. 'Draw a probability sample' always has them."
        )
    use = words_in(table, {"weight": "use", "wgt": "siteuse"}.get(field.lower(), "use"))
    is_planned = field.lower() in ("weight", "wgt") and bool((use == "base").any())
    is_spare = np.isin(use, ("replacement", "over", "near"))
    if is_planned:
        weight = _with_replacements(table, weight, is_spare, stratum)
    units = set(words_in(table, "wt_unit")) - {""} if is_planned else set()
    if len(units) > 1:
        raise InputError(f"Layer '{table.name}' mixes samples of unlike frames: see 'wt_unit'. Keep one.")
    unit = "".join(units) or "m2" * (is_planned and table.find("accept_p") is not None)
    return Weights(weight, field, unit, is_spare, use == "legacy", is_planned)


def _with_replacements(
    table: Table, weight: np.ndarray, is_spare: np.ndarray, stratum: np.ndarray
) -> np.ndarray:
    """A replacement with no weight gets what a base site of its stratum would have at its acceptance."""
    acceptance = np.ones(len(table)) if table.find("accept_p") is None else table.amounts("accept_p")
    weight, lacking = weight.copy(), is_spare & np.isnan(weight)
    for own in np.unique(stratum[lacking]):
        level = (weight * acceptance)[(stratum == own) & ~np.isnan(weight * acceptance)]
        if len(level) and np.allclose(level, level[0], rtol=1e-3, atol=0):
            rows = lacking & (stratum == own)
            weight[rows] = level.mean() / acceptance[rows]
    return weight
