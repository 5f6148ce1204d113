"""The tables as the latest migration leaves them.

Inputs and outputs are JSON held as text. That keeps every float bit for bit, where SQLite's REAL
drops the sign of zero and PostgreSQL's JSONB turns 1e22 into an integer.
"""

import sqlalchemy as sa

VERSION = 1

metadata = sa.MetaData()

models = sa.Table(
    "models",
    metadata,
    sa.Column("fingerprint", sa.String(64), primary_key=True),
    sa.Column("parts", sa.Text, nullable=False),
)

studies = sa.Table(
    "studies",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("model", sa.String(64), nullable=False),
    sa.Column("progress", sa.Text, nullable=False),
)

# Writers take turns, so `number` is the order of the commits and a reader can ask for what is new.
runs = sa.Table(
    "runs",
    metadata,
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("id", sa.String(32), nullable=False, unique=True),
    sa.Column("model", sa.String(64), nullable=False),
    sa.Column("driver", sa.String(32), nullable=False),
    sa.Column("inputs", sa.Text, nullable=False),
    sa.Column("outputs", sa.Text),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("log", sa.Text, nullable=False),
    sa.Column("reader", sa.String(64), nullable=False),
    sa.Column("folder", sa.Text, nullable=False),
    sa.Column("timeout", sa.Double),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("finished", sa.Double, nullable=False),
    sa.Index("runs_of_model", "model", "number"),
)

notes = sa.Table(
    "notes",
    metadata,
    sa.Column("model", sa.String(64), primary_key=True),
    sa.Column("key", sa.String(64), primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)

drivers = sa.Table(
    "drivers",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("model", sa.String(64), nullable=False),
    sa.Column("details", sa.Text, nullable=False),
    sa.Column("heard", sa.Double, nullable=False),
)

claims = sa.Table(
    "claims",
    metadata,
    sa.Column("task", sa.String(64), primary_key=True),
    sa.Column("driver", sa.String(32), nullable=False),
    sa.Column("inputs", sa.Text, nullable=False),
)
