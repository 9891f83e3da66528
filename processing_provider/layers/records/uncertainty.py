"""How far from its stated position a record may really have been."""

from __future__ import annotations

import re

import numpy as np

from ....core.errors import InputError
from ..geometry.positions import GEOPOINT, first_texts
from ..tables.table import Table
from ..tables.values import clean, readings

# iNaturalist moves an obscured position within a cell of 0.2 degrees.
_OBSCURED_METRES = 20_000


def uncertainty(table: Table) -> dict[str, np.ndarray]:
    """The metres that each column gives; NaN where it does not say."""
    found = {field: _metres(table, field) for field in table.fields_for("uncertainty_metres")}
    found |= {field: 1000 * _metres(table, field) for field in table.fields_for("uncertainty_kilometres")}
    for field in table.fields_for("obscured"):
        found[field] = np.where(table.meanings(field) == 1, _OBSCURED_METRES, np.nan)
    leading = table.subset(range(min(len(table), 100)))
    for field in table.fields.names():
        if any(map(GEOPOINT.fullmatch, first_texts(leading, field))):
            parts = (GEOPOINT.fullmatch(str(clean(each))) for each in table.column(field))
            found[field] = np.array([float(each[3]) if each else np.nan for each in parts])
    return found


def _metres(table: Table, field: str) -> np.ndarray:
    """Nobody chose this field, so a slip in it must not stop the run."""

    def read(value: object) -> float:
        found = re.fullmatch(r"[±<>~]? ?(.*?) ?(k?)m?", str(clean(value)))
        size = next((each for each in readings(found[1]) if each is not None), np.nan) if found else np.nan
        return size * (1000 if found and found[2] else 1)

    try:
        return table.quiet().numbers(field)
    except InputError:
        return np.array([read(value) for value in table.column(field)], dtype=float)


def vaguer_than(stated: dict[str, np.ndarray], metres: float, among: np.ndarray) -> tuple[np.ndarray, str]:
    """Which of the rows in a mask are, by an `uncertainty`; and words that continue "3 record(s) …"."""
    worst = {field: float(own[among & (own > metres)].max(initial=0)) for field, own in stated.items()}
    if not any(worst.values()):
        return np.zeros(len(among), dtype=bool), ""
    field = max(worst, key=worst.__getitem__)
    which = among & np.any([own > metres for own in stated.values()], axis=0)
    return which, f"have a position that is uncertain by up to {worst[field]:,.0f} m in '{field}'"
