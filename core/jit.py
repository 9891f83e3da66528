"""Kernels: plain loops that numba compiles on first use, and that run uncompiled without it.

numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its own file.
"""

from __future__ import annotations

import os
import threading
import types
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, update_wrapper
from typing import Any, Callable

import numpy as np

from .progress import Progress

# Reordering lets loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = {"contract", "reassoc", "arcp", "nsz"}
# The cache records the package's name, and fails to load under any other.
_MAY_CACHE = __name__.startswith("nextsite.")
_SWITCHED_OFF = "NEXTSITE_NO_NUMBA is set"
_lock = threading.RLock()


@lru_cache(maxsize=1)
def _load_numba() -> tuple[Any, str]:
    """The numba module, or None and the reason."""
    if os.environ.get("NEXTSITE_NO_NUMBA", "0") not in ("", "0"):
        return None, _SWITCHED_OFF
    try:
        import numba
    except ModuleNotFoundError:
        return None, "it is not installed"
    except Exception as error:  # a broken install raises SystemError, KeyError and more
        return None, f"it failed to load: {type(error).__name__}"
    return numba, ""


def is_compiled() -> bool:
    """Whether kernels run at full speed."""
    with _lock:
        return _load_numba()[0] is not None


class _Notices:
    """Tells one run, once each, that it is compiling or running slowly."""

    def __init__(self, progress: Progress, cure: str) -> None:
        self._progress, self._cure = progress, cure
        self._told = False

    def _first(self) -> bool:
        with _lock:
            first, self._told = not self._told, True
        return first

    def slow(self, reason: str) -> None:
        if self._first():
            self._progress.warn(
                f"NextSite is running without numba ({reason}). The method is the same, but large problems "
                f"take much longer. {'Unset it to use numba.' if reason == _SWITCHED_OFF else self._cure}"
            )

    def loading(self) -> None:
        if self._first():
            self._progress.info(
                "Loading the fast routines. The first run ever compiles them, which takes longer."
            )


_notices: ContextVar[_Notices | None] = ContextVar("notices", default=None)


@contextmanager
def notices_to(progress: Progress, cure: str) -> Iterator[None]:
    """Within this block, `progress` hears if kernels are being compiled, or run uncompiled and its `cure`."""
    token = _notices.set(_Notices(progress, cure))
    try:
        yield
    finally:
        _notices.reset(token)


class Kernel:
    """A function of plain arrays and numbers. Compiled, it releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function: Any = function
        self._built: dict[bool, Any] = {}
        update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        compiled = self._built.get(True)
        if compiled is not None:
            return compiled(*args)
        notices = _notices.get()
        if is_compiled():
            if notices:
                notices.loading()
            return self._build(compiled=True)(*args)
        if notices:
            notices.slow(_load_numba()[1])
        return self.uncompiled(*args)

    def or_else(self, twin: Callable[..., Any]) -> Callable[..., Any]:
        """This kernel; or without numba, a twin in numpy that is quicker than its plain loops."""
        if is_compiled():
            return self
        if notices := _notices.get():
            notices.slow(_load_numba()[1])
        return twin

    def uncompiled(self, *args: Any) -> Any:
        # Compiled code wraps integers and overflows floats without a word.
        with np.errstate(all="ignore"):
            return self._build(compiled=False)(*args)

    def _build(self, compiled: bool) -> Any:
        with _lock:
            if compiled not in self._built:
                function = self._bound_to_callees(compiled)
                self._built[compiled] = _compile(function) if compiled else function
            return self._built[compiled]

    def _bound_to_callees(self, compiled: bool) -> Any:
        """A copy of the function whose globals hold the kernels that it calls, ready to run."""
        source = self._function
        names = dict(source.__globals__)
        for name in source.__code__.co_names:
            if isinstance(names.get(name), Kernel):
                names[name] = names[name]._build(compiled)
        return types.FunctionType(source.__code__, names, source.__name__, source.__defaults__)


def _compile(function: Callable[..., Any]) -> Any:
    njit = _load_numba()[0].njit
    options = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
    try:
        return njit(cache=_MAY_CACHE, **options)(function)
    except RuntimeError:  # no folder is writable for the cache
        return njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Mark a module-level function as a kernel. It takes positional arguments only."""
    return Kernel(function)
