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
)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.String(32), primary_key=True),
    sa.Column("model", sa.String(64), nullable=False, index=True),
    sa.Column("inputs", sa.Text, nullable=False),
    sa.Column("outputs", sa.Text),
    sa.Column("message", sa.Text, nullable=False),
    sa.Column("log", sa.Text, nullable=False),
    sa.Column("reader", sa.String(64), nullable=False),
    sa.Column("folder", sa.Text, nullable=False),
    sa.Column("timeout", sa.Double),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("finished", sa.Double, nullable=False),
)
