"""The loops that ask for points, by their names in the study file."""

from .generalized import Gpce, Gpdd
from .protocol import Method
from .sampling import Sampling

METHODS: dict[str, type[Method]] = {"sampling": Sampling, "gpce": Gpce, "gpdd": Gpdd}
