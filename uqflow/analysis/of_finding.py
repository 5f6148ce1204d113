"""Statistics of whatever a method ends with."""

from collections.abc import Sequence

from ..arrays import Floats
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from ..inputs.space import Space
from .limit_states import LimitStates
from .of_sample import summarise_sample
from .of_surrogate import summarise_surrogate
from .summary import Summary


def summarise(
    values: Floats,
    surrogate: Surrogate | None,
    space: Space | None,
    law: JointLaw,
    outputs: Sequence[str],
    limit_states: LimitStates,
    seed: int,
) -> Summary:
    """`law` is that of the physical inputs, and `space` the surrogate's coordinates if they are others."""
    if surrogate is None:
        return summarise_sample(values, outputs, limit_states)
    return summarise_surrogate(surrogate, space.law if space else law, values, outputs, limit_states, seed, space)
