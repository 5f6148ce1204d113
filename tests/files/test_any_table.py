"""Seeded properties of the table reader."""

import random
from contextlib import suppress

import pytest

from uqflow import StudyError, Table
from uqflow.files import tables
from uqflow.files.workbooks import write_sheet

NAMES = ["load", "größe", "x_1", "Tip", "e2"]


def saved(rng):
    """Random numbers, and their table in a random dialect."""
    names = rng.sample(NAMES, rng.randint(2, 5))
    rows = [[rng.gauss(0, 1) * 10 ** rng.randint(-12, 12) for _ in names] for _ in range(rng.randint(1, 6))]
    mark, comma = rng.choice([(",", ""), (";", ""), (";", ","), ("\t", ""), ("\t", ","), (" ", "")])
    pad = "" if mark == " " else rng.choice(["", " ", "\xa0"])
    lines = [mark.join(rng.choice([name, name.upper()]) + pad for name in names)]
    lines += [mark.join(repr(value).replace(".", comma or ".") + pad for value in row) for row in rows]
    for _ in range(rng.randint(0, 2)):
        lines.insert(rng.randint(0, len(lines)), rng.choice(["", mark * 2]))
    text = rng.choice(["\n", "\r\n", "\r"]).join(rng.choice([[], ["Results"], ["# of 2024"]]) + lines)
    return names, rows, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


def test_every_dialect_gives_the_numbers_that_were_written():
    for seed in range(300):
        names, rows, content = saved(random.Random(seed))
        table = Table.parse(content)
        assert [table.column(name) for name in names] == [list(column) for column in zip(*rows, strict=True)], seed


def test_any_damage_gives_numbers_or_a_study_error():
    book, read = write_sheet(NAMES[:2], [[1.5, 2.0]]), 0
    for seed in range(600):
        rng = random.Random(seed)
        names, _, content = saved(rng) if seed % 20 else (NAMES[:2], None, book)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            scrap = rng.choice([b"", b'"', b"\n", b";", b",", b"#", b"\0", b"e999", b'sep="\n', rng.randbytes(2)])
            content = content[:at] + scrap + content[at + rng.choice([0, 1, 20]) :]
        with suppress(StudyError):
            table = Table.parse(content)
            assert all(abs(number) < float("inf") for number in table.column(names[0])), seed
            read += 1
    assert 30 < read < 570  # the damage is neither always fatal nor always harmless


def test_a_column_is_never_taken_for_two_names():
    table = Table.parse(b"E,T\n1,2")
    assert table._positions(["e", "E", "t"]) == {"E": 0, "t": 1}


def test_a_table_above_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 2**20)
    with pytest.raises(StudyError, match="above the 1 MiB"):
        Table.parse(b"a\n" + b"1\n" * 2**19)
