"""The adaptive methods that learn their own form: fit, estimate the error, choose the next runs."""

import hashlib
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from ..analysis.limit_states import every
from ..arrays import Floats
from ..designs.sampling import draw
from ..errors import require
from ..learning.contest import Family
from .journal import key_of
from .protocol import Dialogue, Finding, Method, Problem, Responses
from .rounds import Round, Verdict, first_batches

MAX_RUNS = 5000
_RECIPE = 1  # raise it when the fits change, so that verdicts noted by earlier releases are not believed


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    tolerance: float = 0.01
    max_runs: int | None = None

    def __post_init__(self) -> None:
        require(0 <= self.tolerance < 1, "is a share of the standard deviation: give 0 or more, below 1", "tolerance")
        mend = 'for more, use "gpdd" or "sampling"' if (self.max_runs or 0) > MAX_RUNS else "fewer cannot be checked"
        require(
            self.max_runs is None or 5 <= self.max_runs <= MAX_RUNS,
            f"must lie between 5 and {MAX_RUNS}; {mend}",
            "max_runs",
        )

    @property
    def _family(self) -> Family:
        return "any"

    def ask(self, problem: Problem) -> Dialogue:
        """Neither `max_runs` nor `tolerance` changes a batch, so a larger budget only adds runs."""
        law, journal = problem.law, problem.journal
        budget = self.max_runs or int(np.clip(20 * law.dimension, 200, 2000))
        plan = self._plan_key(problem)
        batches = first_batches(problem)
        z, values = np.empty((0, law.dimension)), list[Floats]()
        history: list[Verdict] = []
        previous = None
        while True:
            batch = batches.pop(0)[: budget - len(z)]
            for coming in batches:
                problem.foresee(law.from_normal(coming)[: budget - len(z) - len(batch)])
            responses = yield law.from_normal(batch)
            z, values = np.vstack([z, batch]), [*values, responses.values]
            current = Round(problem, self._family, z, Responses(responses.outputs, np.vstack(values)), previous)

            note = key_of(plan, _RECIPE, responses.outputs, _digest(z), _digest(current.responses.values))
            current.accept(Verdict(**(journal.get(note) or journal.keep(note, asdict(current.judge())))))
            history.append(current.verdict)
            converged = current.verdict.meets(self.tolerance)
            if converged or len(z) == budget:
                break
            note = key_of(plan, len(history))
            pending = np.vstack([z[:0], *batches])
            batches.append(np.array(journal.get(note) or journal.keep(note, current.next_batch(pending).tolist())))
            previous, current.previous = current, None

        surrogate, names = current.surrogate, responses.outputs
        details = {
            "tolerance": self.tolerance,
            "max_runs": budget,
            "chosen": dict(zip(names, current.describe(), strict=True)),
            "history": [verdict.describe(names, list(every(problem.limit_states))) for verdict in history],
        }
        warnings = [] if converged or not self.tolerance else [current.verdict.shortfall(self.tolerance)]
        return Finding(current.responses.values, surrogate, "converged" if converged else "budget", details, warnings)

    def _plan_key(self, problem: Problem) -> str:
        """What the choice of points belongs to. Not the outputs: adding one must not waste the runs made."""
        law = problem.law
        marks = [f"{value:.6e}" for value in law.from_normal(3 * draw("sobol", 4, law.dimension, seed=0)).flat]
        states = [asdict(state) for state in every(problem.limit_states).values()]
        return key_of(self._family, problem.seed, law.names, marks, sorted(map(key_of, states)))


@dataclass(frozen=True, kw_only=True)
class AdaptiveGpdd(Auto):
    @property
    def _family(self) -> Family:
        return "additive"


@dataclass(frozen=True, kw_only=True)
class AdaptiveHybridPdd(Auto):
    form: Literal["hybrid", "logarithmic", "factorized"] = "hybrid"

    @property
    def _family(self) -> Family:
        return self.form


def _digest(array: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()
