"""Independent coordinates for the inputs, which classical expansions and grids need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ..arrays import Floats
from ..errors import require
from .families import normal
from .group import Group
from .joint import JointLaw
from .marginal import Marginal
from .measured import Measured

Family = Literal["own", "hermite"]


@dataclass(frozen=True, eq=False)
class Space:
    """With `own` polynomials, an independent input is its own coordinate. All others become standard
    normal variables, by Nataf's or Rosenblatt's transform.
    """

    physical: JointLaw
    polynomials: Family = "own"

    def __post_init__(self) -> None:
        for names, group in self.physical.groups.items():
            problem = f'a table of samples ({", ".join(names)}) has no independent coordinates; use "gpdd" or "gpce"'
            require(not isinstance(group, Measured), problem, "name")

    @cached_property
    def law(self) -> JointLaw:
        """Of the coordinates, which keep the inputs' names and columns."""
        standard, groups = normal(0.0, 1.0), self.physical.groups.items()
        return JointLaw(
            {(name,): group if self._keeps(group) else standard for names, group in groups for name in names}
        )

    def to_physical(self, coordinates: Floats) -> Floats:
        x = coordinates.copy()
        for columns, group in self.physical.parts:
            if not self._keeps(group):
                x[:, columns] = group.from_normal(coordinates[:, columns])
        return x

    def from_physical(self, x: Floats) -> Floats:
        coordinates = x.copy()
        for columns, group in self.physical.parts:
            if not self._keeps(group):
                coordinates[:, columns] = group.to_normal(x[:, columns])
        return coordinates

    def _keeps(self, group: Group) -> bool:
        return self.polynomials == "own" and isinstance(group, Marginal)
