"""Users' text on a terminal."""

import re

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """The text without control characters, so that a name or a solver's log cannot drive the terminal."""
    return _CONTROL.sub("?", text)
