"""Statistics of the model, through a surrogate."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from .integration import Resample, integrate
from .limit_states import LimitStates, every
from .reliability import failure_probabilities
from .summary import QUANTILES, Z95, Summary


def summarise_surrogate(
    surrogate: Surrogate,
    law: JointLaw,
    observed: Floats,
    outputs: Sequence[str],
    limit_states: LimitStates,
    seed: int,
) -> Summary:
    """Summarise a surrogate of the `observed` values.

    The intervals join three errors: the fit's, the truncation's and the integration's.
    """
    resample = Resample.draw(surrogate, law, seed)
    moments, mean_error, std_error = integrate(surrogate, law, resample)
    mean, std, rms = moments.mean, moments.std, surrogate.rms_error

    # To first order, an error e(x) moves the mean by E[e] and the deviation by E[e (y - mean) / std].
    x, values = resample.x[: 2**13], resample.values[: 2**13]
    standard = (values - mean) / np.where(std > 0, std, 1)
    sides = np.array([[-1], [1]])
    round_off = 1e-14 * (np.abs(mean) + std) * (std > 0)
    mean_error = np.hypot(mean_error, surrogate.standard_error(x, np.ones_like(values) / len(x))) + round_off
    std_error = np.hypot(std_error, surrogate.standard_error(x, standard / len(x))) + round_off
    # To second order, what the basis misses adds variance, and what the fit invents adds a false one.
    std_interval = np.sqrt(((std + sides * Z95 * std_error).clip(0) ** 2 + sides * rms**2).clip(0))

    # An overfitted surrogate inflates its own deviation, which must not make its error look small.
    spread = np.minimum(std, np.nanstd(observed, axis=0))
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.where(rms == 0, 0, rms / spread)
    first, total = surrogate.variance_shares() or (None, None)
    return Summary(
        moments,
        mean + sides * Z95 * mean_error,
        std_interval,
        np.quantile(resample.values, QUANTILES, axis=0),
        failure_probabilities(surrogate, law, resample, outputs, every(limit_states), seed),
        error,
        first,
        total,
        law,
    )
