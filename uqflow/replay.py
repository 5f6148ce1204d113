"""Replaying a study against its stored runs. Nothing is run, claimed or noted, so a driver may be at work meanwhile."""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from .arrays import Floats, Mask
from .data.known import with_imports
from .errors import CampaignError, StudyError, within
from .execution.bench import Bench
from .execution.campaign import Campaign
from .execution.fingerprint import Fingerprint
from .execution.notes import StoredJournal
from .execution.progress import Observer
from .execution.receipts import read_receipts
from .execution.workspace import Workspace
from .methods.journal import Journal
from .methods.protocol import Finding, Method, Problem, Responses
from .methods.regression_plan import Regression
from .methods.sampling import Sampling
from .result import Result
from .store.connection import is_absent
from .store.database import Store
from .store.run import Run
from .study import Study

Conclude = Callable[[Study, Finding, tuple[str, ...], Campaign], Result]


@dataclass(frozen=True)
class Peek:
    """How far a study has come."""

    result: Result | None
    """Provisional unless `finished`: its status is then "provisional", and its first warning says so."""
    finished: bool
    planned: int
    """The distinct runs that the method has asked for so far."""
    runs: Sequence[Run]
    """Those of them that have ended, the failed ones too."""
    adaptive: bool
    """Whether the method may ask for more after these."""
    model: str
    """The model's fingerprint."""
    problem: str = ""
    """Why the study cannot be finished as it is, if that is so."""


def replay(study: Study, location: str | os.PathLike[str] | None, conclude: Conclude | None) -> Peek:
    """Without `conclude`, the runs are only counted."""
    study = with_imports(study, location)
    with within("model"):
        fingerprint = Fingerprint.of(study._adapter_name, study._adapter)
    method, adaptive = study._method, hasattr(study._method, "max_runs")
    with _stored(study, location, fingerprint) as (problem, new_recall):
        recall = new_recall()
        state = functools.partial(Peek, adaptive=adaptive, model=fingerprint.model)
        try:
            finding = recall.answer(method, problem)
        except CampaignError as error:
            return state(None, False, recall.tally.planned, recall.runs, problem=str(error))
        planned, runs, result = recall.tally.planned, recall.runs, None
        if finding:
            return state(conclude and conclude(study, finding, recall.outputs, recall), True, planned, runs)
        with suppress(CampaignError, StudyError):  # too few runs
            if conclude and adaptive and recall.answered:
                budget, recall = recall.answered, new_recall()
                finding = recall.answer(_stopping_at(method, budget), problem)
            elif conclude and (isinstance(method, Sampling) or getattr(method, "fit", "") in get_args(Regression)):
                recall = new_recall()
                finding = recall.answer(method, problem, partly=True)
            if conclude and finding:
                result = _provisional(conclude(study, finding, recall.outputs, recall), adaptive, planned)
        return state(result, False, planned, runs)


class _Recall(Campaign):
    """A campaign that is never entered: it chooses among stored runs as one does, and makes none."""

    answered = 0
    """How many points the complete batches hold."""
    outputs: tuple[str, ...] = ()

    def answer(self, method: Method, problem: Problem, partly: bool = False) -> Finding | None:
        """None if a run is missing. With `partly`, the method does without those, as it does without failed ones."""
        dialogue = method.ask(problem)
        with within("method"):
            points = next(dialogue)
        while True:
            responses, present = self._look_up(points)
            if responses is None or not (partly or present.all()):
                return None
            self.answered, self.outputs = self.answered + len(points), responses.outputs
            if not isinstance(method, Sampling):
                values = np.full((len(points), responses.values.shape[1]), np.nan)
                values[present] = responses.values
                responses = replace(responses, values=values)
            try:
                with within("method"):
                    points = dialogue.send(responses)
            except StopIteration as end:
                return end.value

    def _look_up(self, points: Floats) -> tuple[Responses | None, Mask]:
        """The values of those points that have a run, and which they are."""
        rows, position = self._index.distinct(points)
        runs = [self._choose(history) for history in self._index.find(points[rows])]
        new = [run for run in runs if run and run.id not in self._runs]
        self.tally.planned += len(new) + runs.count(None)
        self.tally.cached += len(new)
        self._count(new)
        present = np.array([run is not None for run in runs], bool)
        if not any(run.succeeded for run in self.runs) or (len(runs) and not present.any()):
            return None, present[position]
        places = (np.cumsum(present) - 1)[position[present[position]]]
        return self._responses([run.id for run in runs if run], places), present[position]

    def _stop_if_failing(self, opening: Sequence[str] = ()) -> None:
        """Only for certain: the runs that are missing may all succeed."""
        tally = self.tally
        if tally.failed > self._execution.max_failed * tally.planned:
            raise self._limit.error(self.runs)


class _Draft(Journal):
    """Reads a stored journal, and keeps its own notes to itself."""

    def __init__(self, stored: Journal) -> None:
        super().__init__()
        self._stored = stored

    def get(self, key: str) -> Any:
        return super().get(key) or self._stored.get(key)

    def keep(self, key: str, value: Any) -> Any:
        return super().keep(key, self._stored.get(key) or value)


@contextmanager
def _stored(
    study: Study, location: str | os.PathLike[str] | None, fingerprint: Fingerprint
) -> Iterator[tuple[Problem, Callable[[], _Recall]]]:
    workspace, model, inputs = Workspace.beside(study._folder), fingerprint.model, study._inputs
    # Receipts come first: a driver removes one only after it has stored the run.
    places = [replace(workspace, driver=driver) for driver in workspace.drivers(model)]
    receipts = [run for place in places for file in place.receipt_files(model) for run in read_receipts(file)]
    with ExitStack() as stack:
        with within("execution.store"):
            place = workspace.store_place(location, study._execution.store)
            store: Any = None if is_absent(*place) else stack.enter_context(closing(Store(*place)))
        runs = {run.id: run for run in [*(store.runs(model) if store else ()), *receipts]}
        journal = StoredJournal(lambda: store, model, inputs.constants, inputs.fields) if store else Journal()

        def new_recall() -> _Recall:
            recall = _Recall(
                Bench(study._adapter, model, fingerprint.reader, workspace),
                inputs.law,
                inputs.constants,
                inputs.fields,
                study="",
                execution=study._execution,
                store=store,
                observer=Observer(),
                check_outputs=study._check_outputs,
            )
            recall._index.add(runs.values())
            return recall

        yield replace(study._problem, journal=_Draft(journal)), new_recall


def _stopping_at(method: Any, runs: int) -> Method:
    return replace(method, max_runs=runs)


def _provisional(result: Result, adaptive: bool, planned: int) -> Result:
    outcome = result._outcome
    count = len(outcome.runs)
    warning = (
        f"Provisional: the study is not finished, and these figures rest on its first {count} runs."
        if adaptive
        else f"Provisional: these figures rest on {count} of the {planned} runs planned. If the slow runs differ "
        "from the quick ones, the figures are biased beyond their intervals."
    )
    # A method that was stopped early advises a larger budget, which is not what this study lacks.
    others = [other for other in outcome.warnings if "max_runs" not in other]
    finding = replace(outcome.finding, status="provisional")
    return Result(replace(outcome, finding=finding, warnings=[warning, *others]))
