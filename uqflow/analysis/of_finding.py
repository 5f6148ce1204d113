"""Statistics of whatever a method ends with."""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays import Floats
from ..expansions.compression import Restored, Vectors
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from ..inputs.space import Space
from .counting import PlainSample
from .limit_states import LimitStates
from .of_sample import summarise_sample
from .of_surrogate import summarise_surrogate
from .of_vectors import summarise_sampled_vector, summarise_vectors
from .summary import Summary


def summarise(
    values: Floats,
    surrogate: Surrogate | None,
    space: Space | None,
    law: JointLaw,
    outputs: Sequence[str],
    limit_states: LimitStates,
    seed: int,
    vectors: Vectors | None = None,
    plain: PlainSample | None = None,
) -> Summary:
    """`law` is that of the physical inputs, and `space` the surrogate's coordinates if they are others.

    `outputs` are the scalars, which are the first columns.
    """
    count, own_law = len(outputs), space.law if space else law
    scalars = values[:, :count]
    if surrogate is None:
        summary = summarise_sample(scalars, outputs, limit_states) if count else Summary.empty()
        return replace(summary, vectors={k: summarise_sampled_vector(values, v) for k, v in (vectors or {}).items()})
    if not isinstance(surrogate, Restored):
        return summarise_surrogate(surrogate, own_law, values, outputs, limit_states, seed, space, plain)

    if not count:
        summary = Summary.empty()
    else:
        own = surrogate.scores.first(count) if surrogate.kept == count else surrogate.select(slice(count))
        summary = summarise_surrogate(own, own_law, scalars, outputs, limit_states, seed, space, plain)
    found = summarise_vectors(surrogate, vectors, own_law, law, values, seed) if vectors else {}
    return replace(summary, law=own_law, vectors=found)
