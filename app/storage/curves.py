"""The tables of stored curves. A row never changes, but for the moment at which it is withdrawn."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import (
    ARRAY,
    JSON,
    Column,
    Connection,
    Date,
    DateTime,
    Index,
    Select,
    String,
    Table,
    Text,
    any_,
    bindparam,
    case,
    cast,
    func,
    insert,
    select,
    update,
)

from app.storage.database import Serial, metadata, now
from app.storage.paging import PageQuery, fetch_page
from pricing_core.errors import InputError


class Record(NamedTuple):
    """`kind` is the model or the curve type. `document` is JSON text, which keeps every float to the last bit."""

    id: str
    name: str
    valuation_date: date
    kind: str
    currency: str | None
    created_at: datetime
    withdrawn_at: datetime | None
    document: str
    # The names of the API keys that acted.
    created_by: str | None = None
    withdrawn_by: str | None = None

    @classmethod
    def new(cls, name: str, valuation_date: date, kind: str, currency: str | None, document: bytes) -> "Record":
        return cls(str(uuid.uuid4()), name, valuation_date, kind, currency, now(), None, document.decode())


def _parts(keys: Sequence[str]) -> list[Sequence[str]]:
    """Both databases limit the number of values in one statement."""
    return [keys[start : start + 5000] for start in range(0, len(keys), 5000)]


def nearest(name: str, names: Sequence[str]) -> str:
    """Advice for a name that is not among `names`, or "" if none is like it."""
    asked, folded = name.casefold(), {each.casefold(): each for each in names}
    near = (
        [each for each in names if each.casefold() == asked]
        or [each for key, each in folded.items() if asked in key][:5]
        or [folded[key] for key in get_close_matches(asked, folded, 5, 0.5)]
    )
    return f"the nearest are {', '.join(near)}" if near else ""


def _curve_table(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("seq", Serial, primary_key=True),
        Column("id", String(36), nullable=False, unique=True),
        Column("name", String(200), nullable=False),
        Column("valuation_date", Date, nullable=False),
        Column("kind", String(40), nullable=False),
        Column("currency", String(3)),
        Column("created_at", DateTime, nullable=False),
        Column("withdrawn_at", DateTime),
        Column("document", Text, nullable=False),
        Column("created_by", String(64)),
        Column("withdrawn_by", String(64)),
        Index(None, "name", "valuation_date"),
        Index(None, "valuation_date"),
    )


@dataclass(frozen=True)
class RecordStore:
    """One table of curves."""

    table: Table
    noun: str
    route: str

    def _select(self) -> Select[Any]:
        return select(*(self.table.c[name] for name in Record._fields))

    def add(self, connection: Connection, records: Sequence[Record], by: str | None) -> None:
        if records:
            connection.execute(insert(self.table), [record._asdict() | {"created_by": by} for record in records])

    def get(self, connection: Connection, id: str) -> Record:
        row = connection.execute(self._select().where(self.table.c.id == id)).first()
        if row is None:
            raise InputError(f"no {self.noun} has the id {id!r}; GET {self.route} lists them", "id", "not_found")
        return Record(*row)

    def latest(self, connection: Connection, name: str, on: date) -> Record:
        """Of the latest date on or before `on`, the last one stored that is not withdrawn."""
        for record in self.latest_many(connection, [name], on):
            return record
        columns = self.table.c
        named = (columns.name == name, columns.withdrawn_at.is_(None))
        first = connection.scalar(select(func.min(columns.valuation_date)).where(*named))
        advice = f"the first is of {first}" if first else nearest(name, self.names(connection))
        advice = advice or f"GET {self.route} lists the names"
        raise InputError(f"no {self.noun} named {name!r} is in use on or before {on}; {advice}", "name", "not_found")

    def get_many(self, connection: Connection, ids: Sequence[str]) -> list[Record]:
        """Those that exist."""
        queries = (self._select().where(self.table.c.id.in_(part)) for part in _parts(ids))
        return [Record(*row) for query in queries for row in connection.execute(query)]

    def latest_many(self, connection: Connection, names: Sequence[str], on: date) -> list[Record]:
        """`latest` of each name that has one."""
        query = _latest_of_each(self, connection.dialect.name)
        return [Record(*row) for row in connection.execute(query, {"names": list(names), "on": on})]

    def names(self, connection: Connection) -> list[str]:
        """Those in use."""
        return list(connection.scalars(select(self.table.c.name).where(self.table.c.withdrawn_at.is_(None)).distinct()))

    def history(
        self, connection: Connection, name: str, start: date | None, end: date | None, most: int
    ) -> list[Record]:
        """What `latest` gives on each of a name's dates, oldest first."""
        columns = self.table.c
        usable = (
            columns.name == name,
            columns.withdrawn_at.is_(None),
            columns.valuation_date.between(start or date.min, end or date.max),
        )
        last = select(func.max(columns.seq)).where(*usable).group_by(columns.valuation_date)
        query = self._select().where(columns.seq.in_(last)).order_by(columns.valuation_date).limit(most)
        return [Record(*row) for row in connection.execute(query)]

    def days(self, connection: Connection, end: date, currency: str | None, most: int) -> list[date]:
        """The dates up to `end` that have a record in use, in the `currency` if one is given, latest first."""
        columns, day = self.table.c, self.table.c.valuation_date
        query = select(day).where(columns.withdrawn_at.is_(None), day <= end).distinct()
        query = query.where(columns.currency == currency) if currency else query
        return list(connection.scalars(query.order_by(day.desc()).limit(most)))

    def by_currency(self, connection: Connection, days: Sequence[date]) -> list[tuple[Record, int]]:
        """For each of `days` and each currency, one record and the count of names. Jobs' records do not count.

        It is the last that came from a file, since one stored by hand may be on any rates; or else the last.
        """
        columns = self.table.c
        usable = (
            columns.withdrawn_at.is_(None),
            columns.valuation_date.in_(days),
            ~columns.document.contains('"origin":{"job":'),
        )
        from_a_file = case((columns.document.contains('"origin":{"dataset":'), columns.seq))
        chosen = func.coalesce(func.max(from_a_file), func.max(columns.seq))
        counts = select(chosen.label("seq"), func.count(columns.name.distinct()).label("names"))
        last = counts.where(*usable).group_by(columns.valuation_date, columns.currency).subquery()
        query = self._select().add_columns(last.c.names).join(last, last.c.seq == columns.seq)
        order = columns.valuation_date.desc(), last.c.names.desc(), columns.seq.desc()
        return [(Record(*row[:-1]), row[-1]) for row in connection.execute(query.order_by(*order))]

    def withdraw(self, connection: Connection, id: str, by: str | None) -> Record:
        columns = self.table.c
        connection.execute(
            update(self.table)
            .where(columns.id == id, columns.withdrawn_at.is_(None))
            .values(withdrawn_at=now(), withdrawn_by=by)
        )
        return self.get(connection, id)

    def page(
        self,
        connection: Connection,
        page: PageQuery,
        equal: dict[str, object],
        start: date | None,
        end: date | None,
        include_withdrawn: bool,
    ) -> tuple[list[Record], str | None]:
        columns = self.table.c
        query = self._select().where(*(columns[name] == value for name, value in equal.items() if value is not None))
        query = query.where(columns.valuation_date.between(start or date.min, end or date.max))
        if not include_withdrawn:
            query = query.where(columns.withdrawn_at.is_(None))
        rows, cursor = fetch_page(connection, query, columns.seq, page)
        return [Record(*row) for row in rows], cursor


