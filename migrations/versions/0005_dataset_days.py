"""A large dataset's rows by day and name, and what tells a repeated upload. Datasets already stored stay as they
are.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "dataset_days",
        sa.Column("dataset", sa.String(36), primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("bucket", sa.Integer, primary_key=True),
        sa.Column("rows", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "dataset_uploads",
        sa.Column("fingerprint", sa.String(64), primary_key=True),
        sa.Column("dataset", sa.String(36), nullable=False),
        sa.Column("buckets", sa.Integer, nullable=False),
        sa.Column("uploaded_at", sa.DateTime, nullable=False),
        sa.UniqueConstraint("dataset", name="uq_dataset_uploads_dataset"),
    )
    op.create_index("ix_datasets_name", "datasets", ["name"])
