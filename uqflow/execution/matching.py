"""Finding the stored runs of a point. Points that differ by round-off alone are the same."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints
from ..inputs.field import Field
from ..inputs.joint import JointLaw
from ..store.run import Run
from .adapter import Inputs

_ROUND_OFF = 1e-12


class RunIndex:
    """The runs of one model that have a study's inputs, constants and random fields."""

    def __init__(self, law: JointLaw, constants: Inputs, fields: Mapping[str, Field] | None = None) -> None:
        self._names, self._constants, self._fields = law.names, constants, fields or {}
        self._runs: list[Run] = []
        self._places: list[Floats] = [np.empty((0, law.dimension))]
        low, lower, upper, high = np.array([law.quantiles(i, [0.01, 0.25, 0.75, 0.99]) for i in range(law.dimension)]).T
        spread = np.where(upper > lower, upper - lower, np.maximum(high - low, 1e-300))
        # Round-off is relative to the value, except near a zero that the input crosses.
        self._unit = np.where(np.sign(low) * np.sign(high) > 0, np.minimum(abs(low), abs(high)), spread)
        # An input that barely varies must still tell its values apart.
        self._tolerance = np.clip(1e-6 * spread / self._unit, 1e-17, _ROUND_OFF)

    def add(self, runs: Iterable[Run]) -> None:
        fitting = [run for run in runs if self._fits(run.inputs)]
        if fitting:
            self._runs += fitting
            self._places.append(self._place(np.array([[run.inputs[n] for n in self._names] for run in fitting])))

    def find(self, points: Floats) -> list[list[Run]]:
        """Each point's runs, oldest first."""
        tree = KDTree(np.vstack(self._places))
        near = tree.query_ball_point(self._place(points), 1, p=np.inf, return_sorted=True)
        return [[self._runs[i] for i in found] for found in near]

    def distinct(self, points: Floats) -> tuple[Ints, Ints]:
        """The rows that stand for all the points, in order, and for each point the position of its own."""
        _, first, inverse = np.unique(points, axis=0, return_index=True, return_inverse=True)
        places = self._place(points[first])
        near = KDTree(places).query_ball_point(places, 1, p=np.inf)
        earliest = np.array([first[found].min() for found in near], np.intp)
        return np.unique(earliest[inverse.ravel()], return_inverse=True)

    def _place(self, points: Floats) -> Floats:
        return np.arcsinh(points / self._unit) / self._tolerance

    def _fits(self, inputs: Inputs) -> bool:
        return (
            len(inputs) == len(self._names) + len(self._constants) + len(self._fields)
            and all(isinstance(inputs.get(name), float) for name in self._names)
            and all(_same(inputs.get(name), value) for name, value in self._constants.items())
            and all(field.matches(inputs, inputs.get(name)) for name, field in self._fields.items())
        )


def _same(stored: object, value: object) -> bool:
    """3 is not 3.0: a deck tells them apart."""
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=1e-15)
    return type(stored) is type(value) and stored == value
