"""Any executable as the model."""

from .adapter import Command

__all__ = ["Command"]
