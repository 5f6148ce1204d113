"""How uncertain a learnt surrogate leaves a limit state, and where runs would settle it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..analysis.limit_states import LimitStates, Thresholds, in_order, needed_by
from ..analysis.summary import Z95, LimitState
from ..analysis.tails import sample_tail
from ..arrays import Floats
from ..learning.acquisition import Aim
from ..learning.blend import Blend
from ..learning.learnt import Learnt

NEGLIGIBLE = 1e-12
_POOL = 600
_REACH = 7.0


class Boundary(NamedTuple):
    width: float
    """Half the probability's interval, over the probability."""
    aims: list[Aim]


def examine(
    surrogate: Learnt, outputs: Sequence[str], states: LimitStates, name: str, scales: Floats, seed: int
) -> Boundary:
    law, states = surrogate.law, needed_by(name, states)
    simple = {key: (state, outputs.index(state.output)) for key, state in Thresholds(states).items()}
    used = {column for _, column in simple.values()}
    surrogate = Learnt(law, [b if j in used else 0.0 for j, b in enumerate(surrogate.outputs)], surrogate.runs)

    def evaluate(z: Floats) -> tuple[Floats, Floats]:
        """The simple limit states' margins and errors, each `(states, n)`."""
        x = law.from_normal(z)
        values, errors = surrogate.predict(x), surrogate.local_error(x)
        margins = np.array([state.margin(values[:, j]) / scales[j] for state, j in simple.values()])
        return margins, np.array([errors[:, j] / scales[j] for _, j in simple.values()]).clip(1e-300)

    def joined(margins: Floats) -> Floats:
        found = dict(zip(simple, margins, strict=True))
        for key in in_order(states):
            if not isinstance(state := states[key], LimitState):
                found[key] = (np.min if state.any else np.max)([found[member] for member in state.members], axis=0)
        return found[name]

    # Of failure and safety, follow the rarer.
    side = 1 if joined(evaluate(np.zeros((1, law.dimension)))[0])[0] >= 0 else -1

    def possible(z: Floats) -> Floats:
        margins, errors = evaluate(z)
        return side * joined(margins - side * Z95 * errors)

    tail = sample_tail(possible, law.dimension, 2**12, seed)
    margins, errors = evaluate(tail.z)
    least, likely, most = (tail.weights @ (side * joined(margins + side * k * Z95 * errors) < 0) for k in (1, 0, -1))
    width = 0.0 if most < NEGLIGIBLE else float((most - least) / 2 / max(likely, NEGLIGIBLE))

    # The chance of being on the wrong side, spread over a pool; each point goes to the output that decides there.
    deciding = np.argmin(np.abs(margins - joined(margins)), axis=0)
    error = errors[deciding, np.arange(len(deciding))]
    doubt = tail.weights * ndtr(-np.abs(joined(margins / errors))) * (np.abs(tail.z).max(axis=1) < _REACH)
    columns, aims = np.array([j for _, j in simple.values()])[deciding], []
    for column in sorted(used, key=lambda j: -doubt[columns == j].sum()):
        own, blend = doubt * (columns == column), surrogate.outputs[column]
        if isinstance(blend, Blend) and own.sum() > 0.1 * doubt.sum():
            picks = np.searchsorted(np.cumsum(own) / own.sum(), (np.arange(_POOL) + 0.5) / _POOL)
            rows, counts = np.unique(picks, return_counts=True)
            aims.append(Aim(blend.guide, tail.z[rows], counts * (error[rows].min() / error[rows]) ** 2))
    return Boundary(width, aims)
