"""Independent coordinates for the inputs, which classical expansions and grids need."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..designs.polynomials import NoSuchPolynomial
from ..errors import require
from .askey import askey
from .families import normal
from .group import Group
from .joint import JointLaw
from .marginal import Marginal
from .measured import Measured

Family = Literal["own", "hermite"]

_HIGH_ORDER = 31


@dataclass(frozen=True, eq=False)
class Space:
    """With `own` polynomials, an independent input is its own coordinate. All others become standard
    normal variables, by Nataf's or Rosenblatt's transform.

    Own polynomials of a high order converge slowly, or never, under a long tail. So a method that refines may keep,
    of the unbounded inputs, only the `light-tailed` ones or those of the `askey` families.
    """

    physical: JointLaw
    polynomials: Family | Literal["light-tailed", "askey"] = "own"

    def __post_init__(self) -> None:
        for names, group in self.physical.groups.items():
            problem = f'a table of samples ({", ".join(names)}) has no independent coordinates; use "gpdd" or "gpce"'
            require(not isinstance(group, Measured), problem, "name")

    @cached_property
    def law(self) -> JointLaw:
        """Of the coordinates, which keep the inputs' names and columns."""
        standard, groups = normal(0.0, 1.0), self.physical.groups.items()
        mapped = {group for _, group in self.mapped}
        return JointLaw({(name,): standard if group in mapped else group for names, group in groups for name in names})

    def to_physical(self, coordinates: Floats) -> Floats:
        x = coordinates.copy()
        for columns, group in self.mapped:
            x[:, columns] = group.from_normal(coordinates[:, columns])
        return x

    def from_physical(self, x: Floats) -> Floats:
        coordinates = x.copy()
        for columns, group in self.mapped:
            coordinates[:, columns] = group.to_normal(x[:, columns])
        return coordinates

    @cached_property
    def mapped(self) -> list[tuple[list[int], Group]]:
        """The groups whose coordinates are standard normal, each with its columns."""
        return [(columns, group) for columns, group in self.physical.parts if not self._keeps(group)]

    def _keeps(self, group: Group) -> bool:
        if self.polynomials == "hermite" or not isinstance(group, Marginal):
            return False
        if self.polynomials == "own" or np.isfinite(group.support).all():
            return True
        if self.polynomials == "askey":
            return askey(group.law, 1) is not None
        try:
            group.polynomials(0, _HIGH_ORDER)
        except NoSuchPolynomial:
            return False
        return bool(group.law.dist.name != "lognorm")  # whose polynomials exist, but are not complete
