"""What the multiplicative forms of an expansion share. Their inputs are independent."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..designs.sampling import sobol_stream
from .expansion import Expansion
from .surrogate import Surrogate

SHIFT = 10.0
"""How many standard deviations from zero a conditioned output's mean is put (Yadav's Remark 4.5 and 4.7.2)."""


@dataclass(frozen=True, eq=False)
class Form(Surrogate):
    """A function of an expansion, however that was fitted."""

    expansion: Expansion
    held_out: Floats | None
    """`(runs, m)`: the form's own errors at runs that it did not see, in the outputs' units."""

    @property
    def rms_error(self) -> Floats:
        if self.held_out is None:
            return np.full(self.expansion.fit.coefficients.shape[1], np.nan)
        return np.sqrt(np.mean(self.held_out**2, axis=0))

    def local_error(self, x: Floats) -> Floats:
        """Spread as the expansion's error is, at the size of the form's."""
        additive = self.expansion.rms_error
        return self.expansion.local_error(x) * self.rms_error / np.where(additive == 0, 1, additive)

    def standard_error(self, x: Floats, weights: Floats) -> Floats:
        """The expansion's, and half the most that the form's error could do: no fit makes that one cancel."""
        most = np.sqrt(len(x) * np.sum(weights**2, axis=0)) * self.rms_error
        return np.hypot(np.minimum(self.expansion.standard_error(x, weights), most), most / 2)

    def variance_shares(self) -> tuple[Floats, Floats] | None:
        """By sampling, with Saltelli's and Jansen's estimators."""
        law = self.expansion.law
        size = 2 ** int(np.clip(19 - np.log2(law.dimension), 11, 15))
        a, b = map(law.from_normal, np.hsplit(next(sobol_stream(2 * law.dimension, size, 0)), 2))
        at_a, at_b = self.predict(a), self.predict(b)
        first, total = np.zeros((2, law.dimension, at_a.shape[1]))
        for i in range(law.dimension):
            change = self.predict(np.where(np.arange(law.dimension) == i, b, a)) - at_a
            first[i], total[i] = np.mean((at_b - at_b.mean(axis=0)) * change, axis=0), np.mean(change**2, axis=0) / 2
        with np.errstate(invalid="ignore", divide="ignore"):
            first, total = np.clip(np.array([first, total]) / np.vstack([at_a, at_b]).var(axis=0), 0, 1)
        return np.minimum(first, total), total


def product_covariance(factors: Floats) -> Floats:
    """Of products of independent factors of mean one, from theirs `(k, ...)`. Small ones keep their digits."""
    result = np.zeros(factors.shape[1:])
    for factor in factors:
        result += factor + result * factor
    return result
