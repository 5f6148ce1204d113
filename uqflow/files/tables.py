"""Tables of numbers in delimited text, as spreadsheets and solvers save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from ..errors import StudyError
from .text import decode_text, parse_number

_DELIMITERS = ("\t", ";", ",", "|", " ")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or a thousand and more?
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$|\d+$)")  # but not a spreadsheet's #N/A, or a label such as #3
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|mittelwert|moyenne|min|max|std):?", re.I)

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Table:
    """A header and the rows below it. Problems are StudyErrors that name the line."""

    header: list[str]
    rows: list[Row]
    delimiter: str

    @classmethod
    def parse(cls, content: bytes) -> "Table":
        """Read delimited text; titles above the header, empty rows and `#` comments are passed over."""
        text = decode_text(content)
        declared = re.match(r'"?sep=(.)"?\n', text, re.I)
        splits = {mark: _split(text, mark) for mark in ([declared[1]] if declared else _DELIMITERS)}
        tables = [table for mark, rows in splits.items() if (table := cls._find(rows, mark))]
        if not tables:
            raise StudyError("no table found: it needs a row of column names with rows of numbers below")
        # A wrong delimiter leaves one wide column, or cuts rows into unequal parts. Of equals, the first.
        return max(tables, key=lambda table: (table._regularity() > 0.5, table._plausibility()))

    @classmethod
    def _find(cls, rows: list[Row], delimiter: str) -> "Table | None":
        """The header is the widest row above the first with a number, and the last of those."""
        first = next((i for i, (_, cells) in enumerate(rows) if i and _is_data(cells, rows[i:])), None)
        if first is None:
            return None
        at = max(range(first), key=lambda i: (sum(map(bool, rows[i][1])), len(set(rows[i][1])), i))
        header = [cell.removeprefix("#").strip() for cell in rows[at][1]]
        if delimiter == " ":
            header = [cell for cell in header if cell]
        return cls(header, [row for row in rows[at + 1 :] if not _COMMENT.match(row[1][0])], delimiter)

    def _regularity(self) -> float:
        return sum(len(cells) == len(self.header) for _, cells in self.rows) / max(len(self.rows), 1)

    def _plausibility(self) -> int:
        return sum(_has_number([cell]) for _, cells in self.rows[:50] for cell in cells[: len(self.header)])

    def column(self, name: str) -> list[float]:
        """Every number of a column. Letter case and stray spaces in its name do not matter."""
        cells = self._cells(name)
        comma = self._uses_decimal_comma(name, cells)
        for line, row in self.rows:
            if label := next(filter(_SUMMARY.fullmatch, row[:2]), None):
                raise StudyError(f"line {line} is marked {label!r}, so it is no sample; delete the row")
        return [_number(name, line, cell, comma) for line, cell in cells]

    def cell(self, name: str, row: int) -> float:
        """One number of a column, by the row's index in `rows`; the other rows may hold anything."""
        cells = self._cells(name)
        return _number(name, *cells[row], self._uses_decimal_comma(name, cells))

    def _cells(self, name: str) -> list[tuple[int, str]]:
        exact = [i for i, title in enumerate(self.header) if title == name]
        found = exact or [i for i, title in enumerate(self.header) if _fold(title) == _fold(name)]
        if not found:
            raise StudyError.unknown("column", name, filter(None, self.header))
        if len(found) > 1:
            raise StudyError(f"{len(found)} columns are named {name!r}; rename all but one")
        for line, cells in self.rows:
            if len(cells) > len(self.header) or (self.delimiter == " " and len(cells) < len(self.header)):
                raise StudyError(
                    f"line {line} has {len(cells)} cells under {len(self.header)} column names; "
                    "mend the row, or separate the columns with semicolons if numbers have decimal commas"
                )
        return [(line, cells[found[0]] if found[0] < len(cells) else "") for line, cells in self.rows]

    def _uses_decimal_comma(self, name: str, column: list[tuple[int, str]]) -> bool:
        """Whether commas are decimal. Where the table cannot tell them from thousands, refuse."""
        doubtful = [(line, cell) for line, cell in column if _GROUPED.fullmatch(cell)]
        if not doubtful:
            commas = any("," in cell for _, cell in column)
            return commas and not any("." in cell for _, cell in column)
        plain = [c for _, cells in self.rows for c in cells if _has_number([c]) and not _GROUPED.fullmatch(c)]
        commas, points = (any(mark in cell for cell in plain) for mark in ",.")
        for line, cell in doubtful:
            if (points or not commas) if "," in cell else (commas and not points):
                raise StudyError(
                    f"line {line}, column {name!r}: {cell!r} may be a fraction or a number in the thousands; "
                    "save the table with decimal points and no thousands separators"
                )
        return commas and not points


def _split(text: str, delimiter: str) -> list[Row]:
    """The rows that hold anything, without their empty cells at the right."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for record in reader:
            cells = [cell.strip().strip("\u200b") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (reader.line_num == 1 and record[0].lower().startswith("sep=")):
                rows.append((reader.line_num, cells))
    except csv.Error:  # an unclosed quote, say: this is not the delimiter
        return []
    return rows


def _is_data(cells: list[str], below: list[Row]) -> bool:
    """Whether a row is the first of the data, rather than a title that mentions a number."""
    usual = Counter(len(cells) for _, cells in below[:50]).most_common(1)[0][0]
    numbers = sum(_has_number([cell]) for cell in cells)
    return not cells[0].startswith("#") and numbers > 0 and (len(cells) >= usual or numbers == len(cells))


def _has_number(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[+−-]?(\d[\d.,]*|[.,]\d+)([edq]?[+-]?\d+)?|[+-]?(nan|inf)", c, re.I) for c in cells)


def _number(name: str, line: int, cell: str, decimal_comma: bool) -> float:
    try:
        return parse_number(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        problem = f"{cell[:60]!r} is not a plain number" if cell else "the cell is empty"
        raise StudyError(f"line {line}, column {name!r}: {problem}; mend it or delete the row") from None


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
