"""A site profile: a file whose `[execution]` overrides a study's."""

import os
from pathlib import Path
from typing import Any

from ..errors import require, within
from ..execution.settings import Execution
from ..files.toml import read_toml
from .binding import bind


def read_profile(path: str | os.PathLike[str] | None) -> dict[str, Any]:
    """The checked keys that the profile gives, for `Execution.with_options`. No path gives none."""
    if path is None:
        return {}
    folder = Path(path).parent
    with within(file=str(path)):
        tables = read_toml(Path(path), "site profile", warn=lambda doubt: require(False, doubt))
        stray = [key for key in tables if key.strip().casefold() != "execution"]
        require(not stray, "has no place here; a site profile holds one table, headed [execution]", "".join(stray[:1]))
        table = bind(_tables, tables, folder)
        with within("execution"):
            execution = bind(Execution, table, folder)
    given = {key.strip().casefold().replace("-", "_") for key in table}
    return {name: getattr(execution, name) for name in given}


def _tables(execution: dict[str, Any]) -> dict[str, Any]:
    return execution
