"""The maps of a model's covariates: from rasters, or from the fields of an area of points."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....core.errors import InputError, first_few
from ....core.grid import Grid
from ....core.intensity import Model
from ...job import Job
from ..rasters.lattice import Lattice, is_lattice, read_lattice
from ..rasters.raster import read_rasters
from ..tables.words import name_key


def _positions(wanted: Sequence[str], given: Sequence[str]) -> list[int] | None:
    """Where each wanted name is among those given, if all are there without doubt."""
    plain = [name_key(name) for name in given]
    if len(set(map(name_key, wanted))) < len(wanted) or any(
        plain.count(name_key(name)) != 1 for name in wanted
    ):
        return None
    return [plain.index(name_key(name)) for name in wanted]


class Covariates:
    """The covariate rasters, each read once however many models use it."""

    def __init__(self, job: Job, grid: Grid) -> None:
        self._job, self._grid = job, grid
        self._rasters = read_rasters(job, "COVARIATES") + read_rasters(job, "CLASS_COVARIATES")
        self._maps: dict[tuple[int, bool], np.ndarray] = {}
        self._known_as = [raster.name for raster in self._rasters]

    @cached_property
    def _lattice(self) -> Lattice | None:
        return read_lattice(self._job) if is_lattice(self._job) else None

    def of(self, model: Model, title: str) -> list[np.ndarray]:
        """Rasters by name where the names match, and else in order. The area's fields fill the rest."""
        wanted = model.samples.covariate_names
        fields = self._fields_for(wanted)
        rest = [column for column in range(len(wanted)) if column not in fields]
        rasters = dict(zip(rest, self._rasters_for([wanted[column] for column in rest], title)))
        maps, sources = [], []
        for column, name in enumerate(wanted):
            is_class = column in model.samples.classes
            if column in fields and self._lattice is not None:
                source, values = fields[column], _from_field(self._lattice, fields[column], model, column)
            else:
                raster, key = self._rasters[rasters[column]], (rasters[column], is_class)
                if key not in self._maps:
                    self._maps[key] = raster.on_grid(self._grid, combine="centre" if is_class else "mean")
                source, values = raster.name, self._maps[key]
                values = model.class_positions(column, values) if is_class else values
            if is_class and not (values < len(model.samples.classes[column])).any():
                raise InputError(
                    f"'{source}' has none of the classes of '{name}' in the model '{title}', which are "
                    f"{first_few(model.samples.classes[column], 10)}. Use the same codes or names in both."
                )
            maps.append(values)
            sources.append(f"{name} from '{source}'")
        if wanted:
            self._job.progress.info(f"Covariates of '{title}': {', '.join(sources)}.")
        return maps

    def _fields_for(self, wanted: Sequence[str]) -> dict[int, str]:
        if not wanted or len(self._rasters) == len(wanted) or self._lattice is None:
            return {}
        names, taken = self._lattice.table.fields.names(), {name_key(each.name) for each in self._rasters}
        found = {
            column: _positions([name], names)
            for column, name in enumerate(wanted)
            if name_key(name) not in taken
        }
        return {column: names[at[0]] for column, at in found.items() if at}

    def _rasters_for(self, wanted: list[str], title: str) -> list[int]:
        names = [raster.name for raster in self._rasters]
        order = _positions(wanted, names)
        order = _positions(wanted, self._known_as) if order is None else order
        if order is not None:
            return order
        if len(wanted) != len(names):
            raise InputError(
                f"The model '{title}' was fitted with {len(wanted)} covariate(s) ({', '.join(wanted)}), "
                f"and {self._job.label('COVARIATES')} has {len(names)} raster(s). Give one for each, in "
                "that order" + (", or give the area's points a field of that name." if self._lattice else ".")
            )
        self._known_as = wanted
        return list(range(len(names)))

    def warn_of_unused(self) -> None:
        used = {index for index, _ in self._maps}
        if unused := [raster.name for index, raster in enumerate(self._rasters) if index not in used]:
            self._job.progress.warn(f"No model has a use for the covariate raster(s) {', '.join(unused)}.")


def _from_field(lattice: Lattice, field: str, model: Model, column: int) -> np.ndarray:
    if column not in model.samples.classes:
        return lattice.on_grid(field, lattice.table.numbers(field))
    codes, names = lattice.table.labels(field)
    return lattice.on_grid(field, np.append(model.class_positions(column, np.array(names)), np.nan)[codes])
