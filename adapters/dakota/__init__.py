"""An analysis driver written for Dakota as the model."""

from .adapter import Dakota

__all__ = ["Dakota"]
