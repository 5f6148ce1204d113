"""Any method on vector outputs."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ..expansions.compression import Modes, Restored, output_starts
from ..expansions.expansion import Expansion

if TYPE_CHECKING:
    from .protocol import Dialogue, Finding, Method, Problem

Ask = Callable[["Method", "Problem"], "Dialogue"]


def with_vectors(ask: Ask) -> Ask:
    """With vectors, the finding names them, and any surrogate is a `Restored` one. Without, nothing changes."""

    @functools.wraps(ask)
    def wrapped(method: "Method", problem: "Problem") -> "Dialogue":
        dialogue = ask(method, problem)
        points = next(dialogue)
        while True:
            told = responses = yield points
            names, vectors, modes = responses.outputs, responses.vectors, None
            if vectors and not method.takes_vectors:
                starts = output_starts(len(names), vectors)
                modes = Modes.of_runs(responses.values[responses.succeeded], starts, range(len(names)))
                count = modes.enough(problem.law.dimension)
                scores = modes.scores(responses.values, count)
                told = replace(responses, outputs=modes.names(names, count), values=scores, vectors={})
            try:
                points = dialogue.send(told)
            except StopIteration as end:
                finding: Finding = replace(end.value, vectors=vectors)
                break
            assert modes is None, "a method of several batches must take vectors: the modes would change under it"
        if modes and finding.surrogate:
            return replace(finding, values=responses.values, surrogate=modes.restored(finding.surrogate, count))
        if vectors and isinstance(finding.surrogate, Expansion):
            return replace(finding, surrogate=Restored.of_expansion(finding.surrogate, len(names), vectors))
        return finding

    return wrapped
