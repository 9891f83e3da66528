"""Metres on the ground, from coordinates in any CRS."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj

from . import projections
from .errors import InputError

_LONLAT = "EPSG:4326"
_WGS84 = pyproj.Geod(ellps="WGS84")
# A projection whose metres are this close to the ground's is one that people measure in.
TRUE_SCALE_TOLERANCE = 0.005


def as_pairs(xy: np.ndarray) -> np.ndarray:
    """`(n, 2)` floats, from rows of x and y or from one point. NaN stands for no position."""
    try:
        pairs = np.asarray(xy, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Coordinates must be numbers, in rows of x and y.") from None
    if pairs.size and pairs.shape[-1:] != (2,):
        raise InputError(
            f"Coordinates must have the shape (n, 2), and have {pairs.shape}. Give a row of x and y for each "
            "point."
        )
    return pairs.reshape(-1, 2)


@dataclass(frozen=True)
class Ground:
    """The earth under a CRS (WKT, or a code such as "EPSG:4326"). With no CRS: a plane in metres.

    Coordinates are `(n, 2)` arrays, east before north whatever the CRS's own axis order.
    """

    crs: str | None = None

    def __post_init__(self) -> None:
        if not (self.crs is None or isinstance(self.crs, str)):
            raise InputError(f'`crs` must be WKT, a code such as "EPSG:4326", or None, not {self.crs!r:.60}.')

    @cached_property
    def _kind(self) -> projections.Kind | None:
        return projections.kind_of(self.crs) if self.crs else None

    @property
    def is_planar(self) -> bool:
        """True where there is no earth to measure on: no CRS, or a local one."""
        return self._kind is None

    @property
    def is_geographic(self) -> bool:
        return self._kind is not None and self._kind.is_geographic

    @property
    def unit_metres(self) -> float:
        """The nominal length of one map unit; NaN for degrees."""
        return 1.0 if self._kind is None else self._kind.unit_metres

    def lonlat(self, xy: np.ndarray) -> np.ndarray:
        """WGS 84 longitude (-180 to 180) and latitude; NaN with no CRS."""
        xy = as_pairs(xy)
        if self.is_planar:
            return np.full(xy.shape, np.nan)
        lonlat = projections.transform(self.crs, _LONLAT, xy)
        lonlat[~np.isfinite(lonlat)] = np.nan
        beyond = np.abs(lonlat[:, 0]) > 180
        lonlat[beyond, 0] = (lonlat[beyond, 0] + 180) % 360 - 180
        return lonlat

    def from_lonlat(self, lonlat: np.ndarray) -> np.ndarray:
        """`(n, 2)` coordinates in this CRS, from WGS 84 longitudes and latitudes."""
        if self.is_planar:
            raise InputError("Longitudes and latitudes have no place on a `Ground` with no CRS. Give it one.")
        return projections.transform(_LONLAT, self.crs, as_pairs(lonlat))

    def convert(self, xy: np.ndarray, target: Ground) -> np.ndarray:
        """The same places in the CRS of `target`. Where either has no CRS, they are taken as they are."""
        if self.is_planar or target.is_planar or self == target:
            return as_pairs(xy)
        return projections.transform(self.crs, target.crs, as_pairs(xy))

    def positions(self, xy: np.ndarray) -> np.ndarray:
        """`(n, 3)` earth-centred metres, for k-d trees and covariance functions.

        Straight lines between them are shorter than the ground by 0.001% at 100 km and 0.1% at 1,000 km,
        and any covariance that is valid in space is valid on them. They do not depend on the CRS.
        """
        xy = as_pairs(xy)
        if self.is_planar:
            return np.column_stack([xy, np.zeros(len(xy))])
        lon, lat = np.radians(self.lonlat(xy)).T
        normal = _WGS84.a / np.sqrt(1 - _WGS84.es * np.sin(lat) ** 2)
        across = normal * np.cos(lat)
        height = normal * (1 - _WGS84.es) * np.sin(lat)
        return np.column_stack([across * np.cos(lon), across * np.sin(lon), height])

    def from_positions(self, positions: np.ndarray) -> np.ndarray:
        """The `(n, 2)` coordinates of `positions`."""
        if self.is_planar:
            return positions[:, :2]
        x, y, z = positions.T
        return self.from_lonlat(
            np.degrees([np.arctan2(y, x), np.arctan2(z, (1 - _WGS84.es) * np.hypot(x, y))]).T
        )

    def distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Geodesic metres from each `start` to its `end`. Either may be a single point."""
        if self.is_planar:
            return np.hypot(*(as_pairs(start) - as_pairs(end)).T)
        a, b = np.broadcast_arrays(self.lonlat(start), self.lonlat(end))
        return np.asarray(_WGS84.inv(*a.T.tolist(), *b.T.tolist())[2], dtype=float)

    def rectangle_areas(self, centres: np.ndarray, width: float, height: float) -> np.ndarray:
        """Square metres of ground under small map rectangles."""
        centres = as_pairs(centres)
        east, north = np.array([width / 2, 0.0]), np.array([0.0, height / 2])
        across = self.positions(centres + east) - self.positions(centres - east)
        along = self.positions(centres + north) - self.positions(centres - north)
        return np.linalg.norm(np.cross(across, along), axis=1)

    def metres_per_unit(self, x: float, y: float) -> tuple[float, float]:
        """The ground length of a map unit eastwards and northwards; the nominal one where that is true."""
        step = 1e-4 if self.is_geographic else 1.0
        here = np.array([x, y])
        east, north = self.distance(here, here - np.array([[step, 0.0], [0.0, step]])) / step
        if max(abs(east / self.unit_metres - 1), abs(north / self.unit_metres - 1)) < TRUE_SCALE_TOLERANCE:
            return self.unit_metres, self.unit_metres
        return float(east), float(north)
