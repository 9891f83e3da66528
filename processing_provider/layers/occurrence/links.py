"""LINKS: further pairs of neighbouring sites, from lines or from a table of ids."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsWkbTypes

from ....core.errors import InputError
from ...job import Job
from ..geometry import vectors
from ..tables.reading import read_table
from ..tables.table import Table
from .network import Network
from .units import Units


def read_links(job: Job, units: Units) -> np.ndarray:
    """`(links, 2)` sites."""
    table = read_table(job, "LINKS")
    if table is None:
        return np.empty((0, 2), dtype=np.int64)
    fields = job.text("LINK_FROM_FIELD"), job.text("LINK_TO_FIELD")
    if all(fields) and job.text("ID_FIELD") and isinstance(units, Network):
        pairs = _by_id(table, fields, units, job.text("ID_FIELD"))
    elif QgsWkbTypes.geometryType(table.wkb_type) == vectors.LINE:
        pairs = _by_ends(vectors.aligned(job, table, units.ground), units)
    else:
        raise InputError(
            f"The links '{table.name}' are not lines. Draw each as a line from one site to the other or, for "
            "a network of features, give LINK_FROM_FIELD, LINK_TO_FIELD and ID_FIELD."
        )
    loose = (pairs < 0).any(axis=1)
    if loose.any():
        why = "link(s) were set aside because an end is not a site of the study area"
        job.progress.warn(table.about(loose, why))
    return pairs[~loose]


def _by_id(table: Table, fields: tuple[str, str], network: Network, id_field: str) -> np.ndarray:
    sites: dict[str, int] = {}
    for row, (key, site) in enumerate(zip(network.table.keys(id_field), network.site_of_row.tolist())):
        if key is not None and sites.setdefault(key, site) != site:
            raise network.table.bad_value(id_field, row, "is the id of two sites. Give each its own")
    ends = [[-1 if key is None else sites.get(key, -1) for key in table.keys(field)] for field in fields]
    return np.array(ends, dtype=np.int64).T


def _by_ends(table: Table, units: Units) -> np.ndarray:
    ends = np.full((len(table), 2, 2), np.nan)
    for row, line in enumerate(table.geometries):
        vertices = [(vertex.x(), vertex.y()) for vertex in line.vertices()]
        if vertices:
            ends[row] = vertices[0], vertices[-1]
    return units.locate(ends.reshape(-1, 2)).reshape(-1, 2)
