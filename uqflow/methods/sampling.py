"""Statistics from the runs alone."""

from dataclasses import dataclass

from ..designs.sampling import Design, draw
from .protocol import Dialogue, Finding, Method, Problem, check_runs


@dataclass(frozen=True, kw_only=True)
class Sampling(Method):
    takes_vectors = True

    runs: int
    design: Design = "sobol"

    def __post_init__(self) -> None:
        check_runs(self.runs)

    def ask(self, problem: Problem) -> Dialogue:
        responses = yield problem.law.from_normal(draw(self.design, self.runs, problem.law.dimension, problem.seed))
        return Finding(responses.values, details={"design": self.design})
