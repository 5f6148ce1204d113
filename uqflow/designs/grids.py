"""Grids as signed sums of tensor rules. Tensor, Smolyak and dimension-reduction grids are all of this form."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

Levels = tuple[tuple[int, int], ...]
"""A tensor rule, as sorted (input, level) pairs. The inputs left out are at level 0: one central point."""

Combination = Mapping[Levels, int]


def differences(levels: Levels) -> Iterator[tuple[Levels, int]]:
    """The signed tensor rules whose sum is what this one adds to those below it."""
    for steps in itertools.product((0, 1), repeat=len(levels)):
        lower = tuple((i, level - step) for (i, level), step in zip(levels, steps, strict=True) if level > step)
        yield lower, (-1) ** sum(steps)


def stepped(levels: Levels, column: int, step: int) -> Levels:
    """The tensor rule with one input's level changed by `step`."""
    changed = dict(levels)
    changed[column] = changed.get(column, 0) + step
    return tuple(sorted(pair for pair in changed.items() if pair[1]))


def combination(members: Iterable[Levels]) -> Combination:
    """Smolyak's coefficients for a downward-closed set of tensor rules, without those that cancel."""
    coefficients: dict[Levels, int] = {}
    for levels in members:
        for lower, sign in differences(levels):
            coefficients[lower] = coefficients.get(lower, 0) + sign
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


def smolyak(dimension: int, level: int, reduction: int | None = None) -> Combination:
    """The isotropic sparse grid. With `reduction`, dimension-reduction integration on such grids."""
    members: list[Levels] = [()]
    for size in range(1, min(level, dimension, reduction or dimension) + 1):
        for sums in itertools.combinations(range(1, level + 1), size):
            levels = [after - before for before, after in itertools.pairwise((0, *sums))]
            members += (tuple(zip(cut, levels, strict=True)) for cut in itertools.combinations(range(dimension), size))
    return combination(members)


def count_points(fresh: Iterable[Mapping[int, int]], level: int, reduction: int) -> int:
    """A bound on a grid's points that needs no grid, and is exact for nested rules.

    `fresh` has each input's new nodes by level. A point's levels sum to `level` at most.
    """
    counts = Counter({(0, 0): 1})  # by the sum of the levels, and the number of inputs off the centre
    for nodes in fresh:
        for (total, varied), count in list(counts.items()):
            for step, new in nodes.items():
                if total + step <= level and varied < reduction:
                    counts[total + step, varied + 1] += count * new
    return counts.total()
