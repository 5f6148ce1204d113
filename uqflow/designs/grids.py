"""Grids as signed sums of tensor rules. Tensor, Smolyak and dimension-reduction grids are all of this form."""

import itertools
import math
from collections.abc import Iterable, Mapping

Levels = tuple[tuple[int, int], ...]
"""A tensor rule, as sorted (input, level) pairs. The inputs left out are at level 0: one central point."""

Combination = Mapping[Levels, int]


def combination(members: Iterable[Levels]) -> Combination:
    """Smolyak's coefficients for a downward-closed set of tensor rules, without those that cancel."""
    coefficients: dict[Levels, int] = {}
    for levels in members:
        for steps in itertools.product((0, 1), repeat=len(levels)):
            lower = tuple((i, level - step) for (i, level), step in zip(levels, steps, strict=True) if level > step)
            coefficients[lower] = coefficients.get(lower, 0) + (-1) ** sum(steps)
    return {levels: coefficient for levels, coefficient in coefficients.items() if coefficient}


def dimension_reduction(dimension: int, reduction: int, level: int) -> Combination:
    """Xu and Rahman's sum over the cuts through the centre on which at most `reduction` inputs vary."""
    if reduction >= dimension:
        return {tuple((i, level) for i in range(dimension) if level): 1}
    if level == 0:
        return {(): 1}
    return {
        tuple((i, level) for i in cut): (-1) ** k * math.comb(dimension - reduction + k - 1, k)
        for k in range(reduction + 1)
        for cut in itertools.combinations(range(dimension), reduction - k)
    }
