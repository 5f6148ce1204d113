"""Index sets: `(terms, inputs)` arrays of each term's order in each input. The constant comes first."""

import itertools
import math

import numpy as np

from ..arrays import Ints


def total_degree(dimension: int, order: int, interaction: int | None = None) -> Ints:
    """The terms of degree up to `order` in at most `interaction` inputs, in graded lexicographic order."""
    terms = [np.zeros((1, dimension), np.intp)]
    for size in range(1, min(order, dimension, interaction or dimension) + 1):
        # The running sums of positive orders are the increasing sequences.
        orders = np.diff(list(itertools.combinations(range(1, order + 1), size)), prepend=0)
        for subset in itertools.combinations(range(dimension), size):
            block = np.zeros((len(orders), dimension), np.intp)
            block[:, subset] = orders
            terms.append(block)
    return graded(np.vstack(terms))


def count_total_degree(dimension: int, order: int, interaction: int | None = None) -> int:
    widest = min(order, dimension, interaction or dimension)
    return sum(math.comb(dimension, size) * math.comb(order, size) for size in range(widest + 1))


def graded(indices: Ints) -> Ints:
    return indices[np.lexsort((*-indices.T[::-1], indices.sum(axis=1)))]


def within(indices: Ints, columns: list[int]) -> Ints:
    """The rows of the terms that involve no inputs but these."""
    return np.flatnonzero(indices[:, columns].sum(axis=1) == indices.sum(axis=1))
