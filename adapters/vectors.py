"""An output from the columns that a solver gives."""

from collections.abc import Sequence

from uqflow import Series

Value = float | complex | Sequence[complex] | Series


def assemble(
    real: Sequence[float], axis: Sequence[float] | None, imaginary: Sequence[float] | None, *, single: bool
) -> Value:
    """A vector, or its `single` number. Columns of unequal length are a ValueError."""
    for key, column in (("axis", axis), ("imaginary", imaginary)):
        if column is not None and len(column) != len(real):
            raise ValueError(f"there are {len(real)} values, but {len(column)} for {key}")
    values: Sequence[complex] = real if imaginary is None else list(map(complex, real, imaginary))
    if single:
        return values[0]
    return values if axis is None else Series(axis, values)
