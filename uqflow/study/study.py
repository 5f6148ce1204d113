"""A study: the inputs, the model, the method and the questions."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from ..analysis.limit_states import System, in_order
from ..analysis.summary import LimitState
from ..errors import StudyError, require, within
from ..execution.adapter import Adapter, BaseAdapter, FolderAdapter
from ..execution.columns import Columns
from ..execution.settings import Execution
from ..files.toml import read_toml as read_toml
from ..methods import METHODS, method_named
from ..methods.protocol import Problem
from .binding import as_table, bind, choose, convert
from .inputs import read_inputs
from .no_solver import NoSolver
from .outputs import columns_for, read_axes


class Study:
    """A checked study. Each argument is the study file's table of that name.

    In code, `model` may also be any callable or an adapter, and an input a frozen `scipy.stats` law.
    Paths start at `folder`, where the runs are kept too. Bad input raises StudyError.
    """

    def __init__(
        self,
        *,
        inputs: Mapping[str, Any],
        model: Mapping[str, Any] | Callable[..., Any] | Adapter | FolderAdapter,
        method: Mapping[str, Any] | None = None,
        correlations: Sequence[Mapping[str, Any]] = (),
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        limit_states: Mapping[str, Mapping[str, Any]] | None = None,
        execution: Mapping[str, Any] | None = None,
        seed: int = 0,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self._file = ""
        self._folder = here = Path(folder).absolute()
        self._inputs = read_inputs(inputs, correlations, here)
        with within("model"):
            self._adapter_name, self._adapter = _read_model(model, here)
            require(self._adapter.retries >= 0, "must be 0 or more", "retries")
            self._warnings = list(self._adapter.check(self._inputs.typical()))
        with within("method"):
            keys = as_table(method or {})
            named = any(key.strip().casefold() == "name" for key in keys)
            self._method_name, keys = (
                choose(keys, "name", {name: name for name in METHODS}) if named else ("auto", keys)
            )
            self._method = bind(method_named(self._method_name), keys, here)
        with within("outputs"):
            self._axes = read_axes(outputs or {}, here)
        with within("limit_states"):
            states = _read_limit_states(limit_states or {}, here)
        with within("execution"):
            self._execution = bind(Execution, execution or {}, here)
        with within("seed"):
            self._problem = Problem(self._inputs.law, convert(int, seed, here), states)
        if names := self._adapter.output_names():
            self._check_outputs(names)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Study":
        """The study in a TOML file."""
        folder = Path(path).parent
        with within(file=str(path)):
            doubts: list[str] = []
            tables = bind(_tables, read_toml(Path(path), warn=doubts.append), folder)
            if tables["model"] is None:
                tables["model"] = NoSolver(study=Path(path).name)
            study = cls(**tables, folder=folder)
        study._warnings += doubts
        study._file = str(path)
        return study

    def _check_outputs(self, outputs: Iterable[str]) -> Columns:
        return columns_for(list(outputs), self._axes, self._problem.limit_states)


def _tables(
    inputs: dict[str, Any],
    model: dict[str, Any] | None = None,
    method: dict[str, Any] | None = None,
    correlations: Any = (),
    outputs: dict[str, Any] | None = None,
    limit_states: dict[str, Any] | None = None,
    execution: dict[str, Any] | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """The keys at the top of a study file."""
    return locals()


def _read_limit_states(tables: object, folder: Path) -> dict[str, LimitState | System]:
    states = {}
    for name, table in as_table(tables).items():
        with within(name):
            keys = {str(key).strip().casefold() for key in table} if isinstance(table, Mapping) else set()
            system = bool(keys & {"any", "all"})
            mixed = system and keys & {"output", "above", "below"}
            require(not mixed, "mixes a system with a threshold; give the threshold a name of its own, and list it")
            states[name] = convert(System if system else LimitState, table, folder)
    in_order(states)
    return states


def _read_model(model: Any, folder: Path) -> tuple[str, BaseAdapter]:
    installed = {entry.name: entry for entry in entry_points(group="uqflow.adapters")}
    if isinstance(model, NoSolver):
        return "none", model
    if isinstance(model, BaseAdapter):
        path = f"{type(model).__module__}:{type(model).__qualname__}"
        return next((name for name, entry in installed.items() if entry.value == path), path), model
    if callable(model):
        model = {"adapter": "python", "function": model}
    entry, keys = choose(model, "adapter", dict(sorted(installed.items())))
    try:
        adapter = entry.load()
    except Exception as error:
        raise StudyError(f"loading {entry.value} failed: {error!r}; install it again", "adapter") from None
    return entry.name, bind(adapter, keys, folder)
