"""The record of a process that is running a study."""

from dataclasses import dataclass

LEASE = 60.0
"""Seconds of silence after which a driver is taken for dead."""


@dataclass(frozen=True, kw_only=True)
class Driver:
    id: str
    model: str
    study: str
    host: str
    boot: str
    """Tells one running kernel from another, whatever its containers are called. May be empty."""
    pid: int
    workspace: str
    silence: float = 0.0
    """Seconds since the store last heard from it."""
