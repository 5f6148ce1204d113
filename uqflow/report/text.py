"""Users' text on a terminal."""

import re
from collections.abc import Mapping
from typing import Any

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """The text without control characters, so that a name or a solver's log cannot drive the terminal."""
    return _CONTROL.sub("?", text)


def where_constant(output: Mapping[str, Any]) -> str:
    """For an output with no deviation. A fit may be flat although the runs differ."""
    flat_fit = output["error"] != 0 and any(output["intervals"]["std"] or ())
    return "in the fit, though the runs differ" if flat_fit else "in every run"
