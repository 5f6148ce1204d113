"""A study's state and its runs, for a terminal."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

_COLUMNS = 6  # of inputs, and of outputs


def format_status(status: Mapping[str, Any], study: str) -> str:
    state, runs, stored, file = status["state"], status["runs"], status["stored"], shlex.quote(study)
    if state == "new":
        return f"{study}: has not run with this store. Start it with: uqflow run {file}"
    drivers = " and ".join(f"process {driver['pid']} on {driver['host']}" for driver in status["drivers"])
    under_way = f", {runs['running']} under way" if drivers else ""
    lines = [
        f"{study}: {state}{f' in {drivers}' if drivers else ''}",
        *textwrap.indent(status["message"], "  ").splitlines(),
        f"Asked for: {runs['finished']} of {runs['planned']} runs finished, {runs['failed']} failed{under_way}",
        f"Stored for its model: {stored['succeeded']} succeeded, {stored['failed']} failed, "
        f"{timedelta(seconds=round(stored['seconds']))} of solver time",
    ]
    if stored["failed"]:
        lines.append(f"See the failures with: uqflow runs {file} --failed")
    if state in ("interrupted", "stopped"):
        lines.append(f"Resume with: uqflow run {file}")
    return "\n".join(lines)


def format_runs(runs: Sequence[Mapping[str, Any]], study: str, failed: bool) -> str:
    if not runs:
        return "No failed runs." if failed else "No runs."
    columns = [
        (part, name)
        for part in ("inputs", "outputs")
        for name in list({name: None for run in runs for name in run[part] or ()})[:_COLUMNS]
    ]
    rows = [["id", "state", "seconds", *(name for _, name in columns), ""]]
    for run in runs:
        values = [_brief((run[part] or {}).get(name, "")) for part, name in columns]
        rows.append(
            [run["id"][:10], run["state"], f"{run['seconds']:.2f}", *values, " ".join(run["message"].split())[:80]]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", f"See all of one with: uqflow runs {shlex.quote(study)} {runs[-1]['id'][:10]}"])


def format_run(run: Mapping[str, Any]) -> str:
    lines = [f"Run {run['id']} {run['state']} after {run['seconds']:.2f} s, at {run['finished']}"]
    lines += textwrap.indent(run["message"], "  ").splitlines()
    for part in ("inputs", "outputs"):
        if run[part]:
            lines += [f"{part.title()}:", *(f"  {name} = {_exact(value)}" for name, value in run[part].items())]
    lines.append(f"Folder: {run['folder'] or 'none is kept'}")
    if run["log"]:
        lines += ["Log:", *(f"  | {line}" for line in run["log"].splitlines())]
    return "\n".join(lines)


def _brief(value: object) -> str:
    if length := _length(value):
        return f"({length} values)"
    return f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())[:20]


def _exact(value: object) -> str:
    return f"({length} values; --json lists them)" if (length := _length(value)) else repr(value)


def _length(value: object) -> int:
    """0 for a scalar. A series or a complex vector is stored as a dict of lists."""
    entries = value.get("real") if isinstance(value, dict) else value
    return len(entries) if isinstance(entries, list) else 0
