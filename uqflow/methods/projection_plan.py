"""Quadrature on a grid."""

from functools import partial

from ..arrays import Floats
from ..designs.grids import dimension_reduction
from ..designs.sequences import Gauss
from ..expansions.basis import ProductBasis
from ..expansions.expansion import Expansion
from ..expansions.fit import Fit
from ..expansions.projection import Grid, project
from ..inputs.joint import JointLaw
from .plan import Fitted, Plan


class ProjectionPlan(Plan):
    def __init__(self, law: JointLaw, basis: ProductBasis, reduction: int, points: int) -> None:
        self._law, self._basis = law, basis
        self._combination = dimension_reduction(law.dimension, reduction, points - 1)
        self._grid = Grid([Gauss(partial(law.polynomials, i)) for i in range(law.dimension)])
        for levels in self._combination:
            self._grid.add(levels)
        self.points = self._grid.points

    def fit(self, values: Floats) -> Fitted:
        return Fitted(
            Expansion(self._law, self._basis, Fit(project(self._grid, self._combination, self._basis, values)))
        )
