"""From a study to its result."""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import replace

from threadpoolctl import threadpool_limits

from .arrays import Floats
from .conclusion import conclude
from .data.known import with_imports
from .data.stored import Location
from .errors import CampaignError, within
from .execution.campaign import Campaign
from .execution.fingerprint import Fingerprint
from .execution.notes import StoredJournal
from .execution.progress import Observer
from .execution.recall import Recall
from .execution.spreading import spread
from .execution.workspace import Workspace
from .methods.dialogue import converse
from .methods.protocol import Finding
from .report.progress import ProgressBar
from .result import Result
from .store.database import Store
from .study import CheckedStudy, Study, load_study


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
    checked = load_study(study, profile=profile, workers=workers, scheduler=scheduler)
    # Fits multiply small matrices, which threads slow down, most of all beside running solvers.
    with within(file=checked.file), threadpool_limits(1, "blas"):
        with _machine_troubles():
            checked = with_imports(checked, store)
        with ProgressBar() if progress else nullcontext(Observer()) as observer:
            finding, recall = conduct(checked, store, observer, retry=retry)
        on_workers = functools.partial(spread, checked.execution, recall.bench, observer)
        return Result(conclude(checked, finding, recall, on_workers))


def conduct(study: CheckedStudy, location: Location, observer: Observer, *, retry: bool) -> tuple[Finding, Recall]:
    """Answer the method's questions until it has a finding."""
    fingerprint, foreseen = study.fingerprint(), list[Floats]()
    with _machine_troubles(), _store_on_demand(study, location, observer) as store:
        journal = StoredJournal(store, fingerprint.model, study.inputs.constants, study.inputs.fields)
        dialogue = converse(study.method, replace(study.problem, journal=journal, foresee=foreseen.append))
        with within("method"):
            points = next(dialogue)
        name, recall = _enrol(study, location, store(), fingerprint, observer), study.new_recall(fingerprint)
        campaign = Campaign(
            recall, study=name, execution=study.execution, store=store(), observer=observer, retry=retry
        )
        with campaign:
            while True:
                responses = campaign.evaluate(points, foreseen)
                foreseen.clear()
                try:
                    with campaign.meanwhile(), within("method"):
                        points = dialogue.send(responses)
                except StopIteration as end:
                    return end.value, recall


@contextmanager
def _store_on_demand(study: CheckedStudy, location: Location, observer: Observer) -> Iterator[Callable[[], Store]]:
    """So a method that refuses its keys leaves nothing behind."""
    with ExitStack() as stack:

        @functools.cache
        def store() -> Store:
            place = Workspace.beside(study.folder).store_place(location, study.execution.store)
            with within("execution.store"):
                return stack.enter_context(closing(Store(*place, observer.notice)))

        yield store


def _enrol(study: CheckedStudy, location: Location, store: Store, fingerprint: Fingerprint, observer: Observer) -> str:
    """Note the study's model in the store, and tell if it has changed. Returns the study's name there."""
    name = Workspace.beside(study.folder).study_name(study.file, shared=bool(location or study.execution.store))
    parts, count = store.adopt(name, fingerprint.model, fingerprint.parts) or ({}, 0)
    if count:
        observer.notice(
            f"The model has changed ({', '.join(fingerprint.differences(parts))}), so its {count} earlier runs "
            "no longer match. They are kept, and will match again if the change is undone."
        )
    return name


@contextmanager
def _machine_troubles() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CampaignError(f"{error}. Mend that and run the same command again") from error
