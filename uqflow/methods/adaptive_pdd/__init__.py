"""Yadav's adaptive-sparse polynomial dimensional decomposition."""

from .method import AdaptivePdd

__all__ = ["AdaptivePdd"]
