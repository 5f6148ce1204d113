"""A surrogate in a file of its own, which needs neither the store, the study nor the user's code."""

from .saved import SavedSurrogate, load_surrogate, save

__all__ = ["SavedSurrogate", "load_surrogate", "save"]
