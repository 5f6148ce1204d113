"""From a study file, or the same tables in code, to checked objects."""

from .study import Study

__all__ = ["Study"]
