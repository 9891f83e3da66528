"""Keeps the linear algebra library to one thread while the work is many small products.

OpenBLAS's own threads gain nothing on those, and beside NextSite's pool they cost many times the work.
"""

from __future__ import annotations

import ctypes
import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

# Wheels of numpy and scipy each bring an OpenBLAS of their own, under these names.
_LINKED_MODULES = ("numpy.linalg._umath_linalg", "scipy.linalg._fblas")
_PREFIXES, _SUFFIXES = ("", "scipy_"), ("", "64_")
_lock = threading.Lock()
_holders: list[object] = []
_earlier: list[int] = []


def _libraries() -> Iterator[Path]:
    """Windows finds a function only in the very file that has it, so a wheel's own OpenBLAS is listed too."""
    for module in _LINKED_MODULES:
        try:
            linked = Path(str(importlib.import_module(module).__file__))
        except ImportError:
            continue
        yield linked
        package = linked.parents[1]
        for folder in (package / ".libs", package.with_name(f"{package.name}.libs")):
            yield from folder.glob("*openblas*.dll")


@lru_cache(maxsize=1)
def _controls() -> list[tuple[Any, Any]]:
    """The getter and setter of each OpenBLAS that can be reached. Other libraries are left as they are."""
    found = []
    for path in _libraries():
        try:
            library = ctypes.CDLL(str(path))
        except OSError:
            continue
        for prefix, suffix in product(_PREFIXES, _SUFFIXES):
            getter, setter = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
            if hasattr(library, getter) and hasattr(library, setter):
                found.append((getattr(library, getter), getattr(library, setter)))
    return found


def blas_threads() -> list[int]:
    return [getter() for getter, _ in _controls()]


def _set(counts: list[int]) -> None:
    for (_, setter), count in zip(_controls(), counts):
        setter(count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting belongs to the whole process, so the last run to leave restores it."""
    with _lock:
        if not _holders:
            _earlier[:] = blas_threads()
            _set([1] * len(_earlier))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _set(_earlier)
