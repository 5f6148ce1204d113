"""How a method talks to the campaign: it yields points, is sent their values, and returns a finding.

A method must be deterministic given its problem and the values. Resuming a study replays it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from ..analysis.limit_states import LimitStates
from ..arrays import Floats, Mask
from ..errors import require
from ..expansions.compression import Vectors
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from ..inputs.space import Space
from .journal import Journal

MAX_RUNS = 10_000_000


@dataclass(frozen=True)
class Problem:
    law: JointLaw
    seed: int = 0
    limit_states: LimitStates = field(default_factory=dict)
    journal: Journal = field(default_factory=Journal)
    foresee: Callable[[Floats], None] = lambda points: None
    """Call it before a yield with the points that will follow unless the method stops. Idle workers may start them."""
    known: Floats | None = None
    """Distinct physical points `(n, d)` whose runs were imported. Asking for them costs nothing."""
    can_run: bool = True
    """False in a study without a solver, where only the `known` points may be asked for."""

    @property
    def known_points(self) -> Floats:
        return np.empty((0, self.law.dimension)) if self.known is None else self.known


@dataclass(frozen=True, eq=False)
class Responses:
    """The values `(n, columns)` at the points asked for. A failed run's row is NaN."""

    outputs: tuple[str, ...]
    """The scalars, which are the first columns."""
    values: Floats
    vectors: Vectors = field(default_factory=dict)

    @property
    def succeeded(self) -> Mask:
        return ~np.isnan(self.values[:, 0])


@dataclass(frozen=True, eq=False)
class Finding:
    values: Floats
    """Of the runs, NaN where one failed. Without a surrogate, they are a sample of the outputs' law."""
    surrogate: Surrogate | None = None
    status: Literal["complete", "converged", "budget", "provisional"] = "complete"
    details: Mapping[str, object] = field(default_factory=dict)
    """What the method chose, as JSON values."""
    warnings: Sequence[str] = ()
    space: Space | None = None
    """The coordinates that the surrogate takes, if not the physical inputs."""
    vectors: Vectors = field(default_factory=dict)


Dialogue = Generator[Floats, Responses, Finding]


class Method(ABC):
    """A frozen dataclass whose fields are the keys of `[method]`."""

    takes_known: ClassVar[bool] = False
    """Whether it fits imported runs whatever its keys. A regression `fit` does so too."""
    adaptive: ClassVar[bool] = False
    """Whether it may ask for more once it has seen values. If so, it has the key `max_runs`."""
    takes_vectors: ClassVar[bool] = False
    """Otherwise it asks for one batch, and `converse` tells it the scores of the vectors' modes as scalars."""

    @abstractmethod
    def ask(self, problem: Problem) -> Dialogue:
        """Yield batches of physical points `(n, d)`. Raise any StudyError before the first."""


def check_runs(runs: int, key: str = "runs") -> None:
    require(1 <= runs <= MAX_RUNS, f"must lie between 1 and {MAX_RUNS:,}, not {runs}", key)
