"""Replaying a study against its stored runs. Nothing is run, claimed or noted, so a driver may be at work meanwhile."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .conclusion import conclude
from .data.known import with_imports
from .data.stored import Location
from .errors import CampaignError, StudyError, within
from .execution.fingerprint import Fingerprint
from .execution.notes import StoredJournal
from .execution.recall import Recall
from .execution.receipts import read_receipts
from .execution.workspace import Workspace
from .expansions.estimators import ESTIMATORS
from .methods.dialogue import converse
from .methods.journal import Journal
from .methods.protocol import Finding, Method, Problem
from .methods.sampling import Sampling
from .outcome import Outcome
from .result import Result
from .store.database import open_store
from .store.run import Run
from .study import CheckedStudy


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


def peek(study: CheckedStudy, location: Location = None, *, count_only: bool = False) -> Peek:
    """How far a study has come, and the result that its stored runs allow."""
    with within(file=study.file), threadpool_limits(1, "blas"):
        study, fingerprint = with_imports(study, location), study.fingerprint()
        with _stored(study, location, fingerprint) as (problem, new_recall):
            recall = new_recall()
            state = functools.partial(Peek, adaptive=study.method.adaptive, model=fingerprint.model)
            try:
                finding, answered = _replay(study.method, problem, recall)
            except CampaignError as error:
                return state(None, False, recall.tally.planned, recall.runs, problem=str(error))
            outcome, planned = None, recall.tally.planned
            if finding and not count_only:
                outcome = conclude(study, finding, recall)
            elif not count_only:
                with suppress(CampaignError, StudyError):  # too few runs
                    outcome = _so_far(study, problem, new_recall(), answered, planned)
            return state(Result(outcome) if outcome else None, finding is not None, planned, recall.runs)


def _replay(method: Method, problem: Problem, recall: Recall, partly: bool = False) -> tuple[Finding | None, int]:
    """The finding, unless a run is missing, and how many points the complete batches hold.

    With `partly`, the method does without the missing runs, as it does without failed ones.
    """
    dialogue, answered = converse(method, problem), 0
    with within("method"):
        points = next(dialogue)
    while True:
        responses, present = recall.look_up(points)
        if responses is None or not (partly or present.all()):
            return None, answered
        answered += len(points)
        if not isinstance(method, Sampling):
            values = np.full((len(points), responses.values.shape[1]), np.nan)
            values[present] = responses.values
            responses = replace(responses, values=values)
        try:
            with within("method"):
                points = dialogue.send(responses)
        except StopIteration as end:
            return end.value, answered


def _so_far(study: CheckedStudy, problem: Problem, recall: Recall, answered: int, planned: int) -> Outcome | None:
    """An adaptive method stops at its last complete batch. Sampling and regression take the runs that there are."""
    method, finding = study.method, None
    if method.adaptive and answered:
        finding, _ = _replay(_stopping_at(method, answered), problem, recall)
    elif isinstance(method, Sampling) or getattr(method, "fit", "") in ESTIMATORS:
        finding, _ = _replay(method, problem, recall, partly=True)
    return _provisional(conclude(study, finding, recall), method.adaptive, planned) if finding else None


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
    study: CheckedStudy, location: Location, fingerprint: Fingerprint
) -> Iterator[tuple[Problem, Callable[[], Recall]]]:
    workspace, model, inputs = Workspace.beside(study.folder), fingerprint.model, study.inputs
    # Receipts come first: a driver removes one only after it has stored the run.
    files = [file for place in workspace.everyone(model) for file in place.receipt_files(model)]
    receipts = [run for file in files for run in read_receipts(file)]
    with open_store(*workspace.store_place(location, study.execution.store)) as store:
        runs = {run.id: run for run in [*(store.runs(model) if store else ()), *receipts]}
        journal = StoredJournal(lambda: store, model, inputs.constants, inputs.fields) if store else Journal()

        def new_recall() -> Recall:
            recall = study.new_recall(fingerprint)
            recall.index.add(runs.values())
            return recall

        yield replace(study.problem, journal=_Draft(journal)), new_recall


def _stopping_at(method: Any, runs: int) -> Method:
    return replace(method, max_runs=runs)


def _provisional(outcome: Outcome, adaptive: bool, planned: int) -> Outcome:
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
    return replace(outcome, finding=finding, warnings=[warning, *others])
