"""A dask cluster on this machine's loopback interface.

The workers are started here rather than by dask's nannies. That way they end with the driver, do not
import the user's script again, let models use `multiprocessing`, and never see the terminal's Ctrl-C.
"""

import importlib.util
import json
import logging
import os
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import dask
from distributed import LocalCluster

from ..errors import CampaignError
from .bench import Bench, Report, Task
from .dask_pool import DaskPool
from .process import ProcessTree

_GRACE = 2  # seconds that a run has to finish once the driver has gone
_THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_SETTINGS = {
    "distributed.scheduler.allowed-failures": 0,  # the dispatcher decides what to repeat
    "distributed.scheduler.worker-ttl": None,  # a model may hold the interpreter for hours
    "distributed.scheduler.work-stealing": False,
}


class LocalPool(DaskPool):
    def __init__(self, bench: Bench, workers: int, lock: int) -> None:
        """Workers inherit the `lock`, so the next driver waits for their last receipts."""
        self._size, self._lock = workers, lock
        self._workers: list[ProcessTree] = []
        self._idle_deaths = 0
        with ExitStack() as stack:
            with dask.config.set(_SETTINGS):
                cluster = LocalCluster(
                    n_workers=0,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL + 1,
                )
            stack.callback(cluster.close)
            self._address = cluster.scheduler_address
            self.dashboard = cluster.dashboard_link if importlib.util.find_spec("bokeh") else None
            super().__init__(bench, self._address)
            stack.callback(super().close)
            self._stack = stack.pop_all()

    def slots(self, wanted: int) -> int:
        for dead in [worker for worker in self._workers if worker.root.poll() is not None]:
            self._dismiss(dead)
            dead.kill()
            self._workers.remove(dead)
            self._idle_deaths += 1
        if self._idle_deaths > 10 * self._size:
            raise CampaignError("the workers keep dying as they start; see above why, or run with workers = 0")
        while len(self._workers) < min(wanted, self._size):
            self._workers.append(self._start())
        return min(super().slots(wanted), len(self._workers))

    def wait(self) -> list[tuple[Task, Report | None]]:
        if ended := super().wait():
            self._idle_deaths = 0
        return ended

    def close(self) -> None:
        with self._stack:
            for worker in self._workers:
                self._dismiss(worker)
            deadline = time.monotonic() + _GRACE
            for worker in self._workers:
                with suppress(subprocess.TimeoutExpired):
                    worker.root.wait(deadline - time.monotonic())
                worker.kill()

    def _start(self) -> ProcessTree:
        # Runs go side by side, so each keeps to one core unless the user has said otherwise.
        limits = {} if any(name in os.environ for name in _THREAD_LIMITS) else dict.fromkeys(_THREAD_LIMITS, "1")
        worker = ProcessTree(
            [sys.executable, "-P", "-u", "-c", f"from {__package__}.worker import serve; serve()"],
            env=limits,
            grace=_GRACE,
            stdin=subprocess.PIPE,
            pass_fds=[self._lock],
            bufsize=0,
        )
        assert worker.root.stdin
        with suppress(BrokenPipeError):
            worker.root.stdin.write(json.dumps({"scheduler": self._address, "path": sys.path}).encode() + b"\n")
        return worker

    @staticmethod
    def _dismiss(worker: ProcessTree) -> None:
        assert worker.root.stdin
        worker.root.stdin.close()
