"""GPCE and GPDD: polynomials consistent with the inputs' law, fitted to one random design."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..arrays import Floats
from ..designs.sampling import Design
from ..expansions import indices, whitening
from ..expansions.basis import ProductBasis
from ..expansions.moment_matrix import Integration
from ..inputs.joint import JointLaw
from .protocol import Dialogue, Finding, Method, Problem
from .regression_plan import Regression, RegressionPlan


@dataclass(frozen=True, kw_only=True)
class _Generalized(Method):
    order: int = 2
    runs: int | None = None
    fit: Regression = "least-squares"
    design: Design = "sobol"
    moments: Integration = "rosenblatt"

    def _ask(
        self, problem: Problem, interaction: int | None, steps: Callable[[JointLaw, ProductBasis, Integration], Floats]
    ) -> Dialogue:
        law = problem.law
        indices.check_order(self.order, interaction)
        indices.check_terms(indices.count_total_degree(law.dimension, self.order, interaction))
        basis = ProductBasis.of(law, indices.total_degree(law.dimension, self.order, interaction))
        consistent = steps(law, basis, self.moments)
        plan = RegressionPlan(
            law, basis, fit=self.fit, runs=self.runs, design=self.design, seed=problem.seed, whitening=consistent
        )
        responses = yield plan.points
        expansion, details, warnings = plan.fit(responses.values)
        details = {"order": self.order, "interaction": interaction, "terms": len(basis), "fit": self.fit, **details}
        return Finding(responses.values, replace(expansion, integration=self.moments), "complete", details, warnings)


@dataclass(frozen=True, kw_only=True)
class Gpce(_Generalized):
    def ask(self, problem: Problem) -> Dialogue:
        return self._ask(problem, None, whitening.three_step)


@dataclass(frozen=True, kw_only=True)
class Gpdd(_Generalized):
    interaction: int = 2

    def ask(self, problem: Problem) -> Dialogue:
        return self._ask(problem, self.interaction, whitening.four_step)
