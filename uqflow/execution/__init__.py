"""Turning points into values: the adapter contract, the campaign, the workers."""
