"""From a study to its result."""

import dataclasses
import functools
import os
from contextlib import ExitStack, closing, nullcontext

from threadpoolctl import threadpool_limits

from .analysis.caveats import caveats
from .analysis.of_finding import summarise
from .arrays import Floats
from .data.known import coverage_caveats, with_imports
from .errors import CampaignError, within
from .execution import failures
from .execution.bench import Bench
from .execution.campaign import Campaign
from .execution.fingerprint import Fingerprint
from .execution.notes import StoredJournal
from .execution.progress import Observer
from .execution.settings import Execution
from .execution.workspace import Workspace
from .methods.protocol import Finding
from .outcome import Outcome
from .replay import Peek, replay
from .report.progress import ProgressBar
from .result import Result
from .store.database import Store
from .study import Study
from .study.profile import read_profile


def run(
    study: Study | str | os.PathLike[str],
    *,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    profile: str | os.PathLike[str] | None = None,
    retry: bool = False,
    progress: bool = True,
) -> Result:
    """Start or resume a study, or the one in a file. The options override its `[execution]`.

    With `retry`, its failed runs are made again.
    Raises StudyError for bad input and CampaignError if the study cannot be finished.
    """
    if not isinstance(study, Study):
        study = Study.read(study)
    # Fits multiply small matrices, which threads slow down, most of all beside running solvers.
    with within(file=study._file), threadpool_limits(1, "blas"):
        execution = study._execution.with_options(workers=workers, scheduler=scheduler, profile=read_profile(profile))
        try:
            study = with_imports(study, store, execution)
            with ProgressBar() if progress else nullcontext(Observer()) as observer:
                finding, outputs, campaign = _gather(study, execution, store, observer, retry)
        except OSError as error:
            raise CampaignError(f"{error}. Mend that and run the same command again") from error
        return _conclude(study, finding, outputs, campaign)


def peek(study: Study | str | os.PathLike[str], store: str | os.PathLike[str] | None = None) -> Peek:
    """How far a study has come, and the result that its stored runs allow. Nothing is run or claimed."""
    if not isinstance(study, Study):
        study = Study.read(study)
    with within(file=study._file), threadpool_limits(1, "blas"):
        return replay(study, store, _conclude)


def _gather(
    study: Study, execution: Execution, location: str | os.PathLike[str] | None, observer: Observer, retry: bool
) -> tuple[Finding, tuple[str, ...], Campaign]:
    """Answer the method's questions until it has a finding."""
    with within("model"):
        fingerprint = Fingerprint.of(study._adapter_name, study._adapter)
    workspace = Workspace.beside(study._folder)
    law, constants, fields = study._inputs.law, study._inputs.constants, study._inputs.fields
    with ExitStack() as stack:

        @functools.cache
        def store() -> Store:
            place = workspace.store_place(location, execution.store)
            with within("execution.store"):
                return stack.enter_context(closing(Store(*place, observer.notice)))

        journal = StoredJournal(store, fingerprint.model, constants, fields)
        foreseen: list[Floats] = []
        dialogue = study._method.ask(dataclasses.replace(study._problem, journal=journal, foresee=foreseen.append))
        with within("method"):
            points = next(dialogue)
        name = workspace.study_name(study._file, shared=bool(location or execution.store))
        _tell_of_changes(store(), name, fingerprint, observer)
        bench = Bench(study._adapter, fingerprint.model, fingerprint.reader, workspace, keep=execution.keep)
        campaign = Campaign(
            bench,
            law,
            constants,
            fields,
            study=name,
            execution=execution,
            store=store(),
            observer=observer,
            check_outputs=study._check_outputs,
            retry=retry,
        )
        stack.enter_context(campaign)
        while True:
            responses = campaign.evaluate(points, foreseen)
            foreseen.clear()
            try:
                with campaign.meanwhile(), within("method"):
                    points = dialogue.send(responses)
            except StopIteration as end:
                return end.value, responses.outputs, campaign


def _tell_of_changes(store: Store, study: str, fingerprint: Fingerprint, observer: Observer) -> None:
    parts, count = store.adopt(study, fingerprint.model, fingerprint.parts) or ({}, 0)
    if count:
        observer.notice(
            f"The model has changed ({', '.join(fingerprint.differences(parts))}), so its {count} earlier runs "
            "no longer match. They are kept, and will match again if the change is undone."
        )


def _conclude(study: Study, finding: Finding, outputs: tuple[str, ...], campaign: Campaign) -> Result:
    problem, law = study._problem, study._problem.law
    summary = summarise(
        finding.values,
        finding.surrogate,
        finding.space,
        law,
        outputs,
        problem.limit_states,
        problem.seed,
        finding.vectors,
    )
    warnings = [
        *study._warnings,
        *coverage_caveats(study, campaign.runs),
        *law.caveats(),
        *study._inputs.caveats(),
        *finding.warnings,
        *caveats(summary, outputs, finding.warnings),
    ]
    if campaign.tally.failed:
        warnings.insert(0, failures.warning(campaign.runs, law.names, fitted=finding.surrogate is not None))
    columns = study._inputs.columns
    parts = columns, law.names, outputs, finding, summary, campaign.tally, warnings, problem, campaign.runs
    return Result(Outcome(study._method_name, *parts))
