import sqlite3
import struct
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st

from uqflow import CampaignError, StudyError
from uqflow.store import schema
from uqflow.store.database import Store
from uqflow.store.run import Run, new_id


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with closing(Store("runs.db", tmp_path_factory.mktemp("store"))) as opened:
        yield opened


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=20))
def test_floats_come_back_bit_for_bit(store, floats):
    values = {f"x{i}": value for i, value in enumerate([-0.0, 1e22, 5e-324, *floats])}
    run = Run(model=new_id(), inputs=values, outputs=values)
    store.add([run])
    (found,) = store.runs(run.model)
    for stored in (found.inputs, found.outputs):
        assert [struct.pack("d", v) for v in stored.values()] == [struct.pack("d", v) for v in values.values()]
        assert all(type(value) is float for value in stored.values())


def test_adding_a_run_twice_keeps_one(store):
    run = Run(model=new_id(), inputs={"n": 3, "name": "x'); DROP TABLE runs; --"}, message="failed", timeout=2.5)
    store.add([run, run])
    store.add([run])
    assert store.runs(run.model) == [run]


def test_a_log_with_any_characters_is_stored(store):
    run = Run(model=new_id(), inputs={}, log="a\0b\udcffé")
    store.add([run])
    assert store.runs(run.model)[0].log == "a\ufffdb?é"


def test_the_migrations_give_the_schema(store):
    with store._database.engine.connect() as connection:
        context = MigrationContext.configure(connection)
        assert context.get_current_revision() == str(schema.VERSION)
        assert compare_metadata(context, schema.metadata) == []


def test_a_newer_store_is_refused_untouched(tmp_path):
    Store("runs.db", tmp_path).close()
    with closing(sqlite3.connect(tmp_path / "runs.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '999'")
    before = (tmp_path / "runs.db").read_bytes()
    with pytest.raises(StudyError, match="upgrade uqflow"):
        Store("runs.db", tmp_path)
    assert (tmp_path / "runs.db").read_bytes() == before


def test_a_file_that_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("my notes " * 50)
    with pytest.raises(CampaignError, match="not a database"):
        Store("notes.txt", tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "my notes " * 50
