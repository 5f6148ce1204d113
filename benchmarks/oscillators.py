"""References for the oscillator workflows, from their characteristic equations and without uqflow."""

import numpy as np
from scipy.stats import qmc


def lognormals(means: list[float], covs: list[float], count: int) -> np.ndarray:
    """`(inputs, count)` scrambled Sobol points."""
    variance = np.log1p(np.square(covs))
    z = qmc.MultivariateNormalQMC(np.zeros(len(means)), rng=np.random.default_rng(1)).random(count)
    return (np.exp(np.sqrt(variance) * z - variance / 2) * means).T


def two_masses(count: int) -> dict[str, np.ndarray]:
    k1, k2, k3, m1, m2 = lognormals([1000, 1100, 100, 1, 1.5], [0.25, 0.25, 0.125, 0.125, 0.125], count)
    first, second = (k1 + k3) / m1, (k2 + k3) / m2
    middle, half_gap = (first + second) / 2, np.sqrt((first - second) ** 2 / 4 + k3**2 / (m1 * m2))
    return {"lambda1": middle - half_gap, "lambda2": middle + half_gap}


def absorber(count: int) -> dict[str, np.ndarray]:
    """The roots of (M s² + c s + K + k)(m s² + c s + k) − (c s + k)²."""
    (big, mounts, k, c), m = lognormals([100, 4e5, 3.3e4, 150], [0.05, 0.1, 0.05, 0.15], count), 10
    quartics = np.array([big * m, c * (big + m), big * k + m * (mounts + k), c * mounts, mounts * k]).T
    low, high = np.array([sorted(roots[roots.imag > 0], key=abs) for roots in map(np.roots, quartics)]).T
    return {
        "frequency": abs(low) / (2 * np.pi),
        "damping": -low.real / abs(low),
        "real": high.real,
        "imaginary": high.imag,
    }
