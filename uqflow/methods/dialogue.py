"""The dialogue with any method, whether or not it takes vector outputs."""

from dataclasses import replace

from ..expansions.compression import Modes, Restored, output_starts
from ..expansions.expansion import Expansion
from .protocol import Dialogue, Finding, Method, Problem


def converse(method: Method, problem: Problem) -> Dialogue:
    """`method.ask`, except that with vectors the finding names them, and any surrogate is a `Restored` one."""
    dialogue = method.ask(problem)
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
