"""Independent jobs on a thread pool. Split work by its size, never by the number of threads."""

from __future__ import annotations

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context, ContextVar, copy_context
from itertools import repeat
from typing import Callable, TypeVar

import numpy as np

from .blas import one_blas_thread
from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8
_ROWS_AT_ONCE = 2**17
_in_pool: ContextVar[bool] = ContextVar("in_pool", default=False)


def thread_count() -> int:
    """`NEXTSITE_THREADS`, or else the cores that this process may use."""
    setting = os.environ.get("NEXTSITE_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order. The first error stops the jobs that have not begun."""
    jobs = list(items)
    workers = min(thread_count(), len(jobs))
    if workers <= 1 or _in_pool.get():
        return [function(item) for item in jobs]

    def in_pool(item: Item) -> Result:
        _in_pool.set(True)
        return function(item)

    pool = ThreadPoolExecutor(workers)
    with one_blas_thread():
        try:
            return list(pool.map(Context.run, [copy_context() for _ in jobs], repeat(in_pool), jobs))
        finally:
            pool.shutdown(cancel_futures=True)


def in_parts(work: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, progress: Progress) -> np.ndarray:
    """`work(rows)`, for work that takes each row by itself, with a look for a cancel now and then."""
    parts = []
    for start in range(0, max(len(rows), 1), _ROWS_AT_ONCE):
        progress.check()
        parts.append(work(rows[start : start + _ROWS_AT_ONCE]))
    return np.concatenate(parts)
