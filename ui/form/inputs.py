"""The kinds of input. An input with `needs` is asked for only once the input of that key is given."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Union

from qgis.core import Qgis, QgsMapLayerProxyModel, QgsVectorLayer

_FILTER = getattr(Qgis, "LayerFilter", None) or QgsMapLayerProxyModel.Filter  # moved in QGIS 3.34
POLYGONS = (_FILTER.PolygonLayer,)
POINTS = (_FILTER.PointLayer,)
RASTERS = (_FILTER.RasterLayer,)
VECTORS = (_FILTER.VectorLayer,)
AREAS = (*POLYGONS, *RASTERS)


@dataclass(frozen=True)
class Layer:
    key: str
    label: str
    help: str
    kinds: Sequence[Any]
    required: bool = False
    needs: str = ""


@dataclass(frozen=True)
class Rasters:
    key: str
    label: str
    help: str
    required: bool = False
    needs: str = ""


@dataclass(frozen=True)
class Field:
    """A field of the layer that it `needs`. `guesses` are the usual names of such a field, best first."""

    key: str
    label: str
    help: str
    needs: str
    guesses: Sequence[str] = ()
    required: bool = True


@dataclass(frozen=True)
class Number:
    """Zero stands for not given, which the box shows as `blank`."""

    key: str
    label: str
    help: str
    default: float = 0
    decimals: int = 0
    most: float = 1e9
    required: bool = False
    needs: str = ""
    blank: str = "Not set"


@dataclass(frozen=True)
class CellSize(Number):
    """It is asked for only if the layer that it `needs` is of polygons, and is suggested from their area."""


@dataclass(frozen=True)
class Choice:
    """`options` has the words for each value. The first is the default."""

    key: str
    label: str
    help: str
    options: Mapping[Any, str]
    required: bool = False
    needs: str = ""


@dataclass(frozen=True)
class Text:
    key: str
    label: str
    help: str
    required: bool = False
    needs: str = ""


@dataclass(frozen=True)
class Point(Text):
    """As Processing writes one: x,y [CRS]."""


Input = Union[Layer, Rasters, Field, Number, Choice, Text]


def guess_field(names: Sequence[str], guesses: Sequence[str]) -> str:
    """The field that is called one of the guesses; failing that, the only one that has it as a word."""
    words = {name: re.findall(r"[a-z]+", name.lower()) for name in names}
    exact = [name for guess in guesses for name in names if "".join(words[name]) == guess]
    partial = ([name for name in names if guess in words[name]] for guess in guesses)
    return exact[0] if exact else next((found[0] for found in partial if len(found) == 1), "")


def last_year_in(layer: QgsVectorLayer, field: str) -> int | None:
    """Of a field of years or dates, however they are written."""
    index = layer.fields().lookupField(field)
    seen = [layer.maximumValue(index), *layer.uniqueValues(index, 5000)]
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", " ".join(map(repr, seen)))
    return max(map(int, years), default=None)
