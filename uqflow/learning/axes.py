"""Each input raised to a power, and the orthonormal polynomials of the result."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, ndtr

from ..arrays import Floats, Mask
from ..inputs.joint import JointLaw

_Z = np.linspace(-4.5, 4.5, 96)
_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Axes:
    """Box and Cox's transform of the inputs that keep one sign: power 1 leaves one as it is, 0 is its logarithm.

    Physical models are mostly sums of products of powers, which the right powers make nearly linear.
    """

    nodes: Floats
    """`(d, q)` quantiles that stand for each input's law."""
    signed: Mask
    median: Floats
    floor: Floats
    """Over the median. Below it a transform goes on as a straight line, so that no tail is out of its domain."""

    @classmethod
    def of(cls, law: JointLaw) -> "Axes":
        nodes = np.array([law.quantiles(i, list(ndtr(_Z))) for i in range(law.dimension)])
        signed, median = np.sign(nodes[:, 0]) * np.sign(nodes[:, -1]) > 0, nodes[:, len(_Z) // 2]
        nearest = np.min(np.abs(nodes), axis=1) / np.where(signed, np.abs(median), 1)
        return cls(nodes, signed, median, np.where(signed, nearest / 2, 1))

    @property
    def reaches_zero(self) -> Mask:
        """A logarithm is a poor first guess for such an input, and a negative power has no moments."""
        return self.signed & (self.floor < 2e-4)

    def at(self, powers: Floats, degree: int) -> "Features":
        """By Stieltjes' procedure, for all the inputs at once."""
        t = self.transform(self.nodes, powers)
        centre = (t @ _WEIGHTS)[:, None]
        scale = np.sqrt((t - centre) ** 2 @ _WEIGHTS)[:, None].clip(1e-300)
        t = (t - centre) / scale
        a, b = np.zeros((2, degree, len(t), 1))
        earlier, current = np.zeros_like(t), np.ones_like(t)
        for k in range(degree):
            a[k, :, 0] = (t * current**2) @ _WEIGHTS
            following = (t - a[k]) * current - b[k - 1] * earlier
            norm = np.sqrt(following**2 @ _WEIGHTS)
            b[k, :, 0] = np.where(norm > 1e-7, norm, 1e30)  # an input with few values has no more polynomials
            earlier, current = current, following / b[k]
        return Features(self, powers, centre, scale, a, b)

    def transform(self, columns: Floats, powers: Floats) -> Floats:
        """Of values `(d, n)`."""
        t = columns - self.median[:, None]
        power, floor = powers[self.signed, None], self.floor[self.signed, None]
        ratio = columns[self.signed] / self.median[self.signed, None]
        logs = np.log(np.maximum(ratio, floor))
        t[self.signed] = logs * exprel(power * logs) + np.minimum(ratio - floor, 0) * floor ** (power - 1)
        return t


@dataclass(frozen=True, eq=False)
class Features:
    axes: Axes
    powers: Floats
    centre: Floats
    scale: Floats
    a: Floats
    b: Floats

    def __call__(self, x: Floats) -> Floats:
        """The polynomials of orders 1 and up, `(d, degree, n)`, at physical points `(n, d)`."""
        return self.of_standard((self.axes.transform(x.T, self.powers) - self.centre) / self.scale)

    def of_standard(self, t: Floats) -> Floats:
        values = np.empty((len(t), len(self.a), t.shape[1]))
        earlier, current = 0.0, np.ones_like(t)
        for k, (a, b) in enumerate(zip(self.a, self.b, strict=True)):
            values[:, k] = ((t - a) * current - earlier) / b
            earlier, current = b * current * (b < 1e29), values[:, k]
        return values
