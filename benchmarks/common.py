"""What the benchmarks share."""

import shutil
import tempfile
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import uqflow

ROOT = Path(__file__).parents[1]


def run_workflow(study: str, **changes: Any) -> uqflow.Result:
    """Run a study file below `workflows/` in a scratch folder, with some of its tables replaced."""
    path = ROOT / "workflows" / study
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(path.parent, scratch, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".uqflow"))
        tables = tomllib.loads(path.read_text()) | changes
        return uqflow.run(uqflow.Study(**tables, folder=scratch), workers=0, progress=False)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 4) -> str:
    """A Markdown table. None is an empty cell."""

    def cell(value: object) -> str:
        return "" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)
