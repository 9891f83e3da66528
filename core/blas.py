"""The linear algebra library (BLAS): reaching one for large products, and keeping it to one thread.

OSGeo4W's numpy has none, which makes `@` a plain loop that is tens of times slower. scipy always has one.
OpenBLAS's own threads gain nothing on many small products, and beside NextSite's pool they cost much.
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
from typing import Any, Callable

import numpy as np
from scipy.linalg import blas

# Wheels of numpy and scipy each bring an OpenBLAS of their own, under these names.
_LINKED_MODULES = ("numpy.linalg._umath_linalg", "scipy.linalg._fblas")
_PREFIXES, _SUFFIXES = ("", "scipy_"), ("", "64_")
# With fewer multiplications than this, the plain loop is done before scipy's wrapper has begun.
_WORTH_A_CALL = 2000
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


def numpy_has_blas(config: Any) -> bool:
    """`config` is `numpy.__config__`."""
    if hasattr(config, "CONFIG"):  # from numpy 1.26
        return bool(config.CONFIG.get("Build Dependencies", {}).get("blas", {}).get("found"))
    return any(getattr(config, name, None) for name in ("blas_opt_info", "blas_ilp64_opt_info"))


def _by_columns(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """The matrix or its transpose, whichever BLAS can read without a copy; and whether it is transposed."""
    return (matrix, False) if matrix.strides[0] < matrix.strides[1] else (matrix.T, True)


def through_scipy(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`a @ b` by scipy's BLAS, for vectors, matrices and stacks of matrices."""
    kind = np.result_type(a, b)
    work = int(np.prod(a.shape[-2:])) * (b.shape[-1] if b.ndim > 1 else 1)
    if kind.char not in "fd" or work < _WORTH_A_CALL or not b.size or a.ndim == b.ndim == 1:
        return a @ b
    if a.ndim == 1:
        return through_scipy(a[None], b)[..., 0, :]
    gemv, gemm = (blas.sgemv, blas.sgemm) if kind.char == "f" else (blas.dgemv, blas.dgemm)
    if a.ndim == 2 and b.ndim == 1:
        matrix, turned = _by_columns(a)
        return gemv(1.0, matrix, b, trans=turned)
    if b.ndim == 1:
        return through_scipy(a, b[:, None])[..., 0]
    if a.ndim == b.ndim == 2:
        # (b' a')' comes out by rows, as numpy's product does.
        (left, left_turned), (right, right_turned) = _by_columns(b.T), _by_columns(a.T)
        return gemm(1.0, left, right, trans_a=left_turned, trans_b=right_turned).T
    stack = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = (np.broadcast_to(each, stack + each.shape[-2:]) for each in (a, b))
    products = np.empty((*stack, a.shape[-2], b.shape[-1]), kind)
    for index in np.ndindex(stack):
        products[index] = through_scipy(a[index], b[index])
    return products


# numpy's own product is kept where it can be, because it releases the GIL and scipy's does not.
matmul: Callable[[np.ndarray, np.ndarray], np.ndarray] = (
    np.matmul if numpy_has_blas(importlib.import_module("numpy.__config__")) else through_scipy
)
