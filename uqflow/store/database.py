"""The SQL store."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ..arrays import chunks
from ..errors import CampaignError, StudyError
from . import schema
from .run import Run


class Store:
    """Runs are only ever added, never changed or deleted.

    `add` returns once they are committed, and adding a run again changes nothing. Opening a store
    migrates it in one transaction; one from a newer uqflow is refused untouched.
    """

    def __init__(self, location: str, folder: Path) -> None:
        """`location` is an SQLAlchemy URL or a SQLite file. Relative paths start at `folder`."""
        self._engine = _connect(location, folder)
        with self._transaction() as connection:
            self._migrate(connection)

    def close(self) -> None:
        self._engine.dispose()

    def add(self, runs: Sequence[Run]) -> None:
        if not runs:
            return
        table = schema.runs
        with self._transaction() as connection:
            for part in chunks(len(runs), 500):
                rows = {run.id: _to_row(run) for run in runs[part]}
                for known in connection.scalars(sa.select(table.c.id).where(table.c.id.in_(rows))).all():
                    del rows[known]
                if rows:
                    connection.execute(table.insert(), list(rows.values()))

    def runs(self, model: str) -> list[Run]:
        """A model's runs, oldest first."""
        table = schema.runs
        with self._transaction() as connection:
            rows = connection.execute(table.select().where(table.c.model == model).order_by(table.c.finished))
            return [_from_row(row._asdict()) for row in rows]

    def adopt(self, study: str, model: str, parts: Mapping[str, str]) -> tuple[dict[str, str], int] | None:
        """Note the model that a study uses now. If it used another, give that one's parts and run count."""
        studies, models, runs = schema.studies, schema.models, schema.runs
        study = _storable(study)
        with self._transaction() as connection:
            earlier = connection.scalar(sa.select(studies.c.model).where(studies.c.name == study))
            if earlier == model:
                return None
            if not connection.scalar(sa.select(models.c.fingerprint).where(models.c.fingerprint == model)):
                connection.execute(models.insert().values(fingerprint=model, parts=json.dumps(parts)))
            connection.execute(studies.delete().where(studies.c.name == study))
            connection.execute(studies.insert().values(name=study, model=model))
            if earlier is None:
                return None
            old_parts = connection.scalars(sa.select(models.c.parts).where(models.c.fingerprint == earlier)).one()
            count = connection.scalars(sa.select(sa.func.count()).where(runs.c.model == earlier)).one()
            return json.loads(old_parts), count

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise CampaignError(
                f"cannot use the store {self._name}: {error.orig}. Mend that and run the same command again"
            ) from None

    @property
    def _name(self) -> str:
        return self._engine.url.set(query={}).render_as_string(hide_password=True)

    def _migrate(self, connection: sa.Connection) -> None:
        version = "0"
        if sa.inspect(connection).has_table("alembic_version"):
            version = connection.scalar(sa.text("SELECT version_num FROM alembic_version")) or "0"
        if version == str(schema.VERSION):
            return
        if not version.isdecimal() or int(version) > schema.VERSION:
            raise StudyError(
                f"{self._name} has format {version}, and this uqflow reads up to {schema.VERSION}; "
                "upgrade uqflow, or name another store"
            )
        from alembic import command, config  # slow to import, and seldom needed

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", "uqflow.store:migrations")
        command.upgrade(settings, "head")


def _connect(location: str, folder: Path) -> sa.Engine:
    try:
        url = sa.make_url(location) if "://" in location else sa.URL.create("sqlite", database=location)
        if url.get_backend_name() != "sqlite":
            return sa.create_engine(url, pool_pre_ping=True)
        if url.database in (None, "", ":memory:"):
            raise StudyError("a store in memory would lose its runs; name a file")
        path = folder / Path(url.database or "").expanduser()
        path.parent.mkdir(parents=True, exist_ok=True)
    except StudyError:
        raise
    except ImportError as error:
        raise StudyError(f"this database needs the package {error.name}; install it") from None
    except OSError as error:
        raise StudyError(f"cannot create {error.filename}: {error.strerror}; name another place") from None
    except (sa.exc.ArgumentError, ValueError):  # not quoted: the URL may hold a password
        raise StudyError("must be a file's path, or an SQLAlchemy URL such as sqlite:///runs.db") from None
    # The default rollback journal stays, since a write-ahead log is unsafe on network file systems.
    engine = sa.create_engine(url.set(database=str(path)), connect_args={"timeout": 120, "isolation_level": None})
    # Left to itself, the driver would run a migration outside any transaction.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN IMMEDIATE"))
    return engine


def _to_row(run: Run) -> dict[str, Any]:
    row = {name: _storable(value) if isinstance(value, str) else value for name, value in vars(run).items()}
    outputs = json.dumps(run.outputs, allow_nan=False) if run.succeeded else None
    return row | {"inputs": json.dumps(run.inputs, allow_nan=False), "outputs": outputs}


def _from_row(row: dict[str, Any]) -> Run:
    return Run(**row | {"inputs": json.loads(row["inputs"]), "outputs": json.loads(row["outputs"] or "null")})


def _storable(text: str) -> str:
    """PostgreSQL refuses NUL, and every database a lone surrogate."""
    return text.replace("\0", "\ufffd").encode(errors="replace").decode()
