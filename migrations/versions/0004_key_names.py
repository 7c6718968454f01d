"""The name of the API key behind each record and idempotency key."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for table in ("calibrations", "discount_curves", "jobs"):
        op.add_column(table, sa.Column("created_by", sa.String(64)))
    for table in ("calibrations", "discount_curves"):
        op.add_column(table, sa.Column("withdrawn_by", sa.String(64)))
    # SQLite cannot change a primary key, so the table is made anew.
    op.rename_table("idempotency_keys", "unowned_keys")
    op.create_table(
        "idempotency_keys",
        sa.Column("route", sa.String(100), nullable=False),
        sa.Column("key", sa.String(200), nullable=False),
        sa.Column("owner", sa.String(64), nullable=False),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("status", sa.Integer, nullable=False),
        sa.Column("location", sa.String(200)),
        sa.Column("reply", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.PrimaryKeyConstraint("route", "key", "owner", name="pk_idempotency_keys"),
    )
    op.create_index("ix_idempotency_keys_created_at", "idempotency_keys", ["created_at"])
    # These were stored for good, so their 30 days start now, and any API key may replay them.
    columns = """route, "key", '*', fingerprint, status, location, reply, :now"""
    copy = f"INSERT INTO idempotency_keys SELECT {columns} FROM unowned_keys"
    op.execute(sa.text(copy).bindparams(sa.bindparam("now", datetime.now(UTC).replace(tzinfo=None), sa.DateTime)))
    op.drop_table("unowned_keys")
