"""The vector formats that cannot hold an output."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsVectorFileWriter

from ...core.errors import InputError

# They have a fixed set of fields, need a schema of their own, or mangle text.
_UNFIT = (".gpx", ".dxf", ".dgn", ".000", ".ili", ".itf", ".xtf", ".xml", ".txt")


def check_vector_format(name: str, path: Path) -> None:
    ending = path.suffix.lower()
    if ending in _UNFIT or (ending and not QgsVectorFileWriter.driverForExtension(ending)):
        cure = " For a GPS, then run 'Export field sheet' (exportfieldsheet), which writes GPX."
        raise InputError(
            f"The output {name} cannot be a {ending} file, which would not keep its fields. Give "
            f"'{path.name}' the ending .gpkg, or .csv for a table.{cure * (ending == '.gpx')}"
        )
