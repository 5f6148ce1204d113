"""The worker's side of a dask pool."""

import asyncio
import json
import logging
import os
import pickle
import sys
import threading
from functools import cached_property
from typing import Any

from distributed import Worker, WorkerPlugin, get_worker

from ..errors import within
from .bench import Bench, Report, closing

_busy = threading.Lock()


class BenchPlugin(WorkerPlugin):
    """Brings the model to every worker once, also to those that join later."""

    def __init__(self, shipped: bytes) -> None:
        self._shipped = shipped

    @cached_property
    def bench(self) -> Bench:
        bench: Bench = pickle.loads(self._shipped)
        with within("model"):
            bench.adapter.check_machine()
        return bench


def perform(plugin: str, task: bytes) -> Report:
    holder: Any = get_worker().plugins[plugin]
    alone = _busy.acquire(blocking=False)  # always, on a local worker with its one thread
    try:
        return holder.bench.perform(pickle.loads(task))
    finally:
        if alone:
            _busy.release()


def serve() -> None:
    """Work for the driver on standard input, until it closes that or dies."""
    lifeline = os.fdopen(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a model must not read from it
    settings = json.loads(lifeline.readline() or sys.exit())
    sys.path[:] = settings["path"]
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)

    def leave() -> None:
        """Let a run that is about to finish write its receipt. The guard ends one that takes longer."""
        closing.set()
        with _busy:
            os._exit(0)

    def watch() -> None:
        lifeline.read()
        leave()

    async def work() -> None:
        loopback: dict[str, Any] = {
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "dashboard": False,
        }
        async with Worker(settings["scheduler"], nthreads=1, memory_limit=0, **loopback) as worker:
            await worker.finished()
            leave()

    threading.Thread(target=watch, daemon=True).start()
    asyncio.run(work())
