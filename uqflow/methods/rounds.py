"""One round of `auto`: the surrogate of the runs so far, the verdict on it, and the next batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.limit_states import every, simple
from ..arrays import Floats, Mask
from ..designs.sampling import draw
from ..errors import CampaignError
from ..learning.acquisition import Aim, choose, likely_to_run, whole_law, widening, within_reach
from ..learning.axes import Axes
from ..learning.blend import Blend
from ..learning.contest import Contest, Family
from ..learning.learnt import Learnt
from .boundaries import Boundary, examine
from .protocol import Problem, Responses

PROBABILITY_FACTOR = 5  # a probability's interval may be this many tolerances wide, either way
_LEAST_RUNS = 18
_LEAST_FOR_A_CONSTANT = 32
_PROBE = 2048


@dataclass(frozen=True)
class Verdict:
    runs: int
    errors: list[float]
    """Each output's, over its standard deviation."""
    widths: list[float]
    """Half of each limit state's interval, over its probability."""
    surprises: list[float]
    """Each output's squared errors on the newest runs, over what the fit before them expected."""
    factors: list[float]
    """By which the surprises have widened each output's error."""
    tested: bool
    """Whether the runs are enough to stop on, and the latest were predicted before they were seen."""
    searches: list[dict[str, list[float]]]
    """Where each output's searches ended, from which its fit is quickly rebuilt."""

    def meets(self, tolerance: float) -> bool:
        return self.tested and tolerance > 0 and self._worst <= tolerance

    def shortfall(self, tolerance: float) -> str:
        if self._worst <= tolerance:
            state = "were too few to confirm the error"
        elif self.widths:
            width = f"{max(self.widths):.0%}" if max(self.widths) < 1 else "more than its own size"
            state = f"leave a probability uncertain by {width}, where {PROBABILITY_FACTOR * tolerance:.2g} was asked"
        else:
            state = f"leave an error of {max(self.errors):.2g}, above the tolerance of {tolerance:g}"
        return f"The {self.runs} runs allowed {state}. Raise method.max_runs to go on; every run will be reused."

    def describe(self, outputs: Sequence[str], states: Sequence[str]) -> dict[str, object]:
        return {
            "runs": self.runs,
            "error": dict(zip(outputs, self.errors, strict=True)),
            "relative_half_width": dict(zip(sorted(states), self.widths, strict=True)),
        }

    @property
    def _worst(self) -> float:
        return max(self.widths) / PROBABILITY_FACTOR if self.widths else max(self.errors)


def first_batches(problem: Problem) -> list[Floats]:
    """The start of the Sobol design that other methods use too.

    Without limit states, every batch is chosen one round early. Its runs can then fill the workers that
    the slowest runs of the batch before leave idle, and the answer is the same however many there are.
    Refining a boundary gains more from the newest values than that would save.
    """
    dimension = problem.law.dimension
    size = min(max(12, 2 * dimension + 4), dimension + 24)
    z = draw("sobol", size + _batch_size(problem, size), dimension, problem.seed)
    return [z[:size]] if problem.limit_states else [z[:size], z[size:]]


