"""Trying a study before its campaign: one run, at the nominal point."""

import copy
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .errors import CampaignError, within
from .execution import failures
from .execution.progress import Observer
from .execution.settings import _BATCH_JOBS, Execution
from .execution.workspace import Workspace
from .methods.protocol import Dialogue, Finding, Method, Problem
from .replay import Peek, replay
from .report.wording import count
from .runner import _gather
from .store.run import Run
from .study import Study
from .study.no_solver import NoSolver

_MOST_SHOWN = 40


@dataclass(frozen=True)
class _Nominal(Method):
    def ask(self, problem: Problem) -> Dialogue:
        responses = yield problem.law.from_normal(np.zeros((1, problem.law.dimension)))
        return Finding(responses.values)


def check(study: Study, store: str | os.PathLike[str] | None) -> Iterator[str]:
    """The lines to show, as they become known. Raises CampaignError if the run fails."""
    with within(file=study._file):
        seen, execution = replay(study, store, None), study._execution
        inputs = study._inputs
        yield f"{study._file} is valid: {count(len(inputs.columns), 'uncertain input')}, method {study._method_name}."
        for warning in (*study._warnings, *inputs.law.caveats(), *inputs.caveats()):
            yield f"Warning: {warning}"
        yield _plan(study, seen)
        if isinstance(study._adapter, NoSolver):
            return
        yield "\nThe nominal point, in the middle of the inputs' law:"
        yield from _listed([(name, _shown(value), "") for name, value in inputs.typical().items()])
        run, cached = _nominal_run(study, execution, store)
    folder = Workspace.beside(study._folder).kept_folder(run)
    sources = getattr(study._adapter, "sources", None)
    found = sources(folder) if sources and folder else {}
    place = f", in {folder}" if folder else ""
    yield f"\nIts run {'was already stored. It ' if cached else ''}took {_duration(run.seconds)}{place}:"
    yield from _listed([(name, _shown(value), found.get(name, "")) for name, value in (run.outputs or {}).items()])
    if seen.problem:
        yield f"\nWarning: the stored runs stopped the study: {seen.problem}"
    if not seen.finished:
        yield f"\n{_estimate(study, execution, seen, run)}"


def _nominal_run(study: Study, execution: Execution, store: str | os.PathLike[str] | None) -> tuple[Run, bool]:
    """It is made where the campaign's runs will be, and under a name of its own, so the study's status stands."""
    trial = copy.copy(study)
    trial._method, trial._file = _Nominal(), f"{study._file} (check)"
    here = execution.cluster == "local" or execution.workers == 0
    try:
        _, _, campaign = _gather(
            trial, replace(execution, workers=0 if here else 1, keep="all"), store, _Teller(), True
        )
    except CampaignError:
        if failed := [run for run in replay(trial, store, None).runs if not run.succeeded]:
            raise CampaignError(f"the run at the nominal point failed: {failures.describe(failed[0])}") from None
        raise
    except OSError as error:
        raise CampaignError(f"{error}. Mend that and run the same command again") from error
    return campaign.runs[0], not campaign.tally.executed


class _Teller(Observer):
    def notice(self, text: str) -> None:
        print(text, file=sys.stderr)


def _plan(study: Study, seen: Peek) -> str:
    if seen.finished:
        return f"It is finished: its {count(seen.planned, 'run')} are all stored."
    ceiling = getattr(study._method, "max_runs", None)
    more = f", then more until it converges{f' or reaches {ceiling:,}' if ceiling else ''}" * seen.adaptive
    return f"It plans {count(seen.planned, 'run')}{more}; {len(seen.runs):,} are stored already."


def _estimate(study: Study, execution: Execution, seen: Peek, nominal: Run) -> str:
    timed = [run.seconds for run in (nominal, *seen.runs) if run.seconds]
    slots = _slots(execution)

    def time(runs: int) -> str:
        return _duration(math.ceil(runs / (slots or 1)) * sum(timed) / max(len(timed), 1))

    left, ceiling = seen.planned - len(seen.runs), getattr(study._method, "max_runs", None)
    text = f"about {time(left)} for the {count(left, 'run')} left"
    if seen.adaptive:
        rest = f"{time(ceiling - len(seen.runs))} if it reaches {ceiling:,}" if ceiling else f"{time(100)} per 100 more"
        text = f"about {time(left)} for the next {count(left, 'run')}, and {rest}"
    pace = f"{slots} at a time" if slots else "divided by the scheduler's workers"
    return f"Solver time, {pace}: {text}. Queueing and fitting come on top."


def _slots(execution: Execution) -> int | None:
    """How many runs are made at a time, unless a scheduler decides that."""
    if execution.scheduler:
        return execution.max_concurrent
    if execution.workers is not None:
        return execution._capped(max(execution.workers, 1))
    if execution.cluster == "local":
        return execution._capped(execution._fitting_here())
    return execution.max_concurrent or _BATCH_JOBS


def _listed(rows: list[tuple[str, str, str]]) -> Iterator[str]:
    shown = [(f"{name} = {value}", source) for name, value, source in rows[:_MOST_SHOWN]]
    width = max((len(text) for text, _ in shown), default=0)
    for text, source in shown:
        yield f"  {text:{width}}   from {source}" if source else f"  {text}"
    if len(rows) > _MOST_SHOWN:
        yield f"  and {len(rows) - _MOST_SHOWN:,} more"


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value[:3]))}{f', ... {len(value):,} values' * (len(value) > 3)}]"
    if isinstance(value, dict):  # a series, or complex numbers
        return ", ".join(f"{part} {_shown(numbers)}" for part, numbers in value.items()).removeprefix("real ")
    return repr(value)[:80]


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= (2 * size if size > 1 else 0.1):
            return f"{seconds / size:.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.1f} {unit}"
    return f"{max(1000 * seconds, 1):.0f} ms"
