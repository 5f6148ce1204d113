"""Choosing a kernel's parameters, the inputs' powers and the output's transform by marginal likelihood."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from ..arrays import Floats
from .axes import Axes
from .kernels import Kernel, Prior
from .warps import Warp

STEP = 1e-6  # of finite differences in the transforms
POWER_STD = 1.0
_JITTER = 3e-14


@dataclass(frozen=True, eq=False)
class Settings:
    """All that defines a dense fit, apart from the runs."""

    kernel: Kernel
    theta: Floats
    powers: Floats
    warp: Warp
    noise: float
    """Its variance, over the kernel's mean variance."""
    cost: float = np.inf
    """The negative log posterior per run, comparable between kernels and transforms."""


class Solved(NamedTuple):
    """A covariance matrix of the runs, with an unknown constant mean projected out."""

    inverse_factor: Floats
    precision: Floats
    log_determinant: float


def solve(matrix: Floats, noise: float) -> Solved:
    diagonal = np.diag(matrix)
    for jitter in _JITTER * len(matrix) ** 0.5 * 100.0 ** np.arange(8):
        noisy = matrix.copy()
        noisy.flat[:: len(matrix) + 1] += noise * diagonal.mean() + jitter * diagonal
        factor, failed = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if not failed:
            break
    else:
        raise np.linalg.LinAlgError
    log_determinant = 2 * np.sum(np.log(np.diag(factor)))
    inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    ones = inverse.sum(axis=1)
    projected = inverse - np.outer(ones / (ones @ ones), ones @ inverse)
    return Solved(inverse, projected.T @ projected, float(log_determinant + np.log(ones @ ones)))


def learn(
    axes: Axes,
    x: Floats,
    y: Floats,
    kernel: Kernel,
    powers: Floats,
    warp: Warp,
    steps: int,
    theta: Floats | None = None,
) -> Settings:
    """Search from the given transforms, for at most so many steps."""
    count, dimension = x.shape
    own, free = kernel.prior(dimension), np.flatnonzero(axes.signed)
    # After the kernel's parameters: the noise, the warp's, the common power, and each input's departure from it.
    rest = Prior.of((-14, 10, 1), (0, 3, 1), (0.5, 1.5, 1), (0, POWER_STD, len(free)))
    common = float(np.median(powers[free])) if len(free) else 1.0
    start = np.concatenate([own.start if theta is None else theta, [-9, warp.parameter, common], powers[free] - common])
    mean, std = np.append(own.mean, rest.mean), np.append(own.std, rest.std)
    size = len(own.mean)
    lower, upper = mean - 4 * std, mean + 4 * std
    lower[size : size + 2], upper[size : size + 2] = zip((-32, 4), warp.bounds, strict=True)
    least_power = np.where(axes.reaches_zero, 0.0, -4.0)

    def unpack(p: Floats, cost: float = np.inf) -> Settings:
        found = np.ones(dimension)
        found[free] = p[size + 2] + p[size + 3 :]
        return Settings(kernel, p[:size], np.clip(found, least_power, 4), warp.at(p[size + 1]), np.exp(p[size]), cost)

    def normalised(warp: Warp) -> Floats:
        """Scaled so that the transform's Jacobian is one, which makes likelihoods comparable."""
        return warp(y) * np.exp(np.mean(np.log(warp.slope(y) / np.ptp(y))))

    def objective(p: Floats) -> tuple[float, Floats]:
        s = unpack(p)
        points, z = axes.at(s.powers, kernel.degree)(x), normalised(s.warp)
        matrix, pullback = kernel.differentiate(s.theta, points)
        solved = solve(matrix, s.noise)
        alpha = solved.precision @ z
        whitened, ones = solved.inverse_factor @ z, solved.inverse_factor.sum(axis=1)
        energy = np.sum((whitened - ones * (ones @ whitened) / (ones @ ones)) ** 2)
        pull = (count - 1) / energy * alpha
        weights = (solved.precision - np.outer(pull, alpha)) / 2
        by_noise = s.noise * np.trace(weights)
        weights.flat[:: count + 1] += by_noise / count
        by_theta, by_points = pullback(weights)
        by_warp = pull @ (normalised(warp.at(p[size + 1] + STEP)) - z) / STEP
        by_powers = np.zeros(dimension)
        if len(free):
            moved = axes.at(s.powers + STEP, kernel.degree)(x) - points
            by_powers = (
                2 * np.einsum("ijk,ijk->i", by_points, moved) / STEP * ((least_power < s.powers) & (s.powers < 4))
            )
        gradient = np.concatenate(
            [by_theta, [by_noise * np.diag(matrix).mean(), by_warp, by_powers[free].sum()], by_powers[free]]
        )
        cost = ((count - 1) * np.log(energy) + solved.log_determinant + np.sum(((p - mean) / std) ** 2)) / 2
        return float(cost), gradient + (p - mean) / std**2

    best: list[Any] = [np.inf, np.clip(start, lower, upper)]
    # The optimiser does best where a unit step means about as much in every parameter.
    unit = np.where(std < 1.2, 0.25, 1.0)
    unit[size + 1 : size + 3] = 0.25

    def guarded(scaled: Floats) -> tuple[float, Floats]:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                cost, gradient = objective(scaled * unit)
        except (np.linalg.LinAlgError, FloatingPointError):
            return min(best[0], 1e9) + 10.0 * count, np.zeros(len(unit))
        if cost < best[0]:
            best[:] = cost, scaled * unit
        return cost, gradient * unit

    options = {"maxfun": steps, "maxiter": steps, "maxls": 8, "maxcor": 30, "ftol": 1e-5}
    bounds = optimize.Bounds(lower / unit, upper / unit)
    optimize.minimize(guarded, best[1] / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return unpack(best[1], best[0] / count)
