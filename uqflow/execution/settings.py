"""The keys of `[execution]`. None of them changes an answer."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..errors import require, within
from .bench import Bench
from .pool import InProcess, Pool
from .progress import Observer


@dataclass(frozen=True, kw_only=True)
class Execution:
    workers: int | None = None
    scheduler: str | None = None
    store: str | None = None
    max_failed: float = 0.4
    keep: Literal["all", "failed", "none"] = "all"
    scratch: str | None = None

    def __post_init__(self) -> None:
        require(0 <= (self.workers or 0) <= 1024, "must lie between 0 (in this process) and 1024", "workers")
        require(0 <= self.max_failed <= 1, "is a share of the runs: give a number from 0 to 1", "max_failed")

    def with_options(
        self, *, workers: int | None = None, scheduler: str | None = None, profile: Mapping[str, Any] | None = None
    ) -> "Execution":
        """Flags override the site profile, as `study.read_profile` gives it, which overrides these keys."""
        execution = replace(self, **profile or {})
        if workers is not None or scheduler is not None:
            execution = replace(execution, workers=workers, scheduler=scheduler)
        return execution

    def open_pool(self, bench: Bench, lock: int, observer: Observer) -> Pool:
        """Dask is imported only here, when there is something to run."""
        if self.scheduler:
            from .dask_pool import DaskPool

            return DaskPool(bench, self.scheduler)
        with within("model"):
            bench.adapter.check_machine()
        if self.workers == 0:
            return InProcess(bench)
        from .local_cluster import LocalPool

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        pool = LocalPool(bench, self.workers or cores, lock)
        if pool.dashboard:
            observer.notice(f"Dashboard: {pool.dashboard}")
        return pool
