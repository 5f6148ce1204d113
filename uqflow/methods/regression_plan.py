"""Regression on a random design."""

from typing import Literal

import numpy as np

from ..arrays import Floats
from ..designs.sampling import Design, draw
from ..errors import CampaignError, require
from ..expansions.basis import ProductBasis
from ..expansions.expansion import Expansion
from ..expansions.regression import determines, least_squares
from ..inputs.joint import JointLaw
from .plan import Fitted, Plan
from .protocol import check_runs

Regression = Literal["least-squares", "d-morph", "lars"]


class RegressionPlan(Plan):
    """`whitening` gives the basis to fit in, as rows on the product basis, where the inputs are dependent."""

    def __init__(
        self,
        law: JointLaw,
        basis: ProductBasis,
        *,
        fit: Regression,
        runs: int | None,
        design: Design,
        seed: int,
        whitening: Floats | None = None,
    ) -> None:
        self._law, self._basis, self._whitening = law, basis, whitening
        terms, advised = len(basis), 2 * len(basis) + 10
        runs = advised if runs is None else runs
        check_runs(runs)
        require(
            runs >= terms,
            f"{runs} runs are too few for a basis of {terms} terms; raise runs to at least {terms} "
            f"({advised} is advised), or lower the order",
            "runs",
        )
        # A table can give one row twice, and a twin left in would hide the error of a run left out.
        x = law.from_normal(draw(design, runs, law.dimension, seed))
        self.points = x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])]
        self._matrix = basis(x) if whitening is None else basis(x) @ whitening.T
        problem = f"{len(x)} distinct points do not fix {terms} terms; raise runs, or lower the order"
        require(determines(self._matrix), problem, "runs")

    def fit(self, values: Floats) -> Fitted:
        kept = ~np.isnan(values[:, 0])
        if not kept.all() and not determines(self._matrix[kept]):
            raise CampaignError(
                f"the {kept.sum()} runs that succeeded are too few for {len(self._basis)} terms; raise "
                "method.runs, or lower the order. The finished runs will be reused"
            )
        fit = least_squares(self._matrix[kept], values[kept])
        return Fitted(
            Expansion(self._law, self._basis, fit if self._whitening is None else fit.transformed(self._whitening))
        )
