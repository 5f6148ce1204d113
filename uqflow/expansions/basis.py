"""Products of the inputs' own orthonormal polynomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, chunks
from ..designs.polynomials import Polynomials
from ..inputs.joint import JointLaw


@dataclass(frozen=True, eq=False)
class ProductBasis:
    """Orthonormal for independent inputs. For dependent ones it stands in for the papers' monomials:
    it spans the same spaces degree by degree, and is well scaled whatever the inputs' units.
    """

    polynomials: Sequence[Polynomials]
    indices: Ints

    @classmethod
    def of(cls, law: JointLaw, indices: Ints) -> "ProductBasis":
        return cls([law.polynomials(i, int(order)) for i, order in enumerate(indices.max(axis=0))], indices)

    def __len__(self) -> int:
        return len(self.indices)

    def __call__(self, x: Floats) -> Floats:
        """The terms' values `(n, terms)`."""
        return self._products(self._table(x))

    def combine(self, x: Floats, coefficients: Floats) -> Floats:
        """The sums `(n, m)` for coefficients `(terms, m)`, in memory that does not grow with `n × terms`."""
        sums = np.empty((len(x), coefficients.shape[1]))
        for block in chunks(len(x), 8192):
            table = self._table(x[block])
            for rows in chunks(table.shape[1], max(128, 2**16 // len(self))):  # these stay in the cache
                sums[block][rows] = self._products(table[:, rows]) @ coefficients
        return sums

    def restricted(self, rows: Ints, columns: Sequence[int]) -> "ProductBasis":
        """Some terms' factors in some inputs."""
        return ProductBasis([self.polynomials[i] for i in columns], self.indices[rows][:, columns])

    @property
    def chunk_size(self) -> int:
        return max(1024, 2**18 // len(self))

    def _table(self, x: Floats) -> Floats:
        return np.vstack([polynomials(x[:, i]) for i, polynomials in enumerate(self.polynomials)])

    def _products(self, table: Floats) -> Floats:
        first, *others = self._factors.T
        values = table[first]
        for rows in others:
            values *= table[rows]
        return values.T

    @cached_property
    def _factors(self) -> Ints:
        """For each term, the table rows to multiply. Terms in fewer inputs are padded with constants."""
        offsets = np.cumsum([0, *(polynomials.degree + 1 for polynomials in self.polynomials[:-1])])
        width = max(1, np.count_nonzero(self.indices, axis=1).max())
        columns = np.argsort(self.indices == 0, axis=1, kind="stable")[:, :width]
        return np.take_along_axis(self.indices + offsets, columns, axis=1)
