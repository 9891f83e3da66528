"""Every use of pyproj that needs a PROJ context.

pyproj 3.7 frees a thread's context when Python lets go of the thread, but keeps a pointer to it. QGIS reuses
its worker threads, so the second algorithm on one would crash. Calls from any thread but the main one are
therefore handed to a thread of our own, which lives as long as Python does.
"""

from __future__ import annotations

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np
import pyproj

from .errors import InputError

Result = TypeVar("Result")
_own_thread = ThreadPoolExecutor(1, thread_name_prefix="nextsite-proj")


class Kind(NamedTuple):
    is_geographic: bool
    unit_metres: float


def _safely(work: Callable[..., Result], *arguments: Any) -> Result:
    try:
        if threading.current_thread() is threading.main_thread():
            return work(*arguments)
        return _own_thread.submit(work, *arguments).result()
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"The CRS cannot be used ({error}). Assign the layer a standard CRS.") from error


@lru_cache(maxsize=1)
def _find_data() -> None:
    """In a virtual environment, a system's pyproj looks for its database under the wrong prefix."""
    try:
        pyproj.datadir.get_data_dir()
    except pyproj.exceptions.DataDirError:
        pyproj.datadir.set_data_dir(str(Path(sys.base_prefix, "share", "proj")))


@lru_cache(maxsize=64)
def _kind_of(crs: str) -> Kind | None:
    _find_data()
    system = pyproj.CRS.from_user_input(crs)
    if system.is_geographic:
        return Kind(True, np.nan)
    return Kind(False, float(system.axis_info[0].unit_conversion_factor)) if system.is_projected else None


def kind_of(crs: str) -> Kind | None:
    """None for a CRS that is not on the earth."""
    return _safely(_kind_of, crs)


@lru_cache(maxsize=64)
def _transformer(source: str | None, target: str | None) -> pyproj.Transformer:
    _find_data()
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform(source: str | None, target: str | None, xy: np.ndarray) -> np.ndarray:
    """`(n, 2)` coordinates, east before north. A point that has no place in `target` becomes infinite."""
    # Lists, because pyproj takes an array of one element for a scalar, which numpy deprecates.
    x, y = xy.T.tolist() if len(xy) == 1 else xy.T
    moved = np.column_stack(_safely(lambda: _transformer(source, target).transform(x, y)))
    if not np.isfinite(moved).all():
        lost = xy[np.isfinite(xy).all(axis=1) & ~np.isfinite(moved).all(axis=1)]
        if any(_safely(_download_failed, source, target, *each) for each in lost[:: len(lost) // 5 + 1]):
            names = _safely(lambda: [pyproj.CRS.from_user_input(crs).name for crs in (source, target)])
            raise InputError(
                f"Coordinates cannot be converted from {names[0]} to {names[1]}: PROJ is set to download "
                "datum grids, and the download failed. Connect to the internet, or set the environment "
                "variable PROJ_NETWORK to OFF and restart QGIS."
            )
    return moved


def _download_failed(source: str | None, target: str | None, x: float, y: float) -> bool:
    """Whether a point was lost for want of a datum grid that PROJ may fetch, as it may under conda."""
    transformer = _transformer(source, target)
    if not transformer.is_network_enabled:
        return False
    try:
        # Some versions of PROJ fail only once, and then go on without the grid.
        return bool(np.isfinite(transformer.transform(x, y, errcheck=True)).all())
    except pyproj.exceptions.ProjError as error:
        return "network" in str(error).lower()
