"""A one-shot way to a basis's coefficients: where to run, and what to make of the values."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..arrays import Floats
from ..expansions.expansion import Expansion


class Fitted(NamedTuple):
    expansion: Expansion
    details: Mapping[str, object] = {}
    warnings: Sequence[str] = ()


class Plan(ABC):
    """Building one raises any StudyError, so that nothing is run in vain."""

    points: Floats
    """Distinct points `(n, d)` of the law that the plan was made for."""

    @abstractmethod
    def fit(self, values: Floats) -> Fitted:
        """From values `(n, m)` with NaN rows where runs failed. Raises CampaignError if too few are left."""