def _batch_size(problem: Problem, runs: int) -> int:
    """Small batches stop closer to the tolerance and aim better; each costs a fit, and dearer ones as runs grow."""
    if runs > 250 or problem.law.dimension > 20:
        return runs // (4 if problem.limit_states else 2)
    return max(4, runs // 8) if problem.limit_states else max(6, runs // 4)


class Round:
    """Nothing is fitted until it is needed, so that rounds noted in the journal replay at no cost."""

    def __init__(
        self, problem: Problem, family: Family, z: Floats, responses: Responses, previous: "Round | None"
    ) -> None:
        self._problem, self._law, self._family = problem, problem.law, family
        self._z, self.responses, self.previous = z, responses, previous
        self._seed = (problem.seed + 1) * 100_003 + len(z)
        self._searches: list[dict[str, list[float]]] = [{} for _ in responses.outputs]
        self._factors: list[float] = []

    def accept(self, verdict: Verdict) -> None:
        """Take the verdict that stands in the journal: this round's own, or that of an earlier call."""
        self.verdict, self._searches, self._factors = verdict, verdict.searches, verdict.factors

    def judge(self) -> Verdict:
        surprises, self._factors = self._calibration()
        runs, constant = len(self._data[0]), any(isinstance(fit, float) for fit in self._fits)
        enough = runs >= (_LEAST_FOR_A_CONSTANT if constant else _LEAST_RUNS) or self._exhausted
        # A little high, so that the error in the result, which has a better deviation, meets the tolerance too.
        errors = (1.03 * self.surrogate.rms_error / self._spreads).tolist()
        widths = [boundary.width for boundary in self._boundaries]
        return Verdict(
            len(self._z), errors, widths, surprises, self._factors, bool(self.previous and enough), self._searches
        )

    @cached_property
    def surrogate(self) -> Learnt:
        fits = [
            fit if isinstance(fit, float) else fit.widened(k) for fit, k in zip(self._fits, self._factors, strict=True)
        ]
        return Learnt(self._law, fits, len(self._data[0]))

    def describe(self) -> list[list[dict[str, object]]]:
        return [
            [{"weight": 1.0, "fit": "constant"}] if isinstance(fit, float) else fit.describe() for fit in self._fits
        ]

    def next_batch(self, pending: Floats) -> Floats:
        """Mostly where the error is largest; the rest spread evenly, to meet what the fit does not suspect."""
        done = len(self._z) + len(pending)
        count, allowed = _batch_size(self._problem, done), self._allowed(pending)
        aimed = choose(self._law, self._aims(), count - count // 4, pending, allowed)
        spare = draw("sobol", done + 8 * count, self._law.dimension, self._problem.seed)[done:]
        if self._problem.limit_states:
            spare = within_reach(spare * widening(self._law.dimension))
        rest = count - len(aimed)
        spare = spare[np.argsort(~allowed(self._law.from_normal(spare)), kind="stable")[:rest]]
        return np.vstack([aimed, spare])[np.argsort(np.append(_ranks(len(aimed)), _ranks(rest)), kind="stable")]

    def _aims(self) -> list[Aim]:
        widest = max((boundary.width for boundary in self._boundaries), default=0)
        open_ones = sorted((b for b in self._boundaries if b.width > widest / 3), key=lambda b: -b.width)
        if aims := [aim for boundary in open_ones for aim in boundary.aims]:
            return aims[:6]
        errors = np.array(self.verdict.errors)
        worst = [self._fits[j] for j in np.argsort(-errors, kind="stable")[:4] if errors[j] > errors.max() / 3]
        size = 1024 if len(self._z) < 500 else 2048
        pools = (whole_law(self._law.dimension, self._seed + turn, size) for turn in range(len(worst)))
        return [Aim(fit.guide, *pool) for fit, pool in zip(worst, pools, strict=True) if isinstance(fit, Blend)]

    def _allowed(self, pending: Floats) -> Callable[[Floats], Mask]:
        """Points that are likely to run, and are new: a table of samples can give the same row again."""
        x = self._law.from_normal(np.vstack([self._z, pending]))
        runs, seen = (
            likely_to_run(self._axes, x[: len(self._z)], self.responses.succeeded),
            {row.tobytes() for row in x},
        )
        return lambda points: runs(points) & np.array([row.tobytes() not in seen for row in points])

    def _calibration(self) -> tuple[list[float], list[float]]:
        """Held-out errors know that the fit's form was chosen with every run in view. The newest runs do not:
        how far they fell from the previous surrogate shows by how much such estimates flatter.
        """
        count = len(self._fits)
        rows = np.flatnonzero(self.responses.succeeded)
        rows = rows[rows >= len(self.previous._z)] if self.previous else rows
        if not self.previous or not len(rows):
            return [1.0] * count, [1.5] * count
        earlier = self.previous.verdict
        x, surprises, factors = self._law.from_normal(self._z[rows]), [], []
        for j, (old, fit) in enumerate(zip(self.previous._fits, self._fits, strict=True)):
            surprise = factor = 1.0
            if isinstance(old, Blend) and isinstance(fit, Blend):
                y = self.responses.values[rows, j]
                expected = old.local_error(x) + 1e-15 * np.abs(y) + 1e-300
                surprise = float(np.sum((old.predict(x) - y) ** 2 / expected) / expected.sum())
                # The new fit has more runs, and its own held-out errors show what surprised the old one.
                typical = (surprise**2 * min(earlier.surprises[j], 25)) ** (1 / 6)
                factor = float(np.clip(typical**0.7 * min(1, old.rms_error / fit.rms_error), 1, 10))
            surprises.append(surprise)
            factors.append(factor)
        return surprises, factors

    @cached_property
    def _data(self) -> tuple[Floats, Floats]:
        """The distinct points that succeeded, and their values."""
        x, kept = self._law.from_normal(self._z), self.responses.succeeded
        rows = np.sort(np.unique(x[kept], axis=0, return_index=True)[1])
        if len(rows) < 4:
            raise CampaignError(f"only {len(rows)} distinct runs succeeded, too few to fit; raise method.max_runs")
        return x[kept][rows], self.responses.values[kept][rows]

    @property
    def _exhausted(self) -> bool:
        """Whether the law has few points, and they have been run over and over."""
        return 3 * len(self._data[0]) < int(np.sum(self.responses.succeeded))

    @cached_property
    def _fits(self) -> list[Blend | float]:
        (x, values), states = self._data, simple(self._problem.limit_states).values()
        return [
            Contest(self._axes, x, y, [s.above or s.below or 0.0 for s in states if s.output == name], searches).blend(
                self._family, self._probe
            )
            if np.ptp(y) > 1e-14 * np.abs(y).max()
            else float(np.median(y))
            for name, y, searches in zip(self.responses.outputs, values.T, self._searches, strict=True)
        ]

    @cached_property
    def _spreads(self) -> Floats:
        """As the result measures them: never above the runs' own, which overfitting cannot inflate."""
        spreads = np.minimum(np.hypot(self._typical.std(axis=0), self.surrogate.rms_error), self._data[1].std(axis=0))
        return np.where(spreads > 0, spreads, 1)

    @cached_property
    def _typical(self) -> Floats:
        return self.surrogate.predict(self._probe)

    @cached_property
    def _boundaries(self) -> list[Boundary]:
        states, outputs = every(self._problem.limit_states), self.responses.outputs
        return [examine(self.surrogate, outputs, states, name, self._typical, self._seed) for name in sorted(states)]

    @cached_property
    def _axes(self) -> Axes:
        return Axes.of(self._law)

    @cached_property
    def _probe(self) -> Floats:
        return self._law.from_normal(draw("sobol", _PROBE, self._law.dimension, self._problem.seed + 1))


def _ranks(count: int) -> Floats:
    """Places along a batch, by which two kinds of point are mixed evenly."""
    return (np.arange(count) + 0.5) / max(count, 1)
