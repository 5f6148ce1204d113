"""A study as one HTML file, and a result as HTML for a notebook."""

import base64
import functools
import io
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
from markupsafe import Markup

from ..analysis.limit_states import simple
from ..errors import without_passwords
from ..outcome import Outcome
from ..store.run import Run
from . import wording
from .provenance import Provenance
from .text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..replay import Peek

_MOST_DRAWN = 12
_MOST_REASONS = 5


class Picture(NamedTuple):
    """A figure, or else the reason why there is none."""

    source: Markup | None
    wide: bool = False
    excuse: str = ""


def page(seen: "Peek", provenance: Provenance) -> str:
    from .. import plots

    outcome = seen.result._outcome if seen.result else None
    failed = [run for run in seen.runs if not run.succeeded]
    context: dict[str, Any] = {"seen": seen, "provenance": provenance, "failed": failed, "reasons": _reasons(failed)}
    if failed:
        context["failures"] = _picture(plots.failures, seen.runs, provenance.columns)
    if outcome:
        context |= _summary(outcome)
        context["drawn"] = context["ranked"][:_MOST_DRAWN]
        context["draw"] = lambda plot, *output: _picture(getattr(plots, plot), outcome, *output)
    return _environment().get_template("page.html").render(context)


def fragment(outcome: Outcome) -> str:
    """The findings and the tables. It has no figure, so that it appears at once."""
    return _environment().get_template("notebook.html").render(_summary(outcome))


def _summary(outcome: Outcome) -> dict[str, Any]:
    result, states = outcome.to_dict(), outcome.problem.limit_states
    limited = {state.output for state in simple(states).values()}
    ranked = sorted(result["outputs"], key=lambda name: (name not in limited, result["outputs"][name]["std"] == 0))
    return {
        "result": result,
        "states": states,
        "ranked": ranked,
        "findings": list(wording.findings(result, states, ranked)),
        "trust": wording.trust(result),
    }


def _reasons(failed: Sequence[Run]) -> list[tuple[int, Run]]:
    """The commonest messages, each with its count and an example."""
    examples = {run.message: run for run in reversed(failed)}
    counts = Counter(run.message for run in failed)
    return [(count, examples[message]) for message, count in counts.most_common(_MOST_REASONS)]


def _picture(plot: Callable[..., "Figure"], *arguments: Any) -> Picture:
    """As an image, an SVG runs no script and its ids meet no others."""
    import matplotlib.style

    from ..plots.canvas import WIDE, NothingToPlot

    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        try:
            figure = plot(*arguments)
        except NothingToPlot as reason:
            return Picture(None, excuse=str(reason))
        figure.savefig(image := io.BytesIO(), format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    source = Markup("data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode())
    return Picture(source, figure.get_figwidth() == WIDE)


def _cleaned(value: object) -> object:
    return printable(without_passwords(value)) if isinstance(value, str) and not isinstance(value, Markup) else value


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("uqflow.report"),
        autoescape=True,
        finalize=_cleaned,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (wording.figure, wording.span, wording.probability, wording.percent, wording.count):
        environment.filters[function.__name__] = function
    environment.globals["condition"] = wording.condition
    return environment
