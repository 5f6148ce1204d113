"""A study's runs as its store holds them."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import within
from ..execution.fingerprint import Fingerprint
from ..execution.matching import RunIndex
from ..execution.settings import Execution
from ..execution.workspace import Workspace
from ..store.connection import is_absent
from ..store.database import Store
from ..store.run import Run
from ..study import Study

Location = str | os.PathLike[str] | None


class Shelf(NamedTuple):
    store: Store | None
    """None if there is none yet, and none was to be made."""
    fingerprint: Fingerprint
    name: str
    """The study's name in the store."""

    def runs(self) -> list[Run]:
        return self.store.runs(self.fingerprint.model) if self.store else []


@contextmanager
def open_shelf(
    study: Study, location: Location, execution: Execution | None = None, *, create: bool = False
) -> Iterator[Shelf]:
    workspace, key = Workspace.beside(study._folder), (execution or study._execution).store
    with within("model"):
        fingerprint = Fingerprint.of(study._adapter_name, study._adapter)
    name = workspace.study_name(study._file, shared=bool(location or key))
    with within("execution.store"):
        place = workspace.store_place(location, key)
        store = Store(*place) if create or not is_absent(*place) else None
    with closing(store) if store else nullcontext():
        yield Shelf(store, fingerprint, name)


def new_index(study: Study) -> RunIndex[Run]:
    return RunIndex(study._inputs.law, study._inputs.constants, study._inputs.fields)


def points_of(runs: list[Run], study: Study) -> Floats:
    """In the order of the law's names."""
    names = study._inputs.law.names
    return np.array([[run.inputs[name] for name in names] for run in runs], float).reshape(-1, len(names))
