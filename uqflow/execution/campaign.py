"""Answering a method's points, from the store where possible and from the solver where not."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..inputs.field import Field
from ..inputs.joint import JointLaw
from ..methods.protocol import Responses
from ..store.database import Store
from ..store.run import Run, new_id
from .adapter import Inputs
from .bench import Bench, Job
from .dispatch import Dispatcher
from .failures import FailureLimit
from .matching import RunIndex
from .progress import Observer, Tally
from .settings import Execution


class Campaign:
    """A context manager. Workers start at the first run that the store lacks."""

    def __init__(
        self,
        bench: Bench,
        law: JointLaw,
        constants: Inputs,
        execution: Execution,
        store: Store,
        observer: Observer,
        check_outputs: Callable[[Sequence[str]], None],
        fields: Mapping[str, Field] | None = None,
    ) -> None:
        self._bench, self._law, self._constants, self._execution = bench, law, constants, execution
        self._store, self._observer, self._check_outputs = store, observer, check_outputs
        self._limit = FailureLimit(execution.max_failed)
        self._fields = fields or {}
        self._index = RunIndex(law, constants, fields)
        self._outputs = tuple(bench.adapter.output_names() or ())
        self._runs: dict[str, Run] = {}
        self.tally = Tally()

    def __enter__(self) -> "Campaign":
        waiting = "Waiting for another uqflow process that is running this model here."
        with ExitStack() as stack:
            lock = self._bench.workspace.lock(self._bench.model, lambda: self._observer.notice(waiting))
            self._lock = stack.enter_context(lock)
            self._take_in_receipts()
            self._index.add(self._store.runs(self._bench.model))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def runs(self) -> list[Run]:
        """The distinct runs that have been asked for."""
        return list(self._runs.values())

    def evaluate(self, points: Floats) -> Responses:
        rows, position = self._index.distinct(points)
        runs = self._recall(points[rows])
        cached = [run for run in runs if run and run.id not in self._runs]
        self.tally.planned += len(cached) + runs.count(None)
        self.tally.cached += len(cached)
        self._count(cached)
        jobs = {i: Job(new_id(), self._inputs(points[rows[i]])) for i, run in enumerate(runs) if run is None}
        self._stop_if_failing(opening=[], under_way=0)
        if jobs:
            self._execute(list(jobs.values()))
        return self._responses([run.id if run else jobs[i].id for i, run in enumerate(runs)], position)

    def _inputs(self, point: Floats) -> Inputs:
        values = dict(zip(self._law.names, point.tolist(), strict=True))
        return {**values, **self._constants, **{name: field.at(values) for name, field in self._fields.items()}}

    def _recall(self, points: Floats) -> list[Run | None]:
        """Each point's run, if it needs no solver."""
        histories = self._index.find(points)
        runs = [self._choose(history) for history in histories]
        known = {run.id for history in histories for run in history}
        self._keep([run for run in runs if run and run.id not in known])

        # Failures that stopped the last call get another try: a licence server may be back, say.
        fresh = [run for run in runs if run and run.id not in self._runs]
        failed = self.tally.failed + sum(not run.succeeded for run in fresh)
        finished, planned = (
            self.tally.finished + len(fresh),
            self.tally.planned + len(fresh) + runs.count(None),
        )
        if failed == finished >= self._limit.opening or self._limit.exceeded(failed, finished, planned):
            for i, (run, history) in enumerate(zip(runs, histories, strict=True)):
                if run and run.id in known and run.id not in self._runs and not any(r.succeeded for r in history):
                    runs[i] = None
        return runs

    def _choose(self, history: list[Run]) -> Run | None:
        """The best of a point's stored runs, read again from its folder if the outputs have changed."""
        bench = self._bench
        if asked := next((self._runs[run.id] for run in history if run.id in self._runs), None):
            return asked
        current = [run for run in history if run.reader == bench.reader]
        if success := next((run for run in current if run.succeeded), None):
            return success
        read = {bench.workspace.kept_folder(run) for run in current}
        for run in reversed(history):
            if run.reader and (folder := bench.workspace.kept_folder(run)) and folder not in read:
                return bench.reread(run, folder)
        timeout = getattr(bench.adapter, "timeout", None)
        limit = timeout.total_seconds() if timeout else np.inf
        failures = [run for run in history if run.reader in ("", bench.reader) and (run.timeout or np.inf) >= limit]
        return failures[-1] if failures else None

    def _execute(self, jobs: list[Job]) -> None:
        opening = [job.id for job in jobs[: self._limit.opening]]
        quiet_since = time.monotonic()
        for runs in self._dispatcher.results(jobs):
            self._keep(runs)
            self.tally.executed += len(runs)
            self._count(runs)
            self._stop_if_failing(opening, self._dispatcher.under_way)
            if runs or self._dispatcher.under_way:
                quiet_since = time.monotonic()
            elif time.monotonic() - quiet_since > 20:
                self._observer.notice("Waiting for workers.")
                quiet_since = np.inf

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        pool = self._execution.open_pool(self._bench, self._lock, self._observer)
        self._stack.callback(self._take_in_receipts)  # of runs that finish as the workers stop
        self._stack.callback(pool.close)
        return Dispatcher(self._bench, pool)

    def _keep(self, runs: list[Run]) -> None:
        self._store.add(runs)
        self._index.add(runs)

    def _count(self, runs: list[Run]) -> None:
        if self.tally.failed == len(self._runs) and (first := next((r for r in runs if r.outputs), None)):
            self._check_outputs(list(first.outputs or ()))
        self._runs |= {run.id: run for run in runs}
        self.tally.failed += sum(not run.succeeded for run in runs)
        self._observer.update(self.tally)

    def _stop_if_failing(self, opening: list[str], under_way: int) -> None:
        tally = self.tally
        hopeless = tally.failed == tally.finished >= self._limit.opening and all(i in self._runs for i in opening)
        if hopeless or self._limit.exceeded(tally.failed, tally.finished + under_way, tally.planned):
            raise self._limit.error(self.runs)

    def _responses(self, ids: list[str], position: np.ndarray) -> Responses:
        """A model that names its outputs only as it runs is held to those that most runs give."""
        runs = [self._runs[i] for i in ids]
        if not self._outputs:
            named = [tuple(run.outputs) for run in runs if run.outputs]
            kinds = list(dict.fromkeys(named))
            self._outputs = max(kinds, key=lambda kind: sum(set(kind) == set(other) for other in named))
            self._check_outputs(self._outputs)
        values = np.full((len(runs), len(self._outputs)), np.nan)
        for i, run in enumerate(runs):
            if run.outputs and (missing := [name for name in self._outputs if name not in run.outputs]):
                self._runs[run.id] = replace(run, outputs=None, message=f"output {missing[0]!r} is missing")
                self.tally.failed += 1
            elif run.outputs:
                values[i] = [run.outputs[name] for name in self._outputs]
        self._stop_if_failing(opening=[], under_way=0)
        return Responses(self._outputs, values[position])

    def _take_in_receipts(self) -> None:
        workspace, model = self._bench.workspace, self._bench.model
        for task in workspace.tasks_with_receipts(model):
            self._store.add(workspace.receipts(model, task))
            workspace.discard_receipts(model, task)
