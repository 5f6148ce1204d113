"""Which inputs drive an output."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from ..outcome import Outcome
from .canvas import HALF, INK, MID, PALE, Figure, NothingToPlot, canvas, chosen, label, legend

_MOST_INPUTS = 12


def sensitivity(outcome: Outcome, output: str | None = None) -> Figure:
    outputs = outcome.to_dict()["outputs"]
    name = chosen(output, list(outputs), "output")
    figures = outputs[name]
    kinds = _kinds(figures)
    if not kinds:
        if outcome.finding.surrogate is None:
            raise NothingToPlot('Sensitivities need a surrogate, which sampling has not. The method "auto" gives them.')
        raise NothingToPlot(f"No sensitivities of {name} could be found.")
    shares = figures[kinds[0][0]]
    inputs = sorted(shares, key=lambda key: -shares[key])[:_MOST_INPUTS]
    figure, (axes,) = canvas(HALF, max(2.7, 0.9 + 0.22 * len(inputs)))
    rows, height = np.arange(len(inputs)), 0.72 / len(kinds)
    for place, (key, title, colour) in enumerate(kinds):
        y = rows + height * (place - (len(kinds) - 1) / 2)
        axes.barh(y, [figures[key][input] for input in inputs], height, color=colour, label=title)
        if intervals := figures["intervals"].get(key):
            low, high = np.array([intervals[input] for input in inputs]).T
            axes.errorbar((low + high) / 2, y, xerr=(high - low) / 2, fmt="none", color=INK, linewidth=0.8, capsize=2)
    axes.set_yticks(rows, [label(input, 22) for input in inputs])
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    rest = f"\nthe largest {len(inputs)} of {len(shares)} inputs" if len(shares) > len(inputs) else ""
    axes.set(xlabel=f"share of the variance of {label(name, 22)}{rest}", ylim=(len(inputs) - 0.4, -0.6))
    axes.set_xlim(left=0)
    legend(axes)
    return figure


def _kinds(output: dict[str, Any]) -> list[tuple[str, str, str]]:
    if output.get("sobol_total"):
        return [("sobol_total", "with interactions", MID), ("sobol_first", "alone", PALE)]
    return [("shapley", "Shapley effect", MID)] if output.get("shapley") else []
