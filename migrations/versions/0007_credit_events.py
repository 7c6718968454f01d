"""Stored credit events, in a table like that of the calibrations. Those inside stored curves are copied into it."""

import json
from datetime import date
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_COPIED_COLUMNS = ("id", "name", "created_at", "withdrawn_at", "created_by", "withdrawn_by")


def upgrade() -> None:
    events = op.create_table(
        "credit_events",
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
        sa.UniqueConstraint("id", name="uq_credit_events_id"),
    )
    op.create_index("ix_credit_events_name_valuation_date", "credit_events", ["name", "valuation_date"])
    op.create_index("ix_credit_events_valuation_date", "credit_events", ["valuation_date"])
    rows = _events_of_curves(op.get_bind())
    if rows:
        op.bulk_insert(events, rows)


def _events_of_curves(connection: sa.Connection) -> list[dict[str, Any]]:
    """Return a row for the `credit_event` of each stored curve that has one, in the order of storing."""
    curves = sa.Table("calibrations", sa.MetaData(), autoload_with=connection)
    query = sa.select(curves).where(curves.c.document.contains('"credit_event"')).order_by(curves.c.seq)
    rows = []
    for curve in connection.execute(query).mappings():
        curve_document = json.loads(curve["document"])
        event = curve_document["credit_curve"].get("credit_event")
        if not event:
            continue
        document = {
            "format": 1,
            "engine_version": curve_document["engine_version"],
            "credit_event": event,
            "curve_date": curve["valuation_date"].isoformat(),
        }
        row = {column: curve[column] for column in _COPIED_COLUMNS}
        row.update(valuation_date=date.fromisoformat(event["date"]), kind="curve", document=json.dumps(document))
        rows.append(row)
    return rows
