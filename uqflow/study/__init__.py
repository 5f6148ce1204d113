"""From a study file, or the same tables in code, to checked objects."""

from .profile import read_profile
from .study import Study

__all__ = ["Study", "read_profile"]
