"""Natural modes of a linear system whose matrices are written in the study file."""

from .adapter import Eigen

__all__ = ["Eigen"]
