"""What a finished study gives."""

from typing import Any

from numpy.typing import ArrayLike

from .arrays import Floats
from .outcome import Outcome


class Result:
    """The statistics of a study, and its surrogate if the method has one. Made by `uqflow.run`."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    def to_dict(self) -> dict[str, Any]:
        """What `uqflow run --json` prints. What the method cannot give is None."""
        return self._outcome.to_dict()

    def predict(self, x: ArrayLike) -> dict[str, Floats]:
        """The surrogate's outputs, each `(n,)`, at physical points `(n, d)` in the order of `[inputs]`."""
        return self._outcome.predict(x)

    def sample(self, n: int, seed: int = 0) -> dict[str, Floats]:
        """Independent draws from the outputs' joint law, through the surrogate: each `(n,)`, row for row."""
        return self._outcome.sample(n, seed)

    def __repr__(self) -> str:
        outcome = self._outcome
        return f"<Result of {outcome.method} for {', '.join(outcome.outputs)}: {outcome.finding.status}>"
