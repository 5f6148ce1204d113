"""Keeping a pool's slots busy, and repeating what the machines interrupt."""

from collections import Counter, deque
from collections.abc import Iterator, Sequence

from ..store.run import Run, new_id
from .bench import Bench, Job, Report, Task
from .pool import Pool

_GROUP_SECONDS = 0.2  # long enough to hide what dask and a commit cost
_STRIKES = 3


class Dispatcher:
    def __init__(self, bench: Bench, pool: Pool) -> None:
        self._bench, self._pool = bench, pool
        self._running: dict[str, int] = {}
        self._strikes: Counter[str] = Counter()  # also holds, at zero, the jobs that must go alone
        self._group = 1

    @property
    def under_way(self) -> int:
        return sum(self._running.values())

    def results(self, jobs: Sequence[Job]) -> Iterator[list[Run]]:
        """Yield runs as they arrive, or now and then none. Store them before asking for more."""
        waiting = deque(jobs)
        while waiting or self._running:
            slots = self._pool.slots(len(waiting) + len(self._running))
            while waiting and len(self._running) < slots:
                task = self._next_task(waiting, slots)
                self._running[task.id] = len(task.jobs)
                self._pool.submit(task)
            ended = self._pool.wait()
            yield [run for task, report in ended for run in self._settle(task, report, waiting)]
            for task, _ in ended:
                self._bench.workspace.discard_receipts(self._bench.model, task.id)

    def _next_task(self, waiting: deque[Job], slots: int) -> Task:
        size = min(self._group, -(-len(waiting) // slots))
        jobs = [waiting.popleft()]
        while len(jobs) < size and not {jobs[0].id, waiting[0].id} & self._strikes.keys():
            jobs.append(waiting.popleft())
        return Task(new_id(), jobs)

    def _settle(self, task: Task, report: Report | None, waiting: deque[Job]) -> list[Run]:
        """The runs of a task that has ended. Its other jobs go back to waiting."""
        del self._running[task.id]
        runs, interruption = report or (
            self._bench.workspace.receipts(self._bench.model, task.id),
            "its worker died",
        )
        self._resize(runs)
        rest = task.jobs[len(runs) :]
        if rest and interruption:
            suspect = rest[0]
            # Only a job that ran alone is known to be the one that was running.
            self._strikes[suspect.id] += len(task.jobs) == 1
            if self._strikes[suspect.id] >= _STRIKES:
                message = f"{interruption}, {_STRIKES} times over: the run crashes or exhausts the memory"
                return [Run(id=suspect.id, model=self._bench.model, inputs=suspect.inputs, message=message)]
        waiting.extendleft(reversed(rest))
        return runs

    def _resize(self, runs: list[Run]) -> None:
        """Group quick runs. Groups grow only on success, so that a broken model is caught early."""
        if runs:
            fitting = _GROUP_SECONDS * len(runs) / max(sum(run.seconds for run in runs), 1e-9)
            healthy = 4 * sum(run.succeeded for run in runs) >= 3 * len(runs)
            self._group = int(max(1, min(fitting, 2 * len(runs) if healthy else len(runs) // 2, 1000)))
