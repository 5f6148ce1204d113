"""Spreading numbered pieces of arithmetic, which unlike runs are cheap to repeat and are never stored."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

from .bench import Bench
from .progress import Observer
from .settings import Execution

T = TypeVar("T")

_MOST_THREADS = 8  # more would queue for the interpreter's lock


def spread(execution: Execution, bench: Bench, observer: Observer, function: Callable[[int], T], count: int) -> list[T]:
    """`function` of each number below `count`: on the study's cluster if it has one, and otherwise here."""
    if count == 1 or not (execution.scheduler or (execution.cluster != "local" and execution.workers != 0)):
        return spread_here(execution, function, count)
    observer.notice("Sampling the surrogate on the cluster's workers.")
    with closing(execution.open_pool(bench, -1, observer)) as pool:  # only local workers take a lock
        return pool.map(function, count)


def spread_here(execution: Execution, function: Callable[[int], T], count: int) -> list[T]:
    """On threads, since NumPy works without the interpreter's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    threads = min(cores if execution.workers is None else execution.workers, cores, _MOST_THREADS)
    if threads <= 1:
        return list(map(function, range(count)))
    pool = ThreadPoolExecutor(threads, "uqflow-sampling")
    try:
        return list(pool.map(function, range(count)))
    finally:
        pool.shutdown(cancel_futures=True)
