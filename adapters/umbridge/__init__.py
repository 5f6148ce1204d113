"""A model behind a UM-Bridge server."""

from .adapter import UmBridge

__all__ = ["UmBridge"]
