"""The points of a plain table, from whichever of its columns give them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsWkbTypes

from ....core.errors import InputError, first_few
from ..tables import values
from ..tables.exports import called
from ..tables.words import name_key
from .degrees import degrees, look_like_degrees
from .packed_points import point_geometries

if TYPE_CHECKING:
    from ..tables.table import Table

# What a name may say besides its axis. `_PLAIN` adds nothing, and `_START` is the usual one of several.
_PLAIN = re.compile(
    r"decimal(?:es?)?|dezimal|degrees?|grad|deg|dec|dms|ddm|dd|wgs|etrs|nad|epsg|utm|gps|lv|ch|rd"
    r"|gk|bng|osgb|itm"
    r"|lambert|zone|coord(?:inates?|onnees?|enadas?)?|koord(?:inate)?|geogra(?:ph|f)ische|geogr|geo|point|pos"
    r"|centroid|centre|center|met(?:er|re)s?|wert|[0-9]+[ns]?|m$"
)
_START = re.compile(r"shoot|start|begin|location|site")
_NO_POSITION = re.compile(r"(?:min|minutes?|max|sec|seconds?|err|error|hem|hemisphere|dir|ref|sd)$")


class _Axes(NamedTuple):
    """The words for the two axes. With `any_stem`, a name may hold other words too, if its partner does."""

    east: str
    north: str
    in_degrees: bool
    any_stem: bool = False


_CLASSIC = (
    _Axes("lon long lng longitude decimallongitude", "lat latitude decimallatitude", True),
    _Axes("x easting east xcoord", "y northing north ycoord", False),
)
_OTHERS = (
    _Axes(
        "longitudine longitude longitud langengrad laengengrad lengtegraad lengdegrad long lon lng",
        "latitudine latitude latitud breitengrad breedtegraad breddegrad lat",
        True,
        any_stem=True,
    ),
    _Axes(
        "eastings easting rechtswert ostwert", "northings northing hochwert nordwert", False, any_stem=True
    ),
    _Axes("x", "y", False),
    _Axes("east este ost est rechts e", "north norte nord hoch n", False),
)
# These also mean length and width.
_LENGTHS = _Axes("laenge lange lengte dlugosc długosc", "breite breedte szerokosc", True)
_LETTER_O = {"lange|laenge|lengte": "E", "longitud(?!e)": "W"}

_DECIMAL = r"[-+]?\d+(?:\.\d+)?"
GEOPOINT = re.compile(rf"({_DECIMAL}) ({_DECIMAL}) {_DECIMAL} ({_DECIMAL})")
_WKT = re.compile(
    rf"(?:SRID=\d+;)?POINT ?Z? ?\( ?({_DECIMAL}) ({_DECIMAL})(?: {_DECIMAL})? ?\)", re.IGNORECASE
)
_PAIRS = (
    re.compile(rf"[(\[]?({_DECIMAL})(?: ?[,;/] ?| )({_DECIMAL})(?:,? {_DECIMAL}){{0,2}}[)\]]?"),
    re.compile(r"(-?\d+,\d+)(?: ?[;/] ?|,? )(-?\d+,\d+)"),
    re.compile(r"(\d[^NSEW]*[NS])[,;/ ]*(\d[^NSEW]*[EWO])"),
    re.compile(r"([NS] ?\d[^NSEW]*?)[,;/ ]*([EWO] ?\d[^NSEW]*)"),
)
_PAIR_NAMES = ".*(?:geopoint|location|gps|coord|koord|position|latlo?n|latitudelong|lo?ng?lat|longitudelat).*"


class NoPositions(InputError):
    """A table has neither shapes nor coordinates."""


def _wgs84() -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem("EPSG:4326")


def located(table: Table) -> Table:
    blank = None
    for (x_field, y_field), rivals, in_degrees in _candidates(table):
        if not any(values.clean(cell) is not None for cell in table.column(x_field)):
            blank = blank or (x_field, y_field, _wgs84() if in_degrees else table.crs)
            continue
        source = f"Layer '{table.name}': the positions are read from '{x_field}' and '{y_field}'"
        if rivals:
            table.progress.warn(
                f"{source}, and not from {first_few(rivals)}. To use others, name them lon and lat, "
                "or x and y."
            )
        if in_degrees or _xy_are_degrees(table, x_field, y_field, source):
            table.progress.info(f"{source}, as WGS 84 degrees.")
            return with_points(table, x_field, y_field, _wgs84())
        table.progress.info(f"{source}.")
        return with_points(table, x_field, y_field, table.crs)
    for field in table.fields.names():
        if (placed := _from_one_column(table, field)) is not None:
            return placed
    if blank:
        return with_points(table, *blank)
    raise NoPositions(
        f"Layer '{table.name}' has no geometry, and no columns named lon and lat, or x and y. Its "
        f"columns are {first_few(table.fields.names(), 20)}. Rename its coordinate columns, or add it "
        "to QGIS as a point layer."
    )


def _candidates(table: Table) -> Iterator[tuple[tuple[str, str], list[str], bool]]:
    """Pairs of columns, best first; each with the columns of others as good, and whether it is in degrees."""
    names = table.fields.names()
    for axes in _CLASSIC:
        east, north = (
            [n for word in each.split() for n in names if name_key(n) == word] for each in axes[:2]
        )
        if east and north:
            yield (east[0], north[0]), [], axes.in_degrees
    ranked = [(rank, pair, axes) for axes in _OTHERS for rank, pair in _pairs(names, axes)]
    for rank, pair, axes in sorted(ranked, key=lambda each: each[0]):
        rivals = [f"'{other[0]}'" for own, other, _ in ranked if own == rank > 0 and other != pair]
        yield pair, rivals, axes.in_degrees
    for _, pair in _pairs(names, _LENGTHS):
        xy = np.empty((0, 2))
        with suppress(InputError):
            xy = _degrees_of(table.quiet(), *pair)
        if look_like_degrees(xy):
            yield pair, [], True


def _pairs(names: Sequence[str], axes: _Axes) -> Iterator[tuple[int, tuple[str, str]]]:
    """Names that differ only in their axis, and how far the rest of them is from plain."""

    def stems(words: str, hemisphere: str) -> dict[str, str]:
        found: dict[str, str] = {}
        for name in names:
            key = re.sub(hemisphere, "", name) if axes.in_degrees else name
            for word in re.finditer("|".join(words.split()), key := name_key(key)):
                stem = _PLAIN.sub("", key[: word.start()] + key[word.end() :])
                if not _NO_POSITION.search(key):
                    found.setdefault(stem, name)
        return found

    north = stems(axes.north, _hemisphere("NS"))
    for stem, name in stems(axes.east, _hemisphere("EW")).items():
        rank = 0 if not stem else 1 if _START.fullmatch(stem) else 2
        if north.get(stem, name) != name and (axes.any_stem or rank < 2):
            yield rank, (name, north[stem])


def _hemisphere(letters: str) -> str:
    """The pattern of such a letter at the end of a name, as in "Longitude (°W)"."""
    return rf"(?i)[\W_]({'|'.join(letters)}|{'east|west' if 'E' in letters else 'north|south'})\W*$"


def _xy_are_degrees(table: Table, x_field: str, y_field: str, source: str) -> bool:
    if table.crs.isValid() or re.search("ing|utm|wert", name_key(x_field)):
        return False
    try:
        xy = _degrees_of(table.quiet(), x_field, y_field)
    except InputError:
        return False
    marked = any("°" in str(cell) for cell in table.column(y_field)[:100])
    if marked or table.export.xy_in_degrees or re.search("wgs|4326", name_key(x_field)):
        return not (np.abs(xy) > (360, 90)).any()
    if look_like_degrees(xy):
        table.progress.warn(
            f"{source}, which look like degrees and are taken as WGS 84. If they are metres, name the "
            "columns easting and northing; if they are degrees, lon and lat."
        )
        return True
    return False


def with_points(table: Table, x_field: str, y_field: str, crs: QgsCoordinateReferenceSystem) -> Table:
    if crs.isGeographic():
        xy = _degrees_of(table, x_field, y_field)
        _refuse_other_units(table, (x_field, y_field), xy)
    else:
        xy = np.column_stack([table.parse_numbers(values.numbers, each) for each in (x_field, y_field)])
    return _placed(table, xy, crs)


def _placed(table: Table, xy: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Table:
    return replace(table, geometries=point_geometries(xy), wkb_type=QgsWkbTypes.Type.Point, crs=crs)


def _refuse_other_units(table: Table, fields: tuple[str, str], xy: np.ndarray) -> None:
    beyond = np.abs(xy) > (360, 90)
    if beyond.any():
        row, axis = np.argwhere(beyond)[0]
        if (np.abs(xy[row]) <= (90, 180)).all():
            cure = "Check that longitude and latitude are not swapped"
        elif beyond.any(axis=1).sum() * 2 > (~np.isnan(xy[:, 0])).sum():
            cure = (
                "If the coordinates are projected, name their columns x and y; else check their decimal marks"
            )
        else:
            cure = "Check its decimal mark, or leave it blank if it stands for an unknown position"
        raise table.bad_value(fields[axis], row, f"is not in degrees. {cure}")


def _degrees_of(table: Table, x_field: str, y_field: str) -> np.ndarray:
    letter_o = next((side for words, side in _LETTER_O.items() if re.search(words, name_key(x_field))), "")
    axes = []
    for field, letters in ((x_field, "EW"), (y_field, "NS")):
        read = _with_other_parts(table, field, letters).parse(
            degrees, field, letters=letters, letter_o=letter_o
        )
        side = re.search(_hemisphere(letters), field)
        axes.append(-np.abs(read) if side and side[1][0].upper() == letters[1] else read)
    return np.column_stack(axes)


def _with_other_parts(table: Table, field: str, letters: str) -> Table:
    """Minutes, seconds and the hemisphere may have columns of their own."""
    names, stem = table.fields.names(), re.sub(r"(?:degrees?|deg|grad)$", "", name_key(table.name_of(field)))
    parts = []
    if stem != name_key(table.name_of(field)):
        parts = [*called(names, f"{stem}min(?:utes?)?")[:1], *called(names, f"{stem}sec(?:onds?)?")[:1]]
    sides = called(names, f"{stem}(?:hem|hemisphere|dir|direction|ref|{letters.lower()}) {letters.lower()}")
    parts += [name for name in sides if {*map(str.upper, table.labels(name)[1])} <= set(letters)][:1]
    if not parts:
        return table
    rows = zip(*(map(values.clean, table.column(each)) for each in (field, *parts)))
    whole = [row[0] is not None and " ".join(values.key(each) or "" for each in row) for row in rows]
    return table.with_values(field, {row: text or None for row, text in enumerate(whole)})


def first_texts(table: Table, field: str) -> list[Any]:
    """The first few values that a column has, to know it by."""
    index = table.fields.names().index(field)
    cells = (values.clean(row[index]) for row in table.rows if isinstance(row[index], str))
    return list(islice(filter(None, cells), 5))


def _from_one_column(table: Table, field: str) -> Table | None:
    """A geopoint, which is latitude, longitude, height and accuracy; a point as WKT; or a pair."""
    first = first_texts(table, field)
    is_wkt, is_geopoint = (bool(first) and all(map(each.fullmatch, first)) for each in (_WKT, GEOPOINT))
    patterns = (_WKT,) if is_wkt else _PAIRS

    def pair(text: Any) -> tuple[Any, ...] | None:
        return next((found.group(1, 2) for each in patterns if (found := each.fullmatch(str(text)))), None)

    if not (is_wkt or is_geopoint or (first and called([field], _PAIR_NAMES) and all(map(pair, first)))):
        return None
    pairs = [(None, None) if text is None else pair(text) for text in map(values.clean, table.column(field))]
    if None in pairs:
        raise table.bad_value(field, pairs.index(None), f"is not a position like '{first[0]}'. Write it so")
    lettered = bool(re.search("[NS]", first[0]))
    east_first = is_wkt or (not lettered and bool(re.search("lo?ng?(itude)?lat|xy", name_key(field))))
    columns = list(zip(*filter(None, pairs)))[:: 1 if east_first else -1]
    try:
        xy = np.column_stack([degrees(each, letters=sides) for each, sides in zip(columns, ("EW", "NS"))])
    except values.BadValue as bad:
        raise table.bad_value(field, bad.row, bad.problem) from None
    source = f"Layer '{table.name}': the positions are read from '{field}'"
    if is_wkt and not look_like_degrees(xy):
        table.progress.info(f"{source}.")
        return _placed(table, xy, table.crs)
    _refuse_other_units(table, (field, field), xy)
    is_sure = east_first or is_geopoint or lettered or re.search("lat|geopoint", name_key(field))
    order = "longitude and latitude" if east_first else "latitude and longitude"
    (table.progress.info if is_sure else table.progress.warn)(
        f"{source}, as WGS 84 {order}."
        + " If the longitude is first, name the column lonlat." * (not is_sure)
    )
    return _placed(table, xy, _wgs84())
