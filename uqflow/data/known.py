"""Telling a study's method of the runs that were imported."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from ..errors import require
from ..execution.settings import Execution
from ..methods.regression_plan import Regression
from ..store.run import IMPORTED, Run
from ..study import Study
from ..study.no_solver import NoSolver
from .stored import Location, new_index, open_shelf, points_of
from .support import impossible, least_covered

ABLE = 'use "auto", "gpce" or "gpdd", or "pce" or "pdd" with a regression fit'
_LEARNERS = ("auto", "adaptive-gpdd", "adaptive-hybrid-pdd")


def uses_imports(study: Study) -> bool:
    return study._method_name in _LEARNERS or getattr(study._method, "fit", None) in get_args(Regression)


def with_imports(study: Study, location: Location, execution: Execution | None = None) -> Study:
    """The study with the imported points in its problem, and a warning for any that it cannot use."""
    can_run = not isinstance(study._adapter, NoSolver)
    unable = f'the method "{study._method_name}" chooses its own points'
    require(can_run or uses_imports(study), f"{unable}, and there is no [model] to run them; {ABLE}", "method")
    with open_shelf(study, location, execution) as shelf:
        imported = shelf.store.read_by(shelf.fingerprint.model, IMPORTED) if shelf.store else []
    runs, warnings = _usable(study, imported)
    if runs and not uses_imports(study):
        runs, warnings = [], [f"The {len(runs)} imported runs are not fitted, since {unable}; {ABLE}."]
    require(
        can_run or runs,
        " ".join(["is missing, and the study has no imported runs to use; add it, or see uqflow import.", *warnings]),
        "model",
    )
    if not imported:
        return study
    points, study = points_of(runs, study), copy.copy(study)
    known = points[new_index(study).distinct(points)[0]] if runs else None
    study._problem = replace(study._problem, known=known, can_run=can_run)
    study._warnings = [*study._warnings, *warnings]
    return study


def _usable(study: Study, imported: list[Run]) -> tuple[list[Run], list[str]]:
    """In the order of their ids, which are digests: that of the rows and files must not matter."""
    if not imported:
        return [], []
    index, needed = new_index(study), {*(study._adapter.output_names() or ())}
    fitting = sorted((run for run in imported if index._fits(run.inputs)), key=lambda run: run.id)
    whole = [run for run in fitting if not run.outputs or needed <= run.outputs.keys()]
    outside = impossible(points_of(whole, study), study._inputs.law)
    out = np.any([np.zeros(len(whole), bool), *outside.values()], axis=0)
    unused = {
        "their inputs or constants are not this study's": len(imported) - len(fitting),
        "they lack an output of the model": len(fitting) - len(whole),
        f"they lie outside the inputs' law ({next(iter(outside), '')})": int(out.sum()),
    }
    warnings = [f"{count} imported runs are not used: {why}." for why, count in unused.items() if count]
    return [run for run, left in zip(whole, out, strict=True) if not left], warnings


def coverage_caveats(study: Study, runs: Sequence[Run]) -> list[str]:
    """A fit is judged on its own runs, and imported ones need not be spread as the law is."""
    if study._problem.known is None:
        return []
    gap = least_covered(points_of([run for run in runs if run.succeeded], study), study._inputs.law)
    if not gap:
        return []
    return [
        f"{gap[1]:.0%} of the law of {gap[0]} lies beyond the runs' range. The surrogate extrapolates there, so its "
        "error and the intervals may be too small. Add runs that cover the law."
    ]
