"""Listing and adding, for any shelf of stored records."""

from collections.abc import Callable

from app.http.fields import Currency, Day, Name
from app.storage.curves import Record, RecordStore
from app.storage.database import Call
from app.storage.idempotency import Change
from app.storage.paging import PageQuery


class CurveFilter(PageQuery):
    name: Name | None = None
    currency: Currency | None = None
    valuation_date: Day | None = None
    start: Day | None = None
    end: Day | None = None
    include_withdrawn: bool = False

    def find(self, call: Call, shelf: RecordStore, kind: str | None) -> tuple[list[Record], str | None]:
        equal: dict[str, object] = {"kind": kind, **self.model_dump(include={"name", "currency", "valuation_date"})}
        with call.database.reading() as connection:
            return shelf.page(connection, self, equal, self.start, self.end, self.include_withdrawn)


def addition(call: Call, shelf: RecordStore, record: Record, show: Callable[[Record], object]) -> Change:
    reply = show(record._replace(created_by=call.key))
    return Change(reply, lambda connection: shelf.add(connection, [record], call.key), f"{shelf.route}/{record.id}")
