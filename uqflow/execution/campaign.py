"""Answering a method's points, from the store where possible and from the solver where not."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import CampaignError
from ..inputs.field import Field
from ..inputs.joint import JointLaw
from ..methods.protocol import Responses
from ..store.database import News, Store
from ..store.run import IMPORTED, Run
from .adapter import Inputs
from .agenda import Agenda
from .bench import Bench
from .columns import Columns
from .dispatch import Dispatcher
from .failures import FailureLimit
from .ledger import Ledger
from .matching import RunIndex
from .progress import Observer, Tally
from .settings import Execution

_POLL = 0.25  # seconds between looks at what other drivers hold


class Campaign:
    """A context manager. Workers start at the first run that the store lacks."""

    def __init__(
        self,
        bench: Bench,
        law: JointLaw,
        constants: Inputs,
        fields: Mapping[str, Field],
        *,
        study: str,
        execution: Execution,
        store: Store,
        observer: Observer,
        check_outputs: Callable[[Sequence[str]], Columns],
        retry: bool = False,
    ) -> None:
        """With `retry`, points whose stored runs all failed are run again."""
        self._bench, self._law, self._constants, self._fields = bench, law, constants, fields
        self._execution, self._store, self._observer = execution, store, observer
        self._check_outputs, self._retry = check_outputs, retry
        self.tally = Tally()
        self._limit = FailureLimit(execution.max_failed)
        self._index = RunIndex[Run](law, constants, fields)
        self._agenda = Agenda(self._index.emptied, self._inputs)
        self._ledger = Ledger(store, bench.workspace, bench.model, study, self.tally)
        self._dispatcher: Dispatcher | None = None
        self._outputs = tuple(bench.adapter.output_names() or ())
        self._columns = Columns()
        self._runs: dict[str, Run] = {}
        self._answers: dict[str, str] = {}  # the run of each job asked for
        self._unasked: set[str] = set()
        self._polled = 0.0

    def __enter__(self) -> "Campaign":
        with ExitStack() as stack:
            stack.enter_context(self._ledger)
            self._earlier = self._ledger.exchange().runs
            self._index.add(self._earlier)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    @property
    def runs(self) -> list[Run]:
        """The distinct runs that have been asked for."""
        return list(self._runs.values())

    def evaluate(self, points: Floats, foreseen: Sequence[Floats] = ()) -> Responses:
        """The values at the points. Slots that they leave idle may start on the `foreseen` ones."""
        news = self._ledger.exchange()
        self._hear(news)
        rows, position = self._index.distinct(points)
        runs = self._recall(points[rows])
        missing = [i for i, run in enumerate(runs) if run is None]
        jobs = self._agenda.renew(points[rows[missing]], self._unknown(np.vstack([points[:0], *foreseen])))
        self._agenda.yield_to(news.claimed)

        found = [run for run in runs if run and run.id not in self._runs]
        early = self._unasked.intersection(run.id for run in found)
        self._unasked -= early
        self.tally.planned += len(found) + len(jobs)
        self.tally.unasked -= len(early)
        self.tally.cached += len(found) - len(early)
        self._count(found)
        fresh = (job.id for job in jobs)
        ids = [run.id if run else next(fresh) for run in runs]
        self._await([i for i, run in zip(ids, runs, strict=True) if not run or i in early][: self._limit.opening])
        return self._responses([self._answers.pop(i, i) for i in ids], position)

    @contextmanager
    def meanwhile(self) -> Iterator[None]:
        """Go on with the foreseen jobs while the method computes. Nothing else here may be used until then."""
        if not (self._dispatcher and self._dispatcher.speculates and len(self._agenda)):
            yield
            return
        done = threading.Event()

        def work() -> None:
            while len(self._agenda) and not done.is_set():
                self._step()
            self._ledger.commit()

        with ThreadPoolExecutor(1, "uqflow-campaign") as thread:
            working = thread.submit(work)
            try:
                yield
            except KeyboardInterrupt:
                self._store.hurry()
                raise
            finally:
                done.set()
            working.result()

    def _inputs(self, point: Floats) -> Inputs:
        values = dict(zip(self._law.names, point.tolist(), strict=True))
        return {**values, **self._constants, **{name: field.at(values) for name, field in self._fields.items()}}

    def _unknown(self, points: Floats) -> Floats:
        if not len(points):
            return points
        points = points[self._index.distinct(points)[0]]
        return points[[not history for history in self._index.find(points)]]

    def _recall(self, points: Floats) -> list[Run | None]:
        """Each point's run, if it needs no solver."""
        histories = self._index.find(points)
        runs = [self._choose(history) for history in histories]
        known = {run.id for history in histories for run in history}
        reread = [run for run in runs if run and run.id not in known]
        self._ledger.record(reread)
        self._index.add(reread)

        # Failures that stopped the last call get another try: a licence server may be back, say.
        new = [run for run in runs if run and run.id not in self._runs]
        stored = [run for run in new if run.id not in self._unasked]
        failed = self.tally.failed + sum(not run.succeeded for run in stored)
        finished, planned = self.tally.finished + len(stored), self.tally.planned + len(new) + runs.count(None)
        if self._retry or failed == finished >= self._limit.opening or self._limit.exceeded(failed, finished, planned):
            again = {run.id for run in stored if not run.succeeded and (self._retry or run.id in known)}
            for i, (run, history) in enumerate(zip(runs, histories, strict=True)):
                if run and run.id in again and (self._retry or not any(r.succeeded for r in history)):
                    runs[i] = None
        return runs

    def _choose(self, history: list[Run]) -> Run | None:
        """The best of a point's stored runs, read again from its folder if the outputs have changed."""
        bench = self._bench
        if asked := next((self._runs[run.id] for run in history if run.id in self._runs), None):
            return asked
        wanted = {*(bench.adapter.output_names() or ())}  # an imported run cannot be read again for a new output
        history = [run for run in history if run.reader != IMPORTED or not run.outputs or wanted <= run.outputs.keys()]
        current = [run for run in history if run.reader in (bench.reader, IMPORTED)]
        if success := next((run for run in current if run.succeeded), None):
            return success
        read = {bench.workspace.kept_folder(run) for run in current}
        for run in reversed(history):
            if run.reader and (folder := bench.workspace.kept_folder(run)) and folder not in read:
                return bench.reread(run, folder)
        timeout = getattr(bench.adapter, "timeout", None)
        limit = timeout.total_seconds() if timeout else np.inf
        since_success = takewhile(lambda run: not run.succeeded, reversed(history))
        readers = ("", bench.reader, IMPORTED)
        failures = [run for run in since_success if run.reader in readers and (run.timeout or np.inf) >= limit]
        return failures[0] if failures else None

    def _await(self, opening: list[str]) -> None:
        quiet_since = time.monotonic()
        while True:
            self._stop_if_failing(opening)
            if not self._agenda.asked:
                return self._ledger.commit()
            finished = self.tally.finished
            self._step()
            if self.tally.finished > finished or (self._dispatcher and self._dispatcher.busy):
                quiet_since = time.monotonic()
            elif time.monotonic() - quiet_since > (20 if self._agenda.urgent else 5):
                held = "runs that another uqflow process started"
                self._observer.notice(f"Waiting for {'workers' if self._agenda.urgent else held}.")
                quiet_since = np.inf

    def _step(self) -> None:
        """Commit what ended last time and fill the free slots, then wait a moment for more to end."""
        if self._agenda.held and time.monotonic() - self._polled > _POLL:
            self._ledger.clear_up()
            self._hear(self._ledger.exchange())
            self._polled = time.monotonic()
        if not self._dispatcher:
            if not self._agenda.peek(self._agenda.urgent):
                return time.sleep(0.05)
            pool = self._execution.open_pool(self._bench, self._ledger.lock, self._observer)
            self._stack.callback(pool.close)
            self._dispatcher = Dispatcher(self._bench, pool, self._agenda, self._earlier)
        self._fill(self._dispatcher)
        tasks, runs, stop = self._dispatcher.collect()
        self._ledger.record(runs, tasks)
        self._index.add(runs)
        unasked = {run.id for run in runs if not self._agenda.close(run.id)}
        self._unasked |= unasked
        self.tally.executed += len(runs)
        self.tally.unasked += len(unasked)
        self._count([run for run in runs if run.id not in unasked])
        if stop:
            raise CampaignError(stop)

    def _fill(self, dispatcher: Dispatcher) -> None:
        """Start the tasks whose claims came first, and plan the others again."""
        promising = not self.tally.failed or self.tally.failed < self.tally.finished
        while tasks := dispatcher.plan(speculate=promising):
            self._hear(self._ledger.exchange(tasks, self._agenda.jobs_at))
            refused = []
            for task in tasks:
                if all(map(self._agenda.is_free, task.jobs)):
                    dispatcher.start(task)
                else:
                    refused.append(task)
            self._agenda.put_back(job for task in refused for job in task.jobs)
            self._ledger.record([], refused)
        self._ledger.commit()

    def _hear(self, news: News) -> None:
        """Use the runs that other drivers have made, however late, and keep off those that they are making."""
        self._index.add(news.runs)
        for theirs, jobs in zip(news.runs, self._agenda.matching([run.inputs for run in news.runs]), strict=True):
            if jobs and (run := self._choose([theirs])):
                if run.id != theirs.id:
                    self._ledger.record([run])
                    self._index.add([run])
                for job in jobs:
                    if self._agenda.close(job.id):
                        self._answers[job.id] = run.id
                        self.tally.cached += 1
                        self._count([run])
        self._agenda.yield_to(news.claimed)

    def _count(self, runs: list[Run]) -> None:
        if self.tally.failed == len(self._runs) and (first := next((r for r in runs if r.outputs), None)):
            self._columns = self._check_outputs(list(first.outputs or ()))
        for run in runs:
            self._columns.check(run.outputs or {}, self.tally.planned)
        self._runs |= {run.id: run for run in runs}
        self.tally.failed += sum(not run.succeeded for run in runs)
        self._observer.update(self.tally)

    def _stop_if_failing(self, opening: Sequence[str] = ()) -> None:
        tally, under_way = self.tally, self._agenda.asked_under_way
        hopeless = tally.failed == tally.finished >= self._limit.opening and self._agenda.asked.isdisjoint(opening)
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
        for run, fault in zip(runs, self._columns.faults(self._outputs, [run.outputs for run in runs]), strict=True):
            if fault:
                self._runs[run.id] = replace(run, outputs=None, message=fault)
                self.tally.failed += 1
        self._stop_if_failing()
        responses = self._columns.responses(self._outputs, [self._runs[i].outputs for i in ids])
        return replace(responses, values=responses.values[position])
