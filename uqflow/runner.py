"""From a study to its result."""

import dataclasses
import functools
import os
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path

from .analysis.caveats import caveats
from .analysis.of_finding import summarise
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
from .report.progress import ProgressBar
from .result import Result
from .store.database import Store
from .study import Study


def run(
    study: Study | str | os.PathLike[str],
    *,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    profile: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Result:
    """Start or resume a study, or the one in a file. The options override its `[execution]`.

    Raises StudyError for bad input and CampaignError if the study cannot be finished.
    """
    if not isinstance(study, Study):
        study = Study.read(study)
    with within(file=study._file):
        execution = study._execution.with_options(workers=workers, scheduler=scheduler, profile=profile)
        try:
            with ProgressBar() if progress else nullcontext(Observer()) as observer:
                finding, outputs, campaign = _gather(study, execution, store, observer)
        except OSError as error:
            raise CampaignError(f"{error}. Mend that and run the same command again") from error
        return _conclude(study, finding, outputs, campaign)


def _gather(
    study: Study, execution: Execution, location: str | os.PathLike[str] | None, observer: Observer
) -> tuple[Finding, tuple[str, ...], Campaign]:
    """Answer the method's questions until it has a finding."""
    with within("model"):
        fingerprint = Fingerprint.of(study._adapter_name, study._adapter)
    workspace = Workspace(study._folder / ".uqflow")
    law, constants, fields = study._inputs.law, study._inputs.constants, study._inputs.fields
    with ExitStack() as stack:

        @functools.cache
        def store() -> Store:
            own = execution.store or str(workspace.root / "store.sqlite")
            place = (os.fspath(location), Path.cwd()) if location else (own, study._folder)
            with within("execution.store"):
                return stack.enter_context(closing(Store(*place, observer.notice)))

        journal = StoredJournal(store, fingerprint.model, constants, fields)
        dialogue = study._method.ask(dataclasses.replace(study._problem, journal=journal))
        with within("method"):
            points = next(dialogue)
        bench = Bench(study._adapter, fingerprint.model, fingerprint.reader, workspace)
        campaign = Campaign(bench, law, constants, execution, store(), observer, study._check_outputs, fields)
        stack.enter_context(campaign)
        # In a store that several folders share, the file's name alone does not tell studies apart.
        name = f"{study._folder.name if location or execution.store else ''}/{Path(study._file).name}"
        _tell_of_changes(store(), name, fingerprint, observer)
        while True:
            responses = campaign.evaluate(points)
            try:
                with within("method"):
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
        finding.values, finding.surrogate, finding.space, law, outputs, problem.limit_states, problem.seed
    )
    warnings = [
        *study._warnings,
        *law.caveats(),
        *study._inputs.caveats(),
        *finding.warnings,
        *caveats(summary, outputs),
    ]
    if campaign.tally.failed:
        warnings.insert(0, failures.warning(campaign.runs, law.names, fitted=finding.surrogate is not None))
    columns = study._inputs.columns
    return Result(study._method_name, columns, law.names, outputs, finding, summary, campaign.tally, warnings)
