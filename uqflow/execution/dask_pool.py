"""Tasks on a dask scheduler."""

import hashlib
import queue
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from ..errors import CampaignError, StudyError
from . import worker
from .bench import Bench, Report, Task
from .pool import Pool


class DaskPool(Pool):
    """Never holds more tasks than there are threads, so a task whose worker dies was really running."""

    def __init__(self, bench: Bench, address: str) -> None:
        try:
            shipped = cloudpickle.dumps(bench)
        except Exception as error:
            raise StudyError(f"cannot be sent to workers ({error}); run it with workers = 0", "model") from None
        try:
            self._client = Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CampaignError(f"cannot reach the scheduler: {error}. Check its address, and that it runs") from None
        # Named by place and model, so that it replaces the one that a killed driver left behind.
        self._name = "uqflow-" + hashlib.sha256(f"{bench.workspace}{bench.model}".encode()).hexdigest()[:16]
        self._running: dict[Future[Any], Task] = {}
        self._delivered: list[Future[Any]] = []
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._threads, self._counted = 0, 0.0
        try:
            self._client.register_plugin(worker.BenchPlugin(shipped), name=self._name)
        except Exception as error:
            self._client.close()
            raise _cluster_error(error) from None

    def slots(self, wanted: int) -> int:
        if time.monotonic() - self._counted > 0.2:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise _cluster_error(error) from None
            self._counted = time.monotonic()
        return self._threads

    def submit(self, task: Task) -> None:
        # Bundled, or dask would search the inputs for names of its own tasks.
        future = self._client.submit(worker.perform, self._name, cloudpickle.dumps(task), key=f"run-{task.id}")
        self._running[future] = task
        future.add_done_callback(self._ended.put)

    def wait(self) -> list[tuple[Task, Report | None]]:
        # By now these are stored. Held any longer, they would be repeated if their worker died.
        for future in self._delivered:
            future.release()
        self._delivered = []
        with suppress(queue.Empty):
            self._delivered.append(self._ended.get(timeout=0.1))
            while True:
                self._delivered.append(self._ended.get_nowait())
        return [(self._running.pop(future), _report(future)) for future in self._delivered]

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            if self._client.status == "running" and self._client.scheduler:
                self._client.sync(self._client.scheduler.unregister_worker_plugin, name=self._name, callback_timeout=2)
        with suppress(Exception):
            self._client.close(timeout=2)


def _report(future: Future[Any]) -> Report | None:
    try:
        report: Report = future.result()
    except KilledWorker:
        return None
    except StudyError:
        raise
    except (Exception, CancelledError) as error:
        raise _cluster_error(error) from None
    return report


def _cluster_error(error: BaseException) -> CampaignError:
    mend = "Install the same uqflow on the scheduler and its workers" if "module" in str(error) else "Mend that"
    return CampaignError(f"the cluster failed: {type(error).__name__}: {error}. {mend}, and run the same command again")
