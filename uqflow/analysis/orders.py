"""Shapley's value as a mean over the orders in which the inputs may become known."""

import itertools
import math

import numpy as np

from ..arrays import Ints
from ..designs.sampling import sobol_stream


def orders(dimension: int, most: int, seed: int, stream: int) -> Ints:
    """All permutations if there are at most `most`, a power of two; else that many."""
    if math.factorial(min(dimension, 20)) <= most:
        return np.array(list(itertools.permutations(range(dimension))))
    return some_orders(dimension, most, seed, stream)


def some_orders(dimension: int, count: int, seed: int, stream: int) -> Ints:
    """Evenly spread permutations, with their reverses."""
    half = np.argsort(next(sobol_stream(dimension, count // 2, seed, 200 + stream)), axis=1)
    return np.vstack([half, half[:, ::-1]])
