"""Figures of an outcome. None of them touches pyplot or matplotlib's settings."""

from .bands import bands
from .canvas import NothingToPlot
from .convergence import convergence
from .distribution import distribution
from .failures import failures
from .fit import fit
from .sensitivity import sensitivity

__all__ = ["NothingToPlot", "bands", "convergence", "distribution", "failures", "fit", "sensitivity"]
