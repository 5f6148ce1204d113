"""Sequences of ever finer rules in one variable."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from .polynomials import Polynomials
from .quadrature import Rule


class RuleSequence(ABC):
    """Level 0 is a single point. Nodes are `(n,)`, and a node that levels share is the same float in each."""

    @abstractmethod
    def rule(self, level: int) -> Rule: ...

    @abstractmethod
    def size(self, level: int) -> int:
        """The number of nodes, without computing them."""


@dataclass(frozen=True)
class Gauss(RuleSequence):
    """The Gauss rules of 1, 2, 3 ... points."""

    polynomials: Callable[[int], Polynomials]

    def rule(self, level: int) -> Rule:
        nodes, weights = self.polynomials(level + 1).gauss()
        first = self.polynomials(1)
        mean, std = first.gauss().nodes[0], first.scale * first.b[0]
        nodes[abs(nodes - mean) < 1e-11 * std] = mean  # the middle node of a symmetric law
        return Rule(nodes, weights)

    def size(self, level: int) -> int:
        return level + 1
