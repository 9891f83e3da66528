"""Which paths hold a table of text: by itself, in a zip or in a gzip."""

from __future__ import annotations

import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_TEXT = re.compile(r".*\.(?:csv|tsv|txt|psv)", re.IGNORECASE)
_NOTES = re.compile(
    r"__MACOSX/.*|(?:.*/)?(?:\.|read_?me|licen[cs]e|rights|citation|recommended_citation|terms_of_use)[^/]*",
    re.IGNORECASE,
)
# A zip that holds one of these is for QGIS to open.
_GIS_DATA = re.compile(
    r".*\.(?:shp|dbf|gpkg|sqlite|gdbtable|tab|mif|kml|gml|gpx|geojson|fgb|tiff?|asc|img|jp2|nc|hdr|adf|vrt)",
    re.IGNORECASE,
)
_IN_ZIP = re.compile(r"(.*?\.zip)(?:[/\\](.+)|\|layername=([^|]+))", re.IGNORECASE)


@dataclass(frozen=True)
class TextFile:
    """For a zip, `members` are the tables that may be meant."""

    path: Path
    members: tuple[str, ...] = ()


def text_file_at(source: Any) -> TextFile | None:
    """`source` may name a member of a zip, as GDAL does."""
    if not isinstance(source, str):
        return None
    source, wanted = re.sub(r"^/vsig?zip/", "", source), ""
    try:
        if (inside := _IN_ZIP.fullmatch(source)) and Path(inside[1]).is_file():
            source, wanted = inside[1], (inside[2] or inside[3]).replace("\\", "/")
        path = Path(source)
        if not path.is_file():
            return None
        if path.suffix.lower() == ".zip":
            members = _tables_in(path, wanted)
            return TextFile(path, members) if members else None
        if path.suffix.lower() == ".tab":  # also MapInfo's ending
            with path.open("rb") as file:
                return None if b"!table" in file.read(100).lower() else TextFile(path)
    except (OSError, ValueError, zipfile.BadZipFile):
        return None
    return TextFile(path) if _TEXT.fullmatch(path.name.lower().removesuffix(".gz")) else None


def is_text_file(source: Any) -> bool:
    return text_file_at(source) is not None


def _tables_in(path: Path, wanted: str) -> tuple[str, ...]:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    texts = list(filter(_TEXT.fullmatch, names))
    if wanted:
        return tuple(name for name in texts if wanted in (name, Path(name).stem))[:1]
    if any(map(_GIS_DATA.fullmatch, names)):
        return ()
    return tuple(name for name in texts if not _NOTES.fullmatch(name))
