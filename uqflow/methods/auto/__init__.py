"""The adaptive methods that learn their own form: fit, estimate the error, choose the next runs."""

from .method import AdaptiveGpdd, AdaptiveHybridPdd, Auto

__all__ = ["AdaptiveGpdd", "AdaptiveHybridPdd", "Auto"]
