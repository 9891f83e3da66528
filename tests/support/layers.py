"""Small layers for tests, and their contents as plain values."""

import numpy as np
from osgeo import gdal, gdal_array, osr
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from nextsite.processing_provider.handover.compat import is_null, make_field

# G is 10 x 10 cells of 100 m in UTM zone 33 north.
G_CRS = "EPSG:32633"
G_WEST, G_SOUTH = 500_000, 6_000_000
G_TRANSFORM = (G_WEST, 100, 0, G_SOUTH + 1000, 0, -100)


def raster(path, values, transform=G_TRANSFORM, crs=G_CRS, nodata=None):
    """Write `(rows, cols)` or `(bands, rows, cols)` values as a GeoTIFF, and return its path."""
    values = np.asarray(values)
    values = values.astype(np.int32) if values.dtype in (bool, np.int64) else values
    bands = values.reshape(-1, *values.shape[-2:])
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype)
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), bands.shape[2], bands.shape[1], len(bands), kind
    )
    dataset.SetGeoTransform(transform)
    if crs:
        system = osr.SpatialReference()
        system.SetFromUserInput(crs)
        dataset.SetProjection(system.ExportToWkt())
    for number, band in enumerate(bands, 1):
        dataset.GetRasterBand(number).WriteArray(band)
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
    dataset.FlushCache()
    return str(path)


def grid_g(folder):
    return raster(folder / "g.tif", np.ones((10, 10)))


def g_point(row, col):
    """The centre of a cell of G, as WKT."""
    return f"Point({G_WEST + 100 * col + 50} {G_SOUTH + 950 - 100 * row})"


def box(west, south, east, north):
    return f"Polygon(({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"


def vector(kind, wkts, crs=G_CRS, name="layer", **columns):
    """A memory layer. `kind` is such as "Point" or "Polygon", or "None" for a table (with `wkts` None)."""
    layer = QgsVectorLayer(kind + (f"?crs={crs}" if crs else ""), name, "memory")
    if not crs:
        layer.setCrs(type(layer.crs())())
    columns = {
        key: np.asarray(v).tolist() if isinstance(v, np.ndarray) else list(v) for key, v in columns.items()
    }
    for key, values in columns.items():
        kinds = {type(value) for value in values}
        layer.dataProvider().addAttributes(
            [make_field(key, next((k for k in (str, float) if k in kinds), int))]
        )
    layer.updateFields()
    features = []
    for row in range(len(wkts) if wkts is not None else len(next(iter(columns.values())))):
        feature = QgsFeature(layer.fields())
        feature.setAttributes([values[row] for values in columns.values()])
        if wkts is not None and wkts[row]:
            feature.setGeometry(QgsGeometry.fromWkt(wkts[row]))
        features.append(feature)
    assert layer.dataProvider().addFeatures(features)[0]
    layer.updateExtents()
    return layer


def point_layer(xy, crs=G_CRS, **columns):
    return vector("Point", [f"Point({x!r} {y!r})" for x, y in np.asarray(xy).tolist()], crs, **columns)


def opened(layer):
    return QgsVectorLayer(layer, "output", "ogr") if isinstance(layer, str) else layer


def rows_of(layer):
    """Each feature as a dict, with None for NULL."""
    layer = opened(layer)
    names = layer.fields().names()
    return [
        {n: None if is_null(v) else v for n, v in zip(names, f.attributes())} for f in layer.getFeatures()
    ]


def column_of(layer, field):
    return [row[field] for row in rows_of(layer)]


def xy_of(layer):
    layer = opened(layer)
    return np.array([tuple(f.geometry().centroid().asPoint()) for f in layer.getFeatures()]).reshape(-1, 2)


def values_of(path):
    """A raster's values, with NaN for no data."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().astype(float)
    return np.where(values == dataset.GetRasterBand(1).GetNoDataValue(), np.nan, values)


def transform_of(path):
    return gdal.Open(str(path)).GetGeoTransform()
