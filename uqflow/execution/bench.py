"""Making runs: what happens on a worker."""

import errno
import math
import numbers
import os
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import RunFailed, RunInterrupted, RunTimedOut
from ..files.text import decode_text
from ..store.run import Run, new_id
from .adapter import Adapter, BaseAdapter, FolderAdapter, Inputs, Outputs
from .workspace import Workspace

closing = threading.Event()
"""Set when this worker's driver has gone: no further run may start."""

_TASK_SECONDS = 1.0
_TAIL_LINES, _TAIL_BYTES = 15, 3000


class Job(NamedTuple):
    """A run to make. The run gets the job's id."""

    id: str
    inputs: Inputs


class Task(NamedTuple):
    """Jobs that go to one worker together."""

    id: str
    jobs: list[Job]


class Report(NamedTuple):
    """What came of a task. Jobs without a run are still to do."""

    runs: list[Run]
    interruption: str = ""
    """Why the first of those was cut short, if it was."""


@dataclass(frozen=True)
class Bench:
    """A model, set up for runs."""

    adapter: BaseAdapter
    model: str
    reader: str
    workspace: Workspace

    def perform(self, task: Task) -> Report:
        """Make a task's runs, but hand back the rest once they prove slow."""
        runs = self.workspace.receipts(self.model, task.id)  # dask repeats a task whose worker died
        deadline = time.monotonic() + _TASK_SECONDS
        for job in task.jobs[len(runs) :]:
            if closing.is_set() or (runs and time.monotonic() > deadline):
                break
            try:
                run = self._run(job)
            except RunInterrupted as interruption:
                return Report(runs, str(interruption))
            self.workspace.write_receipt(task.id, run)
            runs.append(run)
        return Report(runs)

    def reread(self, run: Run, folder: Path) -> Run:
        """A new record of a solved run, with its outputs read as the model reads them now."""
        assert isinstance(self.adapter, FolderAdapter)
        read = self.adapter.read
        blank = Run(model=self.model, inputs=run.inputs, reader=self.reader, folder=str(folder), seconds=run.seconds)
        return _attempt(blank, lambda: read(folder))

    def _run(self, job: Job) -> Run:
        for _ in range(self.adapter.retries + 1):
            start = time.monotonic()
            run = self._try(job)
            if run.succeeded:
                break
        return replace(run, seconds=time.monotonic() - start, finished=time.time())

    def _try(self, job: Job) -> Run:
        adapter, blank = self.adapter, Run(id=job.id, model=self.model, inputs=job.inputs)
        if isinstance(adapter, Adapter):
            return _attempt(blank, lambda: adapter.run(_copy(job.inputs)))
        assert isinstance(adapter, FolderAdapter)
        folder = self.workspace.run_folder(self.model, new_id()[:16])
        folder.mkdir(parents=True)
        blank = replace(blank, folder=str(folder))
        try:
            adapter.solve(_copy(job.inputs), folder)
        except (Exception, SystemExit) as error:
            timed_out = isinstance(error, RunTimedOut) and adapter.timeout
            return replace(_failure(blank, error), timeout=timed_out.total_seconds() if timed_out else None)
        return _attempt(replace(blank, reader=self.reader), lambda: adapter.read(folder))


def _copy(inputs: Inputs) -> Inputs:
    """A model may change what it is given, and the record must not change with it."""
    return {name: list(value) if isinstance(value, list) else value for name, value in inputs.items()}


def _attempt(blank: Run, compute: Callable[[], Outputs]) -> Run:
    try:
        return replace(blank, outputs=_checked(compute()))
    except (Exception, SystemExit) as error:
        return _failure(blank, error)


def _failure(blank: Run, error: BaseException) -> Run:
    """The record of a failed run, unless the machine is to blame."""
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    if full or isinstance(error, RunInterrupted):
        raise error
    logs = [_tail(Path(blank.folder, name)) for name in ("stdout.log", "stderr.log")] if blank.folder else []
    message = str(error)
    if not isinstance(error, RunFailed):
        message = f"{type(error).__name__}: {error}"
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(Path(__file__).parents[1])]
        logs.append("".join(traceback.format_list(theirs[-4:])).rstrip())
    return replace(blank, message=message[:_TAIL_BYTES], log="\n".join(filter(None, logs)))


def _checked(outputs: Any) -> dict[str, float]:
    if not isinstance(outputs, Mapping) or not outputs:
        raise RunFailed(f"the model gave no named outputs, but {outputs!r:.80}")
    checked = {}
    for name, value in outputs.items():
        number = value.item() if getattr(value, "size", None) == 1 else value  # NumPy's scalars and the like
        if not isinstance(number, numbers.Real):
            raise RunFailed(f"output {name!r} must be one real number, not {value!r:.80}")
        if not math.isfinite(number):
            raise RunFailed(f"output {name!r} is {number}")
        checked[str(name)] = float(number)
    return checked


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            lines = decode_text(file.read()).splitlines()
    except OSError:
        return ""
    return "\n".join([line.rstrip() for line in lines if line.strip()][-_TAIL_LINES:])
