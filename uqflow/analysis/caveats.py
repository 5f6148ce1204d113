"""What a reader must be told before trusting a summary."""

from collections.abc import Iterator, Sequence

import numpy as np

from .summary import Summary

_POOR_FIT = 0.1


def caveats(summary: Summary, outputs: Sequence[str], advised: Sequence[str] = ()) -> Iterator[str]:
    """`advised` are the method's own warnings."""
    errors = {} if summary.error is None else dict(zip(outputs, summary.error.tolist(), strict=True))
    errors |= {name: vector.error for name, vector in summary.vectors.items() if vector.error is not None}
    if unknown := [name for name, error in errors.items() if np.isnan(error)]:
        mend = " Use more runs than the expansion needs, or compare two orders."
        yield (
            f"The runs allow no test of the surrogate of {_some(unknown)}, so its error is unknown and the "
            f"intervals that rest on it are left out.{'' if any('test_runs' in note for note in advised) else mend}"
        )
    if poor := {name: error for name, error in errors.items() if error > _POOR_FIT}:
        yield (
            f"The surrogate of {_some(list(poor))} is poor: its error is up to {max(poor.values()):.0%} of the "
            "standard deviation. Distrust its tails and sensitivities; add runs or change the order."
        )
    patchy = [
        f"{count} of the {len(vector.axis)} components of {name}"
        for name, vector in summary.vectors.items()
        if name not in poor and vector.pointwise_error is not None
        if (count := np.sum(vector.pointwise_error > _POOR_FIT))
    ]
    if patchy:
        yield (
            f"At {_some(patchy)}, the surrogate's error is above {_POOR_FIT:.0%} of the standard deviation there. "
            "Distrust the bands and pointwise sensitivities where pointwise.error is that large."
        )
    for name, probability in summary.probabilities.items():
        if probability.value in (0, 1):
            yield f"{'Every' if probability.value else 'No'} sample reached {name}: read its interval, not its value."
        elif probability.upper > 10 * probability.lower:
            yield f"The probability of {name} is uncertain by more than a factor of ten: read its interval."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
