"""Regression on a random design."""

from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..designs.sampling import Design, draw
from ..errors import CampaignError, require
from ..expansions.basis import ProductBasis
from ..expansions.d_morph import Variant, d_morph
from ..expansions.expansion import Expansion
from ..expansions.fit import Fit
from ..expansions.least_angle import least_angle
from ..expansions.regression import determines, least_squares
from ..inputs.joint import JointLaw
from .plan import Fitted, Plan
from .protocol import check_runs

Regression = Literal["least-squares", "d-morph", "lars"]

_FEWEST_RUNS = 5
_MOST_ENTRIES = 200_000_000


def uses_whitening(fit: Regression, variant: Variant) -> bool:
    """Damping tells interactions from main effects, which whitening would mix."""
    return (fit, variant) != ("d-morph", "damped")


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
        variant: Variant = "damped",
    ) -> None:
        if not uses_whitening(fit, variant):
            whitening = None
        self._law, self._basis, self._whitening = law, basis, whitening
        self._estimator, self._variant = fit, variant
        terms, advised = len(basis), 2 * len(basis) + 10
        if runs is None:
            runs = advised if fit == "least-squares" else min(advised, max(50, terms // 2))
        check_runs(runs)
        if fit == "least-squares":
            mend = f'raise runs to at least {terms} ({advised} is advised), lower the order, or set fit = "d-morph"'
            require(runs >= terms, f"{runs} runs are too few for a basis of {terms} terms; {mend}", "runs")
        else:
            require(runs >= _FEWEST_RUNS, f"must be at least {_FEWEST_RUNS} for {fit}, not {runs}", "runs")
        require(
            runs * terms <= _MOST_ENTRIES,
            f"{runs:,} runs by {terms:,} terms make a matrix of {8e-9 * runs * terms:.1f} GB; lower the order, "
            f'or use fit = "lars" with at most {_MOST_ENTRIES // terms:,} runs',
            "runs",
        )
        # A table can give one row twice, and a twin left in would hide the error of a run left out.
        x = law.from_normal(draw(design, runs, law.dimension, seed))
        self.points = x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])]
        self._matrix = basis(x) if whitening is None else basis(x) @ whitening.T
        problem = f"{len(x)} distinct points do not fix {terms} terms; raise runs, or lower the order"
        require(self._suffices(self._matrix), problem, "runs")

    def fit(self, values: Floats) -> Fitted:
        """The expansion of a sparse fit holds only the terms that it uses."""
        kept = ~np.isnan(values[:, 0])
        matrix, values = self._matrix if kept.all() else self._matrix[kept], values[kept]
        if not kept.all() and not self._suffices(matrix):
            raise CampaignError(
                f"the {kept.sum()} runs that succeeded are too few for {len(self._basis)} terms; raise "
                "method.runs, or lower the order. The finished runs will be reused"
            )
        if self._estimator == "lars":
            terms, fit = least_angle(matrix, values)
            return Fitted(self._sparse(terms, fit), {"selected": len(terms)})
        details = {}
        if self._estimator == "d-morph":
            fit = d_morph(matrix, values, self._basis.indices, self._variant)
            details["variant"] = self._variant
        else:
            fit = least_squares(matrix, values)
        fit = fit if self._whitening is None else fit.transformed(self._whitening)
        return Fitted(Expansion(self._law, self._basis, fit), details)

    def _suffices(self, matrix: Floats) -> bool:
        return determines(matrix) if self._estimator == "least-squares" else len(matrix) >= _FEWEST_RUNS

    def _sparse(self, terms: Ints, fit: Fit) -> Expansion:
        if self._whitening is not None:
            rows = self._whitening[terms]
            terms = np.flatnonzero(rows.any(axis=0))
            fit = fit.transformed(rows[:, terms])
        return Expansion(self._law, ProductBasis(self._basis.polynomials, self._basis.indices[terms]), fit)
