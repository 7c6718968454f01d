"""Calibrations, discount curves and idempotency keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    for table in ("calibrations", "discount_curves"):
        op.create_table(
            table,
            sa.Column("seq", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
            sa.Column("id", sa.String(36), nullable=False),
            sa.Column("name", sa.String(200), nullable=False),
            sa.Column("valuation_date", sa.Date, nullable=False),
            sa.Column("kind", sa.String(40), nullable=False),
            sa.Column("currency", sa.String(3)),
            sa.Column("created_at", sa.DateTime, nullable=False),
            sa.Column("withdrawn_at", sa.DateTime),
            sa.Column("document", sa.Text, nullable=False),
            sa.UniqueConstraint("id", name=f"uq_{table}_id"),
        )
        op.create_index(f"ix_{table}_name_valuation_date", table, ["name", "valuation_date"])
        op.create_index(f"ix_{table}_valuation_date", table, ["valuation_date"])
    op.create_table(
        "idempotency_keys",
        sa.Column("route", sa.String(100), primary_key=True),
        sa.Column("key", sa.String(200), primary_key=True),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("status", sa.Integer, nullable=False),
        sa.Column("location", sa.String(200)),
        sa.Column("reply", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
    )
