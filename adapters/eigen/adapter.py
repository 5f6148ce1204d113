"""The keys of an eigenproblem, and its outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from uqflow import Adapter, Inputs, Outputs, RunFailed, StudyError

from ..fields import field_terms
from .formula import Calculator
from .modes import Array, Modes, is_symmetric

Entry = float | str
Matrix = list[Entry | list[Entry]]
"""Its rows, or its diagonal alone."""


@dataclass(frozen=True)
class Response:
    """Of one mode, counted from 1; without `mode`, the largest of them all."""

    quantity: Literal["eigenvalue", "frequency", "real", "imaginary", "damping-ratio"]
    mode: int | None = None

    def of(self, modes: Modes) -> float:
        with np.errstate(all="ignore"):
            circular = np.sqrt(modes.squares)
            values = {
                "eigenvalue": modes.squares,
                "frequency": circular / (2 * np.pi),
                "real": modes.roots.real,
                "imaginary": modes.roots.imag,
                "damping-ratio": modes.decays / circular,
            }[self.quantity]
        value = float(values[self.mode - 1] if self.mode else values.max())
        if not np.isfinite(value):
            raise RunFailed(
                f"a mode without positive stiffness has no {self.quantity}; mend the stiffness, or bound its law"
            )
        return value


@dataclass(frozen=True, kw_only=True)
class Eigen(Adapter):
    """Free vibration of M x'' + C x' + K x = 0. An entry is a number or a formula in the inputs."""

    mass: Matrix
    stiffness: Matrix
    damping: Matrix | None = None
    outputs: dict[str, Response]

    def __post_init__(self) -> None:
        size = len(self.mass)
        for key, matrix in self._given.items():
            if not matrix:
                raise StudyError("is empty; list its rows, or its diagonal", key)
            if len(matrix) != size:
                raise StudyError(f"has {len(matrix)} rows, but mass has {size}; make them agree", key)
            if any(isinstance(row, list) for row in matrix):
                for i, row in enumerate(matrix, 1):
                    if not isinstance(row, list) or len(row) != size:
                        raise StudyError(f"must be a row of {size} entries, zeros included", f"{key}[{i}]")
        if not self.outputs:
            raise StudyError('is empty; add one, as f1 = { quantity = "frequency", mode = 1 }', "outputs")
        for name, output in self.outputs.items():
            if output.mode is not None and not 1 <= output.mode <= size:
                raise StudyError(f"there is no mode {output.mode}; they count from 1 to {size}", f"outputs.{name}.mode")
            if output.quantity == "eigenvalue" and self.damping:
                mend = 'is complex where there is damping; ask for "real", "imaginary" or "frequency"'
                raise StudyError(f"an eigenvalue {mend}", f"outputs.{name}.quantity")

    def output_names(self) -> Sequence[str]:
        return list(self.outputs)

    def check(self, inputs: Inputs) -> Sequence[str]:
        calculator = Calculator(inputs)
        try:
            matrices = self._assemble(calculator)
            self.run(inputs)
        except RunFailed as failure:
            raise StudyError(str(failure)) from None
        warnings = [
            f"The {key} matrix is not symmetric; check its entries, unless friction or rotation makes it so."
            for key, matrix in matrices.items()
            if not is_symmetric(matrix)
        ]
        if unused := sorted(inputs.keys() - calculator.used - field_terms(inputs)):
            warnings.append(f"No matrix uses {', '.join(unused)}.")
        return warnings

    def run(self, inputs: Inputs) -> Outputs:
        matrices = self._assemble(Calculator(inputs))
        mass = matrices["mass"]
        try:
            np.linalg.cholesky(mass + mass.T)
        except np.linalg.LinAlgError:
            raise RunFailed("the mass matrix is not positive definite; mend it, or bound its laws") from None
        modes = Modes.of(mass, matrices.get("damping"), matrices["stiffness"])
        return {name: output.of(modes) for name, output in self.outputs.items()}

    @property
    def _given(self) -> dict[str, Matrix]:
        matrices = {"mass": self.mass, "stiffness": self.stiffness, "damping": self.damping}
        return {key: matrix for key, matrix in matrices.items() if matrix is not None}

    def _assemble(self, calculator: Calculator) -> dict[str, Array]:
        matrices = {key: np.zeros((len(self.mass),) * 2) for key in self._given}
        for key, rows in self._given.items():
            for i, row in enumerate(rows):
                if isinstance(row, list):
                    matrices[key][i] = [calculator.value(v, f"{key}[{i + 1}][{j}]") for j, v in enumerate(row, 1)]
                else:
                    matrices[key][i, i] = calculator.value(row, f"{key}[{i + 1}]")
        return matrices
