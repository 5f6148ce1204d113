"""Numbers in a solver's files."""

import json
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from uqflow import RunFailed, StudyError, Table, decode_text, parse_number

Pick = Literal["first", "last"] | int | None


@dataclass(frozen=True, kw_only=True)
class Output:
    """One of `regex`, `json` and `csv`, applied to `file` or else to standard output."""

    file: str | None = None
    regex: str | None = None
    json: str | None = None
    """A path of keys and indices, as `results.modes[0].frequency`."""
    csv: str | None = None
    """A column's name."""
    match: Pick = None
    row: Pick = None

    def __post_init__(self) -> None:
        if [self.regex, self.json, self.csv].count(None) != 2:
            raise StudyError("give exactly one of regex, json and csv")
        if self.file and (PurePosixPath(self.file).is_absolute() or ".." in PurePosixPath(self.file).parts):
            raise StudyError("must lie in the run's folder, or runs would read each other's results", "file")
        for key, pick, owner in (("match", self.match, "regex"), ("row", self.row, "csv")):
            if pick is not None and getattr(self, owner) is None:
                raise StudyError(f"goes with {owner}; remove it", key)
            if pick == 0:
                raise StudyError('counts from 1, or back from -1; or write "first" or "last"', key)
        if self.regex is not None:
            try:
                groups = re.compile(self.regex).groups
            except re.error as error:
                raise StudyError(f"is not a regular expression: {error}; mend it", "regex") from None
            if groups > 1:
                raise StudyError(f"has {groups} groups; keep ( ) around the number, and write (?: ) elsewhere", "regex")

    def read(self, name: str, folder: Path) -> float:
        place = self.file or "standard output"
        try:
            content = (folder / (self.file or "stdout.log")).read_bytes()
        except OSError as error:
            raise RunFailed(f"output {name!r}: cannot read {place}: {error.strerror}") from None
        try:
            if self.regex is not None:
                matches = re.findall(self.regex, decode_text(content), re.MULTILINE)
                return parse_number(matches[_position(self.match, len(matches), "match", "matches of the pattern")])
            if self.csv is not None:
                table = Table.parse(content)
                return table.cell(self.csv, _position(self.row, len(table.rows), "row", "rows"))
            return _follow(json.loads(decode_text(content)), self.json or "")
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"output {name!r} in {place}: {error}") from None


def _position(pick: Pick, count: int, key: str, noun: str) -> int:
    if count == 0:
        raise ValueError(f"there are no {noun}")
    if pick is None and count > 1:
        raise ValueError(f'there are {count} {noun}; say which to take with {key} = "first", "last" or a number')
    number = pick if isinstance(pick, int) else -1 if pick == "last" else 1
    if abs(number) > count:
        raise ValueError(f"there are only {count} {noun}, too few for {key} = {number}")
    return number - 1 if number > 0 else number


def _follow(document: Any, path: str) -> float:
    steps = [path] if isinstance(document, dict) and path in document else re.findall(r"[^.\[\]]+", path)
    for step in steps:
        try:
            document = document[int(step) if isinstance(document, list) else step]
        except (LookupError, TypeError, ValueError):
            present = f"; there are {', '.join(list(document)[:10])}" if isinstance(document, dict) else ""
            raise ValueError(f"there is no {step!r} on the path {path!r}{present}") from None
    return parse_number(document if isinstance(document, str) else json.dumps(document))
