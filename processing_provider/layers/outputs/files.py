"""Arrays and columns, written as raster and vector files."""

from __future__ import annotations

import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ....core.errors import InputError
from ....core.grid import Grid
from ....core.progress import SILENT, Progress
from ...handover.compat import gdal_errors, make_field
from ..tables.table import Table

CLASS_NODATA = 255
_FLOAT_NODATA = -9999.0
_FEATURES_AT_ONCE = 250
_ROWS_AT_ONCE = 512  # whole tiles
_MOST_INDEXED = 50_000  # GDAL builds a spatial index on closing, which cannot be cancelled
_DBASE_DIGITS = 22
_NULL = np.array(None)
_DBASE_BYTES = 254
NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# Fields that KML takes for its own elements, and drops if they hold anything else.
_KML_ELEMENTS = re.compile("timestamp|begin|end|altitudemode|tessellate|extrude|visibility|draworder|icon")
_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d.,]*$))|[\t\r]")


@dataclass(frozen=True)
class Column:
    field: QgsField
    values: Sequence[Any]

    @property
    def name(self) -> str:
        return self.field.name()


def column(name: str, kind: type, values: Any) -> Column:
    """A new field of `int`, `float` or `str`. None and NaN become NULL."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and kind is float:
        return Column(make_field(name, kind), np.where(np.isfinite(values), values, _NULL).tolist())
    plain = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if kind is float or not set(map(type, plain)) <= {kind, type(None)}:
        plain = [
            None if v is None or (isinstance(v, float) and not math.isfinite(v)) else kind(v) for v in plain
        ]
    return Column(make_field(name, kind), plain)


def own_columns(table: Table, rows: Sequence[int | None], beside: Sequence[Column]) -> list[Column]:
    """The user's fields for these rows (None gives NULL), renamed where `beside` has taken their name."""
    # GeoPackage wants `fid` to be unique, which copied rows need not be.
    reserved = {"fid", *(other.name.lower() for other in beside)}
    taken = reserved | {name.lower() for name in table.fields.names()}
    columns = []
    for index, original in enumerate(table.fields):
        field = QgsField(original.name(), original.type(), "", original.length(), original.precision())
        if field.name().lower() in reserved:
            names = (f"{field.name()[: 9 - len(str(n))]}_{n}" for n in range(1, len(taken) + 2))
            field.setName(next(name for name in names if name.lower() not in taken))
            taken.add(field.name().lower())
        columns.append(Column(field, [None if row is None else table.rows[row][index] for row in rows]))
    return columns


@dataclass(frozen=True)
class Features:
    """A vector layer to write. Without geometries it is a table."""

    columns: Sequence[Column]
    geometries: Sequence[QgsGeometry] | None = None
    wkb_type: Any = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem | None = None

    def layout(self) -> tuple[QgsFields, Any, QgsCoordinateReferenceSystem]:
        fields = QgsFields()
        for each in self.columns:
            fields.append(each.field)
        return fields, self.wkb_type, self.crs or QgsCoordinateReferenceSystem()

    def add_to(self, sink: Any, progress: Progress = SILENT) -> bool:
        """Whether the sink took them all. It copies each batch, so one set of features serves for all."""
        fields, rows = self.layout()[0], map(list, zip(*(each.values for each in self.columns)))
        shapes, features = iter(self.geometries or ()), [QgsFeature(fields) for _ in range(_FEATURES_AT_ONCE)]
        while batch := list(islice(rows, _FEATURES_AT_ONCE)):
            progress.check()
            for feature, attributes in zip(features, batch):
                feature.setAttributes(attributes)
            for feature, shape in zip(features, shapes):
                feature.setGeometry(shape)
            if not sink.addFeatures(features[: len(batch)]):
                return False
        return True


def save_features(
    path: Path, features: Features, transform_context: Any, progress: Progress = SILENT
) -> None:
    """Made in memory and then copied, because some of GDAL's drivers do not notice a full disk."""
    if path.suffix.lower() == ".csv":
        features = replace(features, columns=[_without_formulas(each) for each in features.columns])
    if path.suffix.lower() in (".shp", ".dbf"):
        features = replace(features, columns=[_fitted_to_dbase(each) for each in features.columns])
        _warn_of_cut_text(path, features, progress)
    if path.suffix.lower() == ".ods":
        features = replace(features, columns=[_without_ods_formulas(each) for each in features.columns])
    if path.suffix.lower() == ".kml":
        features = _fitted_to_kml(path, features, progress)
    folder = f"/vsimem/nextsite-{uuid.uuid4().hex}"
    gdal.Mkdir(folder, 0o700)
    try:
        _write_with_qgis(f"{folder}/{path.name}", features, transform_context, progress)
        names = [name for name in gdal.ReadDirRecursive(folder) or [] if not name.endswith("/")]
        for name in names:
            # QGIS adds an ending of its own to some, such as .geojson to .json.
            target = path if len(names) == 1 and name.startswith(f"{path.name}.") else path.parent / name
            target.parent.mkdir(exist_ok=True)
            target.write_bytes(_bytes_of(f"{folder}/{name}"))
    finally:
        gdal.RmdirRecursive(folder)


def _bytes_of(name: str) -> bytes:
    file = gdal.VSIFOpenL(name, "rb")
    try:
        return gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file) or b""
    finally:
        gdal.VSIFCloseL(file)


