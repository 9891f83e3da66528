"""One small survey on G, and the ways in which people save it."""

import csv
import io
import zipfile
from contextlib import contextmanager
from xml.sax.saxutils import escape

import numpy as np
import pytest
from qgis.core import QgsCoordinateTransformContext, QgsVectorFileWriter

from nextsite.core.geodesy import Ground
from nextsite.core.progress import Progress
from nextsite.processing_provider.layers.tables.reading import table_from_file

from .layers import G_CRS, G_SOUTH, G_WEST, point_layer, values_of
from .running import run

XY = np.array([[150, 150], [450, 250], [850, 350], [250, 750], [650, 850]]) + np.array([G_WEST, G_SOUTH])
FOUND = [1, 0, 3, 0, 1]
NAMES = ["Étang", "Öhr", "Ähr", "Pré, nord", "Île"]
HEADER = ["site", "lon", "lat", "trouvé"]
RECORDS = [
    [name, round(lon, 6), round(lat, 6), found]
    for name, (lon, lat), found in zip(NAMES, Ground(G_CRS).lonlat(XY).tolist(), FOUND)
]
PLAIN = [HEADER, *RECORDS]
FOR_THE_EYE = [
    ["Pond survey", 2024],
    [],
    HEADER,
    *RECORDS[:2],
    [None] * 4,
    HEADER,
    *RECORDS[2:],
    ["Total", None, None, sum(FOUND)],
]


def clean_surveys():
    return point_layer(XY, trouvé=FOUND)


def mapped(area, log=None, **inputs):
    """The probabilities that these inputs give."""
    if "SURVEYS" in inputs:
        inputs.setdefault("RESULT_FIELD", "trouvé")
    return values_of(run("computemarginals", log, AREA=area, METHOD=1, SEED=0, **inputs)["OUTPUT"])


def text_file(path, rows, delimiter=",", encoding="utf-8", decimal=".", before="", ending="\r\n"):
    text = io.StringIO()
    cells = [[str(c).replace(".", decimal) if isinstance(c, float) else c for c in row] for row in rows]
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(cells)
    path.write_bytes((before + text.getvalue()).encode(encoding))
    return str(path)


def spreadsheet(path, from_1904=False, **sheets):
    """An xlsx or ods file with exactly these cells, numbers as numbers."""
    if path.suffix == ".ods":
        return _zipped(path, _ods_parts(sheets))
    return _zipped(path, _xlsx_parts(sheets, from_1904))


def _zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return str(path)


def _xlsx_parts(sheets, from_1904):
    def cell(value, place):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return "" if value is None else f'<c r="{place}"><v>{value}</v></c>'

    def row(number, values):
        cells = "".join(cell(value, f"{chr(65 + i)}{number}") for i, value in enumerate(values))
        return f'<row r="{number}">{cells}</row>'

    numbers = range(1, len(sheets) + 1)
    listed = "".join(
        f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in zip(numbers, sheets)
    )
    links = "".join(
        f'<Relationship Id="rId{n}" Type="/worksheet" Target="worksheets/sheet{n}.xml"/>' for n in numbers
    )
    epoch = f'<workbookPr date1904="{from_1904:d}"/>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
    parts = {
        "[Content_Types].xml": f'<Types><Override ContentType="{kind}"/></Types>',
        "xl/workbook.xml": f"<workbook>{epoch}<sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
    }
    for n, rows in zip(numbers, sheets.values()):
        data = "".join(row(number, values) for number, values in enumerate(rows, 1) if values)
        parts[f"xl/worksheets/sheet{n}.xml"] = f"<worksheet><sheetData>{data}</sheetData></worksheet>"
    return parts


def _ods_parts(sheets):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        number = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{number}/>"

    def table(name, rows):
        body = "".join(
            f"<table:table-row>{''.join(map(cell, row or [None]))}</table:table-row>" for row in rows
        )
        return f'<table:table table:name="{name}">{body}</table:table>'

    tables = "".join(table(name, rows) for name, rows in sheets.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "content.xml": f"<office:document-content>{body}</office:document-content>",
    }


def saved(layer, path, name=None):
    """The layer in the format that the path's ending names; with `name`, as one more layer of that file."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = QgsVectorFileWriter.driverForExtension(path.suffix), "UTF-8"
    if path.suffix == ".gpx":
        options.datasourceOptions = ["GPX_USE_EXTENSIONS=YES"]
    if name:
        options.layerName = name
        if path.exists():
            options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    outcome = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), QgsCoordinateTransformContext(), options
    )
    assert outcome[0] == QgsVectorFileWriter.WriterError.NoError, outcome
    return str(path)


@contextmanager
def capped(kind, limit):
    """Lowers one of this process's limits, such as "RLIMIT_FSIZE", for a while."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(getattr(resource, kind))
    resource.setrlimit(getattr(resource, kind), (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(getattr(resource, kind), before)


# Three visits on G: a find and two empty searches.
VISITS = Ground(G_CRS).lonlat(XY[:3]).round(6).tolist()


def visit_rows(header=("lon", "lat", "result"), results=(1, 0, 0), **columns):
    cells = zip(VISITS, results, *columns.values())
    return [[*header, *columns], *([*place, *rest] for place, *rest in cells)]


def independent(area, log=None, **inputs):
    """The probabilities at the three visits, where no cell tells of another."""
    found = run("computemarginals", log, AREA=area, ALPHA=0, BETA=0, METHOD=1, **inputs)
    col, row = ((XY[:3] - (G_WEST, G_SOUTH)) // 100).T
    return values_of(found["OUTPUT"])[9 - row, col].tolist()


THREE_VISITS = pytest.approx([1, 1 / 6, 1 / 6])


def read_back(path):
    """The `Table` of a file, and a list that gathers its warnings."""
    warnings = []
    return table_from_file(path, Progress(on_warning=warnings.append)), warnings