@cache
def _latest_of_each(shelf: RecordStore, dialect: str) -> Select[Any]:
    """One step down the index for each name, however long its history."""
    rows = shelf.table.alias().c
    if dialect == "sqlite":
        names = func.json_each(bindparam("names", type_=JSON)).table_valued("value")
    else:
        # Behind a subquery the planner expects few names, and so does not spend 10 ms on compiling the query.
        listed = select(cast(bindparam("names"), ARRAY(Text))).scalar_subquery()
        names = func.unnest(listed).table_valued("value").render_derived()
    usable = (rows.name == names.c.value, rows.withdrawn_at.is_(None), rows.valuation_date <= bindparam("on"))
    latest = (
        select(rows.seq).where(*usable).order_by(rows.valuation_date.desc(), rows.seq.desc()).limit(1).correlate(names)
    )
    found = select(latest.scalar_subquery()).select_from(names)
    # Postgres would otherwise scan the whole table to join it.
    wanted = (
        shelf.table.c.seq.in_(found)
        if dialect == "sqlite"
        else shelf.table.c.seq == any_(func.array(found.scalar_subquery()))
    )
    return shelf._select().where(wanted)


CALIBRATIONS = RecordStore(_curve_table("calibrations"), "calibration", "/v1/calibrations")
DISCOUNT_CURVES = RecordStore(_curve_table("discount_curves"), "discount curve", "/v1/discount-curves")
INDICES = RecordStore(_curve_table("indices"), "index", "/v1/indices")
