"""Models, studies, runs, methods' notes, and the drivers at work with their claims."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "models",
        sa.Column("fingerprint", sa.String(64), primary_key=True),
        sa.Column("parts", sa.Text, nullable=False),
    )
    op.create_table(
        "studies",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("model", sa.String(64), nullable=False),
        sa.Column("progress", sa.Text, nullable=False),
    )
    op.create_table(
        "runs",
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
    op.create_table(
        "notes",
        sa.Column("model", sa.String(64), primary_key=True),
        sa.Column("key", sa.String(64), primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    op.create_table(
        "drivers",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("model", sa.String(64), nullable=False),
        sa.Column("details", sa.Text, nullable=False),
        sa.Column("heard", sa.Double, nullable=False),
    )
    op.create_table(
        "claims",
        sa.Column("task", sa.String(64), primary_key=True),
        sa.Column("driver", sa.String(32), nullable=False),
        sa.Column("inputs", sa.Text, nullable=False),
    )
