"""The polynomial chaos expansion."""

from dataclasses import dataclass

from ..expansions import indices
from ..expansions.basis import ProductBasis
from ..inputs.space import Space
from .classical import Classical
from .protocol import Dialogue, Finding, Problem


@dataclass(frozen=True, kw_only=True)
class Pce(Classical):
    def ask(self, problem: Problem) -> Dialogue:
        space = Space(problem.law, self.polynomials)
        indices.check_order(self.order)
        indices.check_terms(indices.count_total_degree(space.law.dimension, self.order))
        basis = ProductBasis.of(space.law, indices.total_degree(space.law.dimension, self.order))
        plan = self.plan(space.law, basis, problem.seed)
        responses = yield space.to_physical(plan.points)
        expansion, details, warnings = plan.fit(responses.values)
        details = {"order": self.order, "terms": len(basis), "fit": self.fit, **details}
        return Finding(responses.values, expansion, details=details, warnings=warnings, space=space)
