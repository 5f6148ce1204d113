"""Failure probabilities of a surrogate: by plain sampling where that sees enough, otherwise by sampling the tail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..expansions.surrogate import Surrogate
from ..inputs.joint import JointLaw
from .integration import Resample
from .limit_states import LimitStates, Thresholds, margins, needed_by
from .summary import Z95, Probability
from .tails import sample_tail
from .weighted import Weighted

_ENOUGH = 10_000  # failures for a sampling error of 1% from independent points; Sobol's do better
_ENOUGH_FOR_AN_END = 400  # of an interval, which needs fewer digits
_STUDENT = 2.04  # the 95% quantile for a weighted sample's families


def failure_probabilities(
    surrogate: Surrogate,
    law: JointLaw,
    resample: Resample,
    outputs: Sequence[str],
    limit_states: LimitStates,
    seed: int,
) -> dict[str, Probability]:
    """An interval spans the probabilities with the threshold moved either way by the surrogate's error there.

    It takes that error as one-sided, since polynomials miss a tail in one direction.
    """
    if not limit_states:
        return {}
    spreads = np.ptp(np.quantile(resample.values[: 2**12], [0.02, 0.98], axis=0), axis=0)
    scales = np.where(spreads > 0, spreads, 1)
    return {
        name: _Event(surrogate, law, resample, outputs, scales, needed_by(name, limit_states), name, seed).probability()
        for name in limit_states
    }


@dataclass(frozen=True, eq=False)
class _Event:
    """The rarer side of one limit state."""

    surrogate: Surrogate
    law: JointLaw
    resample: Resample
    outputs: Sequence[str]
    scales: Floats
    states: LimitStates
    name: str
    seed: int

    def probability(self) -> Probability:
        size = 2**17 if self.law.dimension <= 32 else 2**16
        found, tail = self._estimate(0, size, _ENOUGH)
        if tail is None:
            boundary = self.resample.x[np.argsort(np.abs(self._plain))[:100]]
        else:
            z = tail.failures(400)
            x = self.law.from_normal(z)
            boundary = x[np.argsort(-self._margin(self.surrogate.predict(x)))[:100]]
        if np.isfinite(doubt := self._doubt(boundary)):
            lower, upper = (self._shifted(shift, tail, size // 16) for shift in (-doubt, doubt))
            found = found._replace(lower=min(found.lower, lower.lower), upper=max(found.upper, upper.upper))
        else:
            found = found._replace(lower=np.nan, upper=np.nan)
        return (
            Probability(1 - found.value, 1 - found.upper, 1 - found.lower, found.way) if self._mostly_fails else found
        )

    def _estimate(self, shift: float, size: int, enough: int) -> tuple[Probability, Weighted | None]:
        """The probability of a margin below `shift`, and the tail's sample if it comes from one."""
        trials, hits = len(self._plain), int(np.sum(self._plain < shift))
        plain = Probability.counted(trials, hits, hits, hits)
        if hits >= enough:
            return plain, None

        def margin(z: Floats) -> Floats:
            return self._margin(self.surrogate.predict(self.law.from_normal(z))) - shift

        tail = sample_tail(margin, self.law.dimension, size, self.seed)
        found = _weighed(tail)
        # Plain sampling misses no region, so it overrules a tail's sample that is vaguer or contradicts it.
        expected = trials * found.upper
        if not found.value or tail.error() ** 2 * hits > 1 or hits > expected + 4 * np.sqrt(expected) + 3:
            return plain, None
        return found, tail

    def _shifted(self, shift: float, tail: Weighted | None, size: int) -> Probability:
        if tail is not None and 0.2 < tail.probability(shift) / tail.probability() < 5 and tail.error(shift) < 0.1:
            return _weighed(tail, shift)
        return self._estimate(shift, size, _ENOUGH_FOR_AN_END)[0]

    def _doubt(self, x: Floats) -> float:
        """The surrogate's 95% error at points of the boundary, each in the output that decides there."""
        simple = Thresholds(self.states)
        found = margins(self.states, self.outputs, self.surrogate.predict(x), self.scales)
        deciding = np.argmin([np.abs(found[name] - found[self.name]) for name in simple], axis=0)
        columns = np.array([self.outputs.index(state.output) for state in simple.values()])[deciding]
        return float(Z95 * np.mean((self.surrogate.local_error(x) / self.scales)[np.arange(len(x)), columns]))

    def _margin(self, values: Floats) -> Floats:
        margin = margins(self.states, self.outputs, values, self.scales)[self.name]
        return np.nextafter(-margin, -np.inf) if self._mostly_fails else margin  # zero is safe

    @cached_property
    def _mostly_fails(self) -> bool:
        return bool(np.mean(margins(self.states, self.outputs, self.resample.values[: 2**12])[self.name] < 0) > 0.5)

    @cached_property
    def _plain(self) -> Floats:
        return self._margin(self.resample.values)


def _weighed(tail: Weighted, below: float = 0) -> Probability:
    value = min(1.0, tail.probability(below))
    factor = float(np.exp(_STUDENT * tail.error(below))) if value else 1.0
    return Probability(value, value / factor, min(1.0, value * factor), tail.way)
