"""The polynomial chaos expansion."""

from dataclasses import dataclass
from typing import Literal

from ..arrays import Ints
from ..errors import require
from ..expansions import indices
from ..expansions.basis import ProductBasis
from ..inputs.space import Space
from .classical import Classical
from .projection_plan import check_grid_size
from .protocol import Dialogue, Finding, Problem


@dataclass(frozen=True, kw_only=True)
class Pce(Classical):
    terms: Literal["total-degree", "tensor", "hyperbolic"] = "total-degree"
    q: float | None = None
    interaction: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        indices.check_order(self.order, self.interaction)
        require(self.q is None or self.terms == "hyperbolic", 'goes with terms = "hyperbolic"; add that', "q")
        require(self.q is None or 0.01 <= self.q <= 1, "must lie between 0.01 and 1", "q")

    def ask(self, problem: Problem) -> Dialogue:
        space = Space(problem.law, self.polynomials)
        basis = ProductBasis.of(space.law, self._indices(space.law.dimension))
        plan, points = self.plan(problem, space, basis)
        responses = yield points
        expansion, details, warnings = plan.fit(responses.values)
        details = {"order": self.order, "terms": len(basis), "fit": self.fit, **details}
        return Finding(responses.values, expansion, details=details, warnings=warnings, space=space)

    def _indices(self, dimension: int) -> Ints:
        if self.fit == "tensor":  # of the two limits, the grid's is the one to hear of
            check_grid_size(max(self.points or 0, self.order + 1) ** dimension, dimension)
        if self.terms == "hyperbolic":
            return indices.hyperbolic(dimension, self.order, self.q or 0.75, self.interaction)
        if self.terms == "tensor":
            indices.check_terms(indices.count_tensor(dimension, self.order, self.interaction))
            return indices.tensor(dimension, self.order, self.interaction)
        indices.check_terms(indices.count_total_degree(dimension, self.order, self.interaction))
        return indices.total_degree(dimension, self.order, self.interaction)
