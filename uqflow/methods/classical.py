"""The keys that `pce` and `pdd` share: the polynomials, and how their coefficients are found."""

from dataclasses import dataclass
from typing import Literal

from ..designs.sampling import Design
from ..expansions.basis import ProductBasis
from ..inputs.joint import JointLaw
from ..inputs.space import Family
from .plan import Plan
from .projection_plan import ProjectionPlan
from .protocol import Method
from .regression_plan import RegressionPlan


@dataclass(frozen=True, kw_only=True)
class Classical(Method):
    """An expansion in independent coordinates, from one design."""

    order: int = 2
    polynomials: Family = "own"
    fit: Literal["least-squares", "d-morph", "lars", "tensor", "sparse-grid", "dimension-reduction", "sampling"] = (
        "least-squares"
    )
    runs: int | None = None
    design: Design = "sobol"
    reduction: int | None = None
    points: int | None = None

    def plan(self, law: JointLaw, basis: ProductBasis, seed: int) -> Plan:
        if self.fit == "least-squares" or self.fit == "d-morph" or self.fit == "lars":
            return RegressionPlan(law, basis, fit=self.fit, runs=self.runs, design=self.design, seed=seed)
        widest = int((basis.indices > 0).sum(axis=1).max())
        reduction = law.dimension if self.fit == "tensor" else self.reduction or widest
        return ProjectionPlan(law, basis, reduction, self.points or self.order + 1)
