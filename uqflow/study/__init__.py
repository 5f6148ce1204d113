"""From a study file, or the same tables in code, to checked objects."""

from .checked import CheckedStudy
from .profile import read_profile
from .study import Study, load_study

__all__ = ["CheckedStudy", "Study", "load_study", "read_profile"]
