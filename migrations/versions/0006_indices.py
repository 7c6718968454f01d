"""Stored indices, in a table like that of the calibrations."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "indices",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("id", sa.String(36), nullable=False),
        sa.Column("name", sa.String(200), nullable=False),
        sa.Column("valuation_date", sa.Date, nullable=False),
        sa.Column("kind", sa.String(40), nullable=False),
        sa.Column("currency", sa.String(3)),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("withdrawn_at", sa.DateTime),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("created_by", sa.String(64)),
        sa.Column("withdrawn_by", sa.String(64)),
        sa.UniqueConstraint("id", name="uq_indices_id"),
    )
    op.create_index("ix_indices_name_valuation_date", "indices", ["name", "valuation_date"])
    op.create_index("ix_indices_valuation_date", "indices", ["valuation_date"])
