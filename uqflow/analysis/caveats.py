"""What a reader must be told before trusting a summary."""

from collections.abc import Iterator, Sequence

import numpy as np

from .summary import Summary

_POOR_FIT = 0.1


def caveats(summary: Summary, outputs: Sequence[str]) -> Iterator[str]:
    if summary.error is not None:
        if unknown := [name for name, error in zip(outputs, summary.error, strict=True) if np.isnan(error)]:
            yield (
                f"The runs allow no test of the surrogate of {_some(unknown)}, so its error is unknown and the "
                "intervals that rest on it are left out. Use more runs than the expansion needs, or compare two orders."
            )
        if poor := [name for name, error in zip(outputs, summary.error, strict=True) if error > _POOR_FIT]:
            yield (
                f"The surrogate of {_some(poor)} is poor: its error is up to {np.nanmax(summary.error):.0%} of the "
                "standard deviation. Distrust its tails and sensitivities; add runs or change the order."
            )
    for name, probability in summary.probabilities.items():
        if probability.value in (0, 1):
            yield f"{'Every' if probability.value else 'No'} sample reached {name}: read its interval, not its value."
        elif probability.upper > 10 * probability.lower:
            yield f"The probability of {name} is uncertain by more than a factor of ten: read its interval."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
