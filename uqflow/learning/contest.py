"""The candidates for one output, each starting from what the earlier ones have learnt."""

from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from .axes import Axes
from .blend import Blend, evenness
from .dense import Dense
from .evidence import Settings, learn
from .factorized import Factorized
from .kernels import Additive, Kernel, Product, Radial
from .member import Member
from .sparse import Sparse
from .warps import Warp

Family = Literal["any", "additive", "logarithmic", "factorized", "hybrid"]

_MOST_FOR_PRODUCT = 20  # inputs; its cost grows with them


def dense_candidates(axes: Axes, x: Floats, y: Floats, local: bool = True) -> list[Dense]:
    count, dimension = x.shape
    warps = Warp.starts(y)

    def search(kernel: Kernel, powers: Floats, warp: Warp, steps: int, theta: Floats | None = None) -> Settings:
        """On an even spread of the runs, if they are many: parameters need far fewer than the fit does."""
        most = 250 if isinstance(kernel, Product) else max(300, min(600, 6 * dimension))
        rows = np.argsort(np.arange(count) * 0.6180339887498949 % 1)[:most] if count > most else slice(None)
        return learn(axes, x[rows], y[rows], kernel, powers, warp, steps, theta)

    def resume(settings: Settings, steps: int) -> Settings:
        return search(settings.kernel, settings.powers, settings.warp, steps, settings.theta)

    additive = Additive(8 if dimension <= _MOST_FOR_PRODUCT else 4, np.empty((0, 2), np.intp))
    first = Product(16 if dimension <= 3 else 10) if dimension <= _MOST_FOR_PRODUCT else additive
    heats = [search(first, first_powers(axes, warp), warp, 30) for warp in warps]
    heats.sort(key=lambda settings: settings.cost)
    found = [
        Dense(axes, x, y, resume(settings, 70)) for settings in heats[: 2 if dimension <= _MOST_FOR_PRODUCT else 1]
    ]
    leader = min(found, key=lambda dense: dense.settings.cost)

    if first is additive:
        for _ in range(3):
            settings = found[-1].settings
            assert isinstance(settings.kernel, Additive)
            pairs = _telling_pairs(axes, x, found[-1])
            if not len(pairs):
                break
            kernel = Additive(additive.degree, np.vstack([settings.kernel.pairs, pairs]))
            theta = np.append(settings.theta, np.full(len(pairs), settings.theta[0]))
            found.append(Dense(axes, x, y, search(kernel, settings.powers, settings.warp, 40, theta)))
        found = [leader := found[-1]]

    if not local:
        return found

    # The directions in which the slope varies most are those in which the model bends.
    slopes = leader.slopes()
    directions, bends, _ = np.linalg.svd(slopes - slopes.mean(axis=1, keepdims=True), full_matrices=False)
    directions = directions.T * (bends / bends[0].clip(1e-300))[:, None] ** 0.5 * 0.5
    sizes = np.sqrt(np.mean(slopes**2, axis=1))
    rates = 0.5 * np.sqrt(sizes / np.linalg.norm(sizes).clip(1e-300)).clip(1e-2)
    kernels = [Radial(directions[:0], rates, rough=True)]
    ranks = [rank for rank in (1, 2, 4) if dimension > 1 and rank <= dimension and 2 * rank * dimension <= count]
    kernels += [Radial(directions[:rank], rates / 10, rough=rank > 2) for rank in ranks if rank * dimension <= 100]
    if dimension <= 2:
        kernels.append(Radial(directions[:0], 4 * rates, rough=False))
    settings = leader.settings
    heats = [search(kernel, settings.powers, settings.warp, 50) for kernel in kernels]
    return found + [Dense(axes, x, y, resume(settings, 80)) for settings in heats]


def first_powers(axes: Axes, warp: Warp) -> Floats:
    """The inputs as they are with the output as it is, and logarithms with a logarithm."""
    return np.where(axes.signed & ~axes.reaches_zero & (warp.form != "additive"), 0.0, 1.0)


def _telling_pairs(axes: Axes, x: Floats, dense: Dense) -> Ints:
    """The products of two inputs' low-order terms that explain more of what is left than chance would."""
    degree = dense.settings.kernel.degree
    flat = axes.at(dense.settings.powers, degree)(x).reshape(-1, len(x))
    low = np.flatnonzero(np.arange(len(flat)) % degree < 2)
    sums = (flat[low] * dense.weights) @ flat[low].T
    scores = np.triu(sums**2 / ((flat[low] ** 2 * np.diag(dense.precision)) @ flat[low].T ** 2).clip(1e-300))
    scores[low[:, None] // degree == low // degree] = 0
    best = np.argsort(-scores, axis=None)[:10]
    chance = 2 * np.log(scores.size / 2) * scores.sum() / max(np.count_nonzero(scores), 1)
    return low[np.column_stack(np.unravel_index(best[scores.flat[best] > 0.8 * chance], scores.shape))]


def fit_output(axes: Axes, x: Floats, y: Floats, probe: Floats, family: Family) -> Blend:
    """The blend of a family's candidates, for values that are not all equal."""
    warps, ones = Warp.starts(y), np.ones(x.shape[1])
    if family != "any":
        # The polynomials stay in the physical inputs. A dense fit only shows where the errors lie.
        logarithm = warps[1] if len(warps) > 1 else warps[0]  # shifted, if the output changes sign
        forms = {"additive": warps[:1], "logarithmic": [logarithm], "factorized": [], "hybrid": [warps[0], logarithm]}
        members: list[Member] = [Sparse(axes, x, y, ones, warp) for warp in forms[family]]
        if family in ("factorized", "hybrid"):
            members.append(Factorized(axes, x, y, ones))
        return Blend.of(members, dense_candidates(axes, x, y, local=False), probe)

    guides = dense_candidates(axes, x, y)
    emphasis = evenness(guides)
    best = min(guides, key=lambda dense: float(np.linalg.norm(dense.held_out * emphasis)))
    transforms = [(first_powers(axes, warp), warp) for warp in warps if warp.form != "shifted"]
    if (rounded := _rounded(best.settings)) is not None:
        transforms.append(rounded)
    sparse = [Sparse(axes, x, y, powers, warp) for powers, warp in transforms]
    # Cross-validation takes ten more fits, which only one that might win deserves.
    bar = 0.7 * np.linalg.norm(best.held_out * emphasis)
    members = [*guides, *(fit for fit in sparse if np.linalg.norm(fit.flattering * emphasis) < bar)]
    if 3 * x.shape[1] <= len(x) and 1 < x.shape[1] <= _MOST_FOR_PRODUCT:
        members.append(Factorized(axes, x, y, best.settings.powers))
    return Blend.of(members, guides, probe)


def _rounded(settings: Settings) -> tuple[Floats, Warp] | None:
    """Learnt transforms with their powers moved to any half nearby, where physics tends to put them.

    None if that leaves nothing new to try.
    """

    def snap(power: Floats) -> Floats:
        nearest = np.round(2 * power) / 2
        return np.where(np.abs(power - nearest) < 0.1, nearest, power)

    powers, warp = snap(settings.powers), settings.warp
    if warp.form == "power":
        warp = warp.at(float(snap(np.array(warp.power))))
    return None if warp.power == 1 and np.all(powers == 1) else (powers, warp)
