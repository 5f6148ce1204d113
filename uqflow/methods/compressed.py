"""Any method on vector outputs."""

from dataclasses import replace

from ..expansions.compression import Modes, Restored, output_starts
from ..expansions.expansion import Expansion
from .protocol import Dialogue, Method, Problem, Responses


def ask_with_vectors(method: Method, problem: Problem) -> Dialogue:
    """The method's dialogue. With vectors, its finding names them, and any surrogate is a `Restored` one."""
    dialogue = method.ask(problem)
    points = next(dialogue)
    while True:
        told = responses = yield points
        scalars, modes = len(responses.outputs), None
        if responses.vectors and not method.takes_vectors:
            starts = output_starts(scalars, responses.vectors)
            modes = Modes.of_runs(responses.values[responses.succeeded], starts, range(scalars))
            count = modes.enough(problem.law.dimension)
            told = Responses(modes.names(responses.outputs, count), modes.scores(responses.values, count))
        try:
            points = dialogue.send(told)
        except StopIteration as end:
            finding = replace(end.value, vectors=responses.vectors)
            break
        assert modes is None, "a method of several batches must take vectors: the modes would change under it"
    if modes:
        return replace(finding, values=responses.values, surrogate=modes.restored(finding.surrogate, count))
    if finding.vectors and isinstance(finding.surrogate, Expansion):
        return replace(finding, surrogate=Restored.of_expansion(finding.surrogate, scalars, finding.vectors))
    return finding
