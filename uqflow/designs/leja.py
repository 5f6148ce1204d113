"""Weighted Leja points."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..arrays import Floats


def leja(
    candidates: Floats, start: Sequence[float], log_weights: Iterable[Floats], mirrored: bool = False
) -> Iterator[int]:
    """The places of candidates that each maximise the next weight times the distances from all earlier points.

    With `mirrored`, each is followed by the candidate as far from the other end.
    """
    distance, fresh = np.zeros(len(candidates)), list(start)
    for log_weight in log_weights:
        with np.errstate(divide="ignore", invalid="ignore"):
            distance += np.log(abs(candidates - np.array(fresh)[:, None])).sum(axis=0)
            merit = np.where(np.isfinite(candidates), distance + log_weight, -np.inf)
        best = int(np.argmax(merit >= merit.max() - 1e-7))  # round-off must not choose between mirror images
        places = [best, len(candidates) - 1 - best] if mirrored else [best]
        yield from places
        fresh = candidates[places].tolist()
