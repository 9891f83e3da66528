"""A run's outputs. They are written beside their destinations, and moved into place only at the end."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ...core.progress import SILENT, Progress
from .compat import is_null
from .formats import check_vector_format
from .inputs import Inputs
from .loading import Style, finish_on_load
from .replacing import Replacement, check_replaceable, new_folder
from .sources import real_path

_NOT_FILES = ("memory:", "ogr:", "postgis:", "postgres:", "spatialite:", "mssql:", "oracle:", "hana:")


class Rows(Protocol):
    """Features that can be added to a sink."""

    def layout(self) -> tuple[Any, ...]: ...

    def add_to(self, sink: Any, progress: Progress) -> bool: ...


class Outputs:
    """Writing an output that the user did not ask for does nothing; `wants` saves the work of making it."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], inputs: Inputs, context: Any, progress: Progress
    ) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._inputs, self._progress = inputs, progress
        self._paths: dict[str, Path] = {}
        self._staging: dict[str, Path] = {}
        self._sinks: dict[str, Rows] = {}
        self._styles: dict[str, Style] = {}
        self._titles: dict[str, str] = {}
        self._results: dict[str, str] = {}

    def __enter__(self) -> Outputs:
        """Finds a destination that cannot be used before any long work is done."""
        taken = {path: f"the input {name}" for path, name in self._inputs.files.items()}
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            if not self.wants(name):
                continue
            if definition.type() == "sink" and not self._names_a_file(name):
                self._refuse_an_input_table(name)
                continue
            # A file output's own method would also book the layer for loading, even if the run fails.
            plain = {name: self._destination(name)}
            path = Path(self._algorithm.parameterAsFileOutput(plain, name, self._context)).absolute()
            if real_path(path) in taken:
                raise InputError(
                    f"The output {name} would overwrite '{path}', which is also "
                    f"{taken[real_path(path)]}. Choose another file."
                )
            if path.is_dir() and definition.type() != "folderDestination":
                raise InputError(f"The output {name} is the folder '{path}'. Give a file name.")
            if definition.type() == "rasterDestination" and path.suffix.lower() not in (".tif", ".tiff"):
                raise InputError(
                    f"The output {name} is written as a GeoTIFF. Give '{path.name}' the ending .tif."
                )
            if definition.type() == "sink":
                check_vector_format(name, path)
            taken[real_path(path)] = f"the output {name}"
            self._paths[name] = path
            with self._writing(name):
                path.parent.mkdir(parents=True, exist_ok=True)
                new_folder(path.parent).rmdir()
                check_replaceable(path)
        return self

    def _refuse_an_input_table(self, name: str) -> None:
        """An output may join an input's GeoPackage as a new layer, but not replace the input's own."""
        table, taken = _table_in(self._destination(name)), self._inputs.tables
        if table is not None and table in taken:
            raise InputError(
                f"The output {name} would overwrite the layer '{table[1]}', which is also the input "
                f"{taken[table]}. Choose another name."
            )

    def __exit__(self, *_: object) -> None:
        for folder in self._staging.values():
            shutil.rmtree(folder, ignore_errors=True)

    def _destination(self, name: str) -> str:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return "" if is_null(value) else str(value)

    def _names_a_file(self, name: str) -> bool:
        destination = self._destination(name)
        elsewhere = destination == QgsProcessing.TEMPORARY_OUTPUT or destination.startswith(_NOT_FILES)
        return not (
            elsewhere or "|" in destination or getattr(self._parameters[name], "useRemapping", bool)()
        )

    def path(self, name: str) -> Path:
        """Where a file or folder output will be."""
        return self._paths[name]

    def wants(self, name: str) -> bool:
        return bool(self._destination(name))

    @contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"The output {name} cannot be written to '{self._paths[name]}' ({error}). Check that the "
                "folder is writable, the disk is not full and no program has the file open. On Windows, "
                "that includes QGIS, so remove its layer from the project."
            ) from error

    @contextmanager
    def staged(self, name: str) -> Iterator[Path]:
        """The path to write a file output to, or the folder to fill for a folder output."""
        self._progress.check()
        path = self._paths[name]
        with self._writing(name):
            self._staging[name] = new_folder(path.parent)
            is_folder = self._algorithm.parameterDefinition(name).type() == "folderDestination"
            yield self._staging[name] if is_folder else self._staging[name] / path.name

    def text(self, name: str, content: str) -> None:
        if self.wants(name):
            with self.staged(name) as path:
                path.write_bytes(content.encode("utf-8", errors="replace"))

    def is_file(self, name: str) -> bool:
        """Whether the output is a file or folder of its own, which `staged` can write."""
        return name in self._paths

    def to_sink(self, name: str, features: Rows) -> None:
        """Keep features for a destination in memory, in a database or in another file."""
        self._sinks[name] = features

    def style(self, name: str, style: Style) -> None:
        self._styles[name] = style

    def title(self, name: str, title: str) -> None:
        """Names a file's layer in place of the output's label. A name that the user chose is kept."""
        self._titles[name] = title

    def commit(self) -> dict[str, str]:
        """Move everything into place, and return where each output is."""
        with Replacement() as replacement:
            for name, folder in self._staging.items():
                with self._writing(name):
                    replacement.put(self._targets(name, folder))
            # Last, because what is written to a database cannot be taken back.
            for name, features in self._sinks.items():
                self._results[name] = self._to_sink(name, features)
        for name in self._staging:
            self._results[name] = str(self._paths[name])
            self._book_for_loading(name)
        for name, where in self._results.items():
            finish_on_load(self._context, where, self._styles.get(name))
        return self._results

    def _to_sink(self, name: str, features: Rows) -> str:
        sink, where = self._algorithm.parameterAsSink(
            self._parameters, name, self._context, *features.layout()
        )
        # Stopping halfway would leave half a table in a database.
        in_memory = self._destination(name).startswith((QgsProcessing.TEMPORARY_OUTPUT, "memory:"))
        progress = self._progress if in_memory else SILENT
        if sink is None or not (features.add_to(sink, progress) and sink.flushBuffer()):
            raise InputError(f"The output {name} cannot be written to '{where}'. Choose another destination.")
        return where

    def _targets(self, name: str, folder: Path) -> dict[Path, Path]:
        path = self._paths[name]
        is_folder = self._algorithm.parameterDefinition(name).type() == "folderDestination"
        home = path if is_folder else path.parent
        return {file: home / file.relative_to(folder) for file in sorted(folder.rglob("*")) if file.is_file()}

    def _book_for_loading(self, name: str) -> None:
        given = self._parameters[name]
        is_layer = self._algorithm.parameterDefinition(name).type() in ("sink", "rasterDestination")
        if is_layer and isinstance(given, QgsProcessingOutputLayerDefinition):
            resolved = QgsProcessingOutputLayerDefinition(given)
            resolved.sink = QgsProperty.fromValue(self._results[name])
            label = self._algorithm.parameterDefinition(name).description()
            if given.destinationName in ("", label):  # a model passes the label on as a name
                resolved.destinationName = self._titles.get(name, label)
            self._algorithm.parameterAsOutputLayer({name: resolved}, name, self._context)


def _table_in(destination: str) -> tuple[Path, str] | None:
    """The file and the layer's name, for a destination that is one layer of a file."""
    if destination.startswith("ogr:"):
        uri = QgsDataSourceUri(destination.removeprefix("ogr:"))
        path, table = uri.database(), uri.table()
    else:
        parts = QgsProviderRegistry.instance().decodeUri("ogr", destination)
        path, table = parts.get("path"), parts.get("layerName")
    return (real_path(path), table.lower()) if path and table else None
