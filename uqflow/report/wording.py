"""A result in plain words, and its figures as text."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ..analysis.limit_states import LimitStates, System
from .text import where_constant

Json = Mapping[str, Any]

_MOST_FINDINGS = 6
_GOOD_FIT = 0.05


class Trust(NamedTuple):
    level: Literal["good", "caution"]
    verdict: str
    grounds: list[str]


def findings(result: Json, states: LimitStates, outputs: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Names, each with the rest of its paragraph. The likeliest failures come first."""
    found = result["limit_states"]
    for name in sorted(found, key=lambda name: -(found[name]["probability"] or 0))[:_MOST_FINDINGS]:
        yield name, f"({condition(states, name)}) {_chance(found[name])}"
    for name in outputs[:_MOST_FINDINGS]:
        output = result["outputs"][name]
        yield name, f"{_spread(output)} {_drivers(output)}".rstrip()


def trust(result: Json) -> Trust:
    runs, outputs = result["runs"], result["outputs"].values()
    errors = [output["error"] for output in outputs if isinstance(output["error"], float)]
    grounds = [f"The figures rest on {count(runs['used'], 'run')} of the solver."]
    if errors:
        size = (
            "less than 0.01%" if max(errors) < 1e-4 else f"{'up to' if errors[1:] else 'about'} {percent(max(errors))}"
        )
        grounds.append(f"They come from a surrogate, whose estimated error is {size} of the standard deviation.")
    elif result["method"]["name"] == "sampling":
        grounds.append("They are plain statistics of those runs, so their intervals narrow slowly with more.")
    if result["status"] == "converged":
        grounds.append("The method stopped because it met its tolerance.")
    if result["status"] == "provisional":
        return Trust("caution", "The study is not finished: every figure may still change.", grounds)
    if result["warnings"]:
        return Trust("caution", "Read the warnings before you use these figures.", grounds)
    if max(errors, default=0) > _GOOD_FIT:
        return Trust("caution", "The surrogate is rough: use the intervals, not the single figures.", grounds)
    if any(map(_is_vague, outputs)):
        return Trust("caution", "The runs are few: use the intervals, not the single figures.", grounds)
    return Trust("good", "No check raised a warning. Quote the figures with their intervals.", grounds)


def condition(states: LimitStates, name: str) -> str:
    state = states[name]
    if isinstance(state, System):
        return f"{state.key} of {', '.join(state.members)}"
    side, threshold = ("below", state.below) if state.above is None else ("above", state.above)
    return f"{state.output} {side} {figure(threshold, 0)}"


def figure(value: float | None, std: float | None = None) -> str:
    """Four digits; or, given the spread, as many as it takes to show that."""
    if value is None:
        return "unknown"
    digits = 4 if std is None else 12
    if value and std:
        if abs(value) < 1e-12 * std:  # round-off
            return "0"
        digits = min(16, max(3, 3 + math.floor(math.log10(abs(value))) - math.floor(math.log10(std))))
    if 1 <= abs(value) < 1e6:
        digits = max(digits, len(f"{abs(value):.0f}"))
    text = f"{value:.{digits}g}"
    if re.fullmatch(r"-?\d{4,}000", text):
        text = np.format_float_scientific(float(text), trim="-")
    return _short(text)


def span(interval: Sequence[float] | None, std: float | None = None) -> str:
    return "unknown" if interval is None else " to ".join(figure(end, std) for end in interval)


def probability(value: float | None) -> str:
    if value is None:
        return "unknown"
    return _short(f"1 − {1 - value:.3g}") if 0.99 < value < 1 else _short(f"{value:.3g}")


def percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _is_vague(output: Json) -> bool:
    intervals = output["intervals"]["std"] if "axis" in output else [output["intervals"]["std"]]
    lower, upper = np.sum([interval or [0, np.inf] for interval in intervals], axis=0)
    return bool(upper > 1.5 * lower)


def _short(number: str) -> str:
    """2e+08 as 2e8."""
    return re.sub(r"e\+?(-?)0*", r"e\1", number)


def _chance(state: Json) -> str:
    value, interval = state["probability"], state["interval"]
    if value is None:
        return "has a probability that could not be found."
    if value in (0, 1):
        seen = "was reached by every sample" if value else "was reached by no sample"
        if not interval:
            return f"{seen}, but no bound on its probability can be given."
        bound = f"above {probability(interval[0])}" if value else f"below {probability(interval[1])}"
        return f"{seen}. Its probability is {bound}, with 95% confidence."
    odds = f", about 1 in {float(f'{1 / value:.2g}'):,.0f}" if 1e-12 < value < 0.2 else ""
    bounds = f"The 95% interval is {' to '.join(map(probability, interval))}" if interval else "Its error is unknown"
    return f"has a probability of {probability(value)}{odds}. {bounds}."


def _spread(output: Json) -> str:
    mean, std = output["mean"], output["std"]
    if isinstance(mean, list):
        known = [(spread, place) for place, spread in enumerate(std) if spread]
        if not known:
            return f"has {count(len(mean), 'component')}, with no spread to report."
        widest, place = max(known)
        where = f"{figure(output['axis'][place])} on its axis"
        return (
            f"has {count(len(mean), 'component')}. It varies most at {where}, where its mean is "
            f"{figure(mean[place], widest)} and its standard deviation {figure(widest, widest)}."
        )
    if std == 0:
        return f"is {figure(mean, 0)} {where_constant(output)}."
    if std is None:
        return f"has a mean of {figure(mean)}, and its spread is unknown."
    text = f"has a mean of {figure(mean, std)} and a standard deviation of {figure(std, std)}."
    low, high = output["quantiles"]["0.05"], output["quantiles"]["0.95"]
    if None in (low, high) or low == high:
        return text
    return f"{text} Nine times in ten it lies between {figure(low, std)} and {figure(high, std)}."


def _drivers(output: Json) -> str:
    """Shapley effects sum to one, so they can be read as shares whatever the inputs' dependence."""
    shares = output.get("shapley") or output.get("sobol_first") or {}
    leading = sorted(shares, key=lambda name: -shares[name])[:3]
    named = [f"{name} ({shares[name]:.0%})" for name in leading if shares[name] >= 0.05]
    if len(shares) < 2:
        return ""
    if not named:
        return "No one input explains as much as 5% of its variance."
    listing = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    return (
        f"The largest {'shares of its variance come' if named[1:] else 'share of its variance comes'} from {listing}."
    )