def _without_formulas(each: Column) -> Column:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    field = QgsField(each.field)
    field.setName(inert(each.name))
    return Column(field, [inert(value) for value in each.values])


def _without_ods_formulas(each: Column) -> Column:
    """GDAL writes text that starts so as a formula."""
    return Column(
        each.field, [f"'{v}" if isinstance(v, str) and v.startswith("of:=") else v for v in each.values]
    )


def _fitted_to_kml(path: Path, features: Features, progress: Progress) -> Features:
    """GDAL does not escape the names of fields."""
    if features.geometries is None or features.crs is None or not features.crs.isValid():
        raise InputError(
            f"'{path.name}' cannot be written: KML needs places on the earth, and this output has no "
            "geometry or no CRS. Give it the ending .gpkg or .csv."
        )
    columns, taken = [], {each.name.lower() for each in features.columns}
    for each in features.columns:
        field, name = QgsField(each.field), re.sub("[<>&\"']", "_", NOT_IN_XML.sub("_", each.name))
        if name != each.name or _KML_ELEMENTS.fullmatch(name.lower()):
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            field.setName(name)
            progress.warn(f"KML cannot have a field named '{each.name}', so '{path.name}' calls it '{name}'.")
        columns.append(
            Column(field, [NOT_IN_XML.sub(" ", v) if isinstance(v, str) else v for v in each.values])
        )
    return replace(features, columns=columns)


def _warn_of_cut_text(path: Path, features: Features, progress: Progress) -> None:
    for each in features.columns:
        if any(isinstance(v, str) and len(v.encode(errors="replace")) > _DBASE_BYTES for v in each.values):
            progress.warn(
                f"'{path.name}' holds only the first {_DBASE_BYTES} letters of the texts in "
                f"'{each.name}'. To keep them whole, write a GeoPackage."
            )


def _fitted_to_dbase(each: Column) -> Column:
    """A shapefile holds a number as text of fixed width, whose default suits neither 10⁸ nor 10⁻¹⁵."""
    if each.field.type() != make_field("", float).type() or each.field.length() > 0:
        return each
    largest = max((abs(v) for v in each.values if isinstance(v, float) and math.isfinite(v)), default=0)
    field, digits = QgsField(each.field), len(f"{largest:.0f}")
    field.setPrecision(max(_DBASE_DIGITS - digits, 1))
    field.setLength(digits + field.precision() + 2)
    return Column(field, each.values)


def _write_with_qgis(path: str, features: Features, transform_context: Any, progress: Progress) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(Path(path).suffix) or "GPKG"
    options.fileEncoding = "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
    options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
    if options.driverName == "GPKG" and len(features.geometries or ()) > _MOST_INDEXED:
        options.layerOptions = ["SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(path, *features.layout(), transform_context, options)
    try:
        failed = writer.hasError() != QgsVectorFileWriter.WriterError.NoError
        if failed or not features.add_to(writer, progress) or not writer.flushBuffer():
            raise OSError(writer.errorMessage())
    finally:
        del writer  # closes the file


def save_raster(
    path: Path, grid: Grid, bands: Sequence[np.ndarray], names: Sequence[str], progress: Progress = SILENT
) -> None:
    """A GeoTIFF of `(rows, cols)` bands: floats with NaN for no data, or uint8 classes with CLASS_NODATA."""
    # GDAL 3.10 can miss a full disk and leave a short file, so it writes to memory and Python to the disk.
    draft = f"/vsimem/nextsite-{uuid.uuid4().hex}.tif"
    try:
        _write_geotiff(draft, grid, bands, names, progress)
        source = gdal.VSIFOpenL(draft, "rb")
        try:
            with path.open("wb") as target:
                while chunk := gdal.VSIFReadL(1, 1 << 22, source):
                    target.write(chunk)
        finally:
            gdal.VSIFCloseL(source)
    finally:
        if gdal.VSIStatL(draft) is not None:
            gdal.Unlink(draft)


def _write_geotiff(
    path: str, grid: Grid, bands: Sequence[np.ndarray], names: Sequence[str], progress: Progress
) -> None:
    classes = bands[0].dtype == np.uint8
    options = ["COMPRESS=DEFLATE", "ZLEVEL=1", "INTERLEAVE=BAND", "TILED=YES", "BIGTIFF=IF_SAFER"]
    kind = gdal.GDT_Byte if classes else gdal.GDT_Float32
    with gdal_errors():
        dataset = gdal.GetDriverByName("GTiff").Create(path, grid.cols, grid.rows, len(bands), kind, options)
        try:
            dataset.SetGeoTransform(grid.geotransform)
            if grid.ground.crs:
                dataset.SetProjection(grid.ground.crs)
            for number, values in enumerate(bands, 1):
                band = dataset.GetRasterBand(number)
                band.SetNoDataValue(CLASS_NODATA if classes else _FLOAT_NODATA)
                band.SetDescription(names[number - 1])
                for top in range(0, grid.rows, _ROWS_AT_ONCE):
                    progress.check()
                    strip = values[top : top + _ROWS_AT_ONCE]
                    if not classes:
                        strip = np.nan_to_num(strip.astype(np.float32), copy=False, nan=_FLOAT_NODATA)
                    band.WriteRaster(0, top, grid.cols, len(strip), strip.tobytes())
                    band.FlushCache()
            dataset.FlushCache()
        finally:
            band = dataset = None  # closes the file
