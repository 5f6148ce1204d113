"""GPCE and GPDD: polynomials consistent with the inputs' law, fitted to one random design."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..designs.sampling import Design, draw
from ..errors import CampaignError, require
from ..expansions import indices, whitening
from ..expansions.basis import ProductBasis
from ..expansions.expansion import Expansion
from ..expansions.moment_matrix import Integration
from ..expansions.regression import determines, least_squares
from ..inputs.joint import JointLaw
from .protocol import Dialogue, Finding, Method, Problem, check_runs

MAX_TERMS = 10_000
MAX_ORDER = 40


@dataclass(frozen=True, kw_only=True)
class _Generalized(Method):
    order: int = 2
    runs: int | None = None
    fit: Literal["least-squares"] = "least-squares"
    design: Design = "sobol"
    moments: Integration = "rosenblatt"

    def __post_init__(self) -> None:
        require(1 <= self.order <= MAX_ORDER, f"must lie between 1 and {MAX_ORDER}", "order")
        if self.runs is not None:
            check_runs(self.runs)

    @property
    @abstractmethod
    def _interaction(self) -> int | None: ...

    @abstractmethod
    def _whitening(self, law: JointLaw, basis: ProductBasis) -> Floats: ...

    def ask(self, problem: Problem) -> Dialogue:
        law = problem.law
        terms = indices.count_total_degree(law.dimension, self.order, self._interaction)
        smaller = "lower the order" + (" or the interaction" if self._interaction else ', or use "gpdd"')
        require(terms <= MAX_TERMS, f"gives {terms:,} terms, above the limit of {MAX_TERMS:,}; {smaller}", "order")
        advised = 2 * terms + 10
        runs = self.runs or advised
        require(
            runs >= terms,
            f"{runs} runs are too few for a basis of {terms} terms; raise runs to at least {terms} "
            f"({advised} is advised), or {smaller}",
            "runs",
        )
        basis = ProductBasis.of(law, indices.total_degree(law.dimension, self.order, self._interaction))
        consistent = self._whitening(law, basis)

        # A table can give one row twice, and a twin left in would hide the error of a run left out.
        x = law.from_normal(draw(self.design, runs, law.dimension, problem.seed))
        x = x[np.sort(np.unique(x, axis=0, return_index=True)[1])]
        matrix = basis(x) @ consistent.T
        require(
            determines(matrix),
            f"{len(x)} distinct points do not fix {terms} terms; raise runs, or {smaller}",
            "runs",
        )

        responses = yield x
        matrix, values = matrix[responses.succeeded], responses.values[responses.succeeded]
        if len(values) < len(x) and not determines(matrix):
            raise CampaignError(
                f"the {len(values)} runs that succeeded are too few for {terms} terms; raise method.runs, "
                f"or {smaller}. The finished runs will be reused"
            )
        fit = least_squares(matrix, values).transformed(consistent)
        details = {"order": self.order, "interaction": self._interaction, "terms": terms, "fit": self.fit}
        return Finding(values, Expansion(law, basis, fit, self.moments), details=details)


@dataclass(frozen=True, kw_only=True)
class Gpce(_Generalized):
    @property
    def _interaction(self) -> None:
        return None

    def _whitening(self, law: JointLaw, basis: ProductBasis) -> Floats:
        return whitening.three_step(law, basis, self.moments)


@dataclass(frozen=True, kw_only=True)
class Gpdd(_Generalized):
    interaction: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.interaction >= 1, "must be at least 1", "interaction")

    @property
    def _interaction(self) -> int:
        return self.interaction

    def _whitening(self, law: JointLaw, basis: ProductBasis) -> Floats:
        return whitening.four_step(law, basis, self.moments)
