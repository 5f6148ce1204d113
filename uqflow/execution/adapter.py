"""The contract between uqflow and a solver.

An adapter is a dataclass whose fields are the keys of `[model]`. It is built and checked in the
driver, then pickled to the workers. Its annotations say how each key is read: plain types, nested
dataclasses, `File`, `Function` and `timedelta`.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Union

from ..store.run import Inputs as Inputs

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Series(NamedTuple):
    """A vector output with its axis: times, frequencies or positions, one for each value."""

    axis: "ArrayLike"
    values: "ArrayLike"


Outputs = Mapping[str, Union[float, complex, Series, "ArrayLike"]]
"""The outputs of one run by name: each a real or complex number, a sequence or 1-D array of them, or a `Series`."""


@dataclass(frozen=True, kw_only=True)
class BaseAdapter(ABC):  # noqa: B024 (its two kinds have the abstract methods)
    version: str | int | float | None = None
    """Change it when the answer changes in a way that uqflow cannot see, such as a new solver release."""
    retries: int = 0
    """How many more times a failed run is tried."""

    def fingerprint(self) -> Mapping[str, object]:
        """All that decides the answer, in named parts: by default, the adapter's own fields.

        Runs are reused while every part is equal, and the user is told which part changed. A part is
        made of numbers, text, lists, dicts, dataclasses, `File` and `Function`.
        """
        inherited = {field.name for field in dataclasses.fields(FolderAdapter)}
        return {name: value for name, value in given_fields(self).items() if name not in inherited}

    def output_names(self) -> Sequence[str] | None:
        """The outputs, if they are known before a run."""
        return None

    def check(self, inputs: Inputs) -> Sequence[str]:
        """Raise StudyError unless these typical inputs suit the model. Return any warnings."""
        return ()

    def check_machine(self) -> None:  # noqa: B027 (optional)
        """Raise StudyError if the solver cannot run here. Called where the runs are made, before them."""


@dataclass(frozen=True, kw_only=True)
class Adapter(BaseAdapter):
    """A model that needs no folder."""

    @abstractmethod
    def run(self, inputs: Inputs) -> Outputs:
        """Make one run. An exception, or an output that is not a finite number, fails it."""


@dataclass(frozen=True, kw_only=True)
class FolderAdapter(BaseAdapter):
    """A solver that leaves files. The folders are kept, so changed outputs need no new runs."""

    timeout: timedelta | None = None
    """For the adapter to enforce: pass it to `run_program`."""

    @abstractmethod
    def solve(self, inputs: Inputs, folder: Path) -> None:
        """Make one run in a new, empty folder. An exception fails it."""

    @abstractmethod
    def read(self, folder: Path) -> Outputs:
        """The outputs of a solved run. An exception, or one that is not a finite number, fails it."""

    def reader_fingerprint(self) -> object:
        """What decides `read` and not `solve`, to be left out of `fingerprint`."""
        return None

    def sources(self, folder: Path) -> Mapping[str, str]:
        """For `uqflow check`: where in a solved run's folder each output was found, in a few words."""
        return {}


def given_fields(instance: Any) -> dict[str, object]:
    """A dataclass's fields but those at their defaults, so that a key added later disowns no stored run."""
    given = {}
    for field in dataclasses.fields(instance):
        default = field.default_factory() if callable(field.default_factory) else field.default
        value = getattr(instance, field.name)
        if type(value) is not type(default) or value != default:
            given[field.name] = value
    return given
