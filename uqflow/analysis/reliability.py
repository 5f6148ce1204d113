"""Failure probabilities, by sampling a surrogate a chunk at a time."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..designs.sampling import sobol_stream
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from .integration import Resample
from .summary import Z95, LimitState, Probability

_CHUNK = 2**14
_FEWEST, _MOST = 2**19, 2**23
_ENOUGH_FAILURES = 2500  # a coefficient of variation of 2% for independent samples; Sobol's do better


def failure_probabilities(
    surrogate: Surrogate,
    law: JointLaw,
    resample: Resample,
    outputs: Sequence[str],
    limit_states: Mapping[str, LimitState],
    seed: int,
) -> dict[str, Probability]:
    """Sample until every limit state has failed often enough, within a limit.

    An interval spans the probabilities with the threshold moved either way by the surrogate's error
    there. It takes that error as one-sided, since polynomials miss a tail in one direction.
    """
    if not limit_states:
        return {}
    states = [(state, outputs.index(state.output)) for state in limit_states.values()]
    doubts = np.array([_doubt(surrogate, resample, state, column) for state, column in states])
    shifts = np.nan_to_num(doubts)[:, None] * [0, -1, 1]
    counts, trials = np.zeros(shifts.shape, int), 0
    for z in sobol_stream(law.dimension, _CHUNK, seed, stream=100):
        values = surrogate.predict(law.from_normal(z))
        margins = np.array([state.margin(values[:, column]) for state, column in states])
        counts += np.sum(margins[:, None] < shifts[:, :, None], axis=2)
        trials += len(values)
        if trials >= (_FEWEST if counts[:, 0].min() >= _ENOUGH_FAILURES else _MOST):
            break
    found = [Probability.counted(trials, *map(int, row)) for row in counts]
    return {
        name: probability if np.isfinite(doubt) else probability._replace(lower=np.nan, upper=np.nan)
        for name, probability, doubt in zip(limit_states, found, doubts, strict=True)
    }


def _doubt(surrogate: Surrogate, resample: Resample, state: LimitState, column: int) -> float:
    """The 95% error of the surrogate at the likeliest points of the limit state's boundary."""
    nearest = np.argsort(np.abs(state.margin(resample.values[:, column])))[:100]
    return float(Z95 * np.mean(surrogate.local_error(resample.x[nearest])[:, column]))
