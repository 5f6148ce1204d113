"""Coefficients by quadrature, for independent inputs."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..designs.grids import Combination, Levels
from ..designs.quadrature import Rule, tensor
from ..designs.sequences import RuleSequence
from .basis import ProductBasis


class Grid:
    """The points of the tensor rules added so far, each point once, in the order of first use."""

    def __init__(self, axes: Sequence[RuleSequence]) -> None:
        self.axes = axes
        self._rules: dict[tuple[int, int], Rule] = {}
        self._centre = np.array([self.rule(i, 0).nodes[0] for i in range(len(axes))])
        self._row_of: dict[bytes, int] = {}
        self._rows: dict[Levels, Ints] = {}

    @property
    def points(self) -> Floats:
        return np.frombuffer(b"".join(self._row_of)).reshape(-1, len(self.axes)).copy()

    def rule(self, column: int, level: int) -> Rule:
        if (column, level) not in self._rules:
            self._rules[column, level] = self.axes[column].rule(level)
        return self._rules[column, level]

    def add(self, levels: Levels) -> Ints:
        """The rows of a tensor rule's points, the last input varying fastest. New points are appended."""
        if levels not in self._rows:
            nodes = tensor([self.rule(*pair) for pair in levels]).nodes
            points = np.tile(self._centre, (len(nodes), 1))
            points[:, [column for column, _ in levels]] = nodes
            rows = [self._row_of.setdefault(point.tobytes(), len(self._row_of)) for point in points + 0.0]
            self._rows[levels] = np.array(rows, np.intp)
        return self._rows[levels]


def project(grid: Grid, combination: Combination, basis: ProductBasis, values: Floats) -> Floats:
    """The coefficients `(terms, m)` from the values at a grid's points: a sum of tensor expansions.

    Each tensor rule gives only the terms of orders below its own point counts. Given all the terms, it
    would alias the high ones.
    """
    offset = values[0]  # keeps a constant exactly constant
    coefficients = np.zeros((len(basis), values.shape[1]))
    degrees = basis.indices.sum(axis=1)
    for levels, weight in combination.items():
        columns, rules = [column for column, _ in levels], [grid.rule(*pair) for pair in levels]
        sizes, orders = [len(rule.nodes) for rule in rules], basis.indices[:, columns]
        held = (orders.sum(axis=1) == degrees) & np.all(orders < sizes, axis=1)
        block = (values[grid.add(levels)] - offset).reshape(*sizes, -1)
        for axis, (column, rule) in enumerate(zip(columns, rules, strict=True)):
            transform = basis.polynomials[column](rule.nodes) * rule.weights
            block = np.moveaxis(np.tensordot(transform[: sizes[axis]], block, (1, axis)), 0, axis)
        coefficients[held] += weight * block[tuple(orders[held].T)]
    coefficients[0] += offset
    return coefficients
