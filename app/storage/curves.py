"""The tables of stored credit curves, discount curves and indices, and their queries.

The three tables have the same columns, and a row of any of them is a record. A record never changes, except that it
can be withdrawn. A withdrawn record is still found by its id, but no longer by its name. A record that is not withdrawn
is in use. A name can have several records for one date, and then the last one stored counts. The column `seq` numbers
the records in the order in which they were stored.
"""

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
from app.storage.paging import Page, PageQuery, fetch_page
from pricing_core.errors import InputError

# Both databases limit the number of values in one statement.
_MAX_IDS_PER_QUERY = 5000
_MAX_SUGGESTIONS = 5
# The similarity, from 0 to 1 by difflib's measure, from which a name is suggested.
_MIN_SIMILARITY = 0.5
# A record's document has one of these texts if a job estimated its curve, or if its quotes came from a file.
_FROM_JOB = '"origin":{"job":'
_FROM_DATASET = '"origin":{"dataset":'


class Record(NamedTuple):
    """One stored curve or index."""

    id: str
    name: str
    valuation_date: date
    # The credit model, the type of discount curve, or "index".
    kind: str
    currency: str | None
    created_at: datetime
    withdrawn_at: datetime | None
    # The inputs and the results as JSON text, which keeps every float to the last bit.
    document: str
    # The names of the API keys that stored and withdrew the record.
    created_by: str | None = None
    withdrawn_by: str | None = None

    @classmethod
    def new(cls, name: str, valuation_date: date, kind: str, currency: str | None, document: bytes) -> "Record":
        """Return a record with a new id, which is not stored yet."""
        return cls(str(uuid.uuid4()), name, valuation_date, kind, currency, now(), None, document.decode())


class DaySummary(NamedTuple):
    """One day's records in one currency: the number of names that have a record, and one typical record."""

    record: Record
    name_count: int


@dataclass(frozen=True)
class RecordStore:
    """One table of records. Messages call a record a `noun`, and `route` is the path that lists the records."""

    table: Table
    noun: str
    route: str

    def add(self, connection: Connection, records: Sequence[Record], by: str | None) -> None:
        """Store the records. `by` is the name of the API key that stores them."""
        if records:
            connection.execute(insert(self.table), [record._asdict() | {"created_by": by} for record in records])

    def withdraw(self, connection: Connection, id: str, by: str | None) -> Record:
        """Withdraw a record in the name of the API key `by`, and return it. Withdrawing it again changes nothing."""
        columns = self.table.c
        connection.execute(
            update(self.table)
            .where(columns.id == id, columns.withdrawn_at.is_(None))
            .values(withdrawn_at=now(), withdrawn_by=by)
        )
        return self.get(connection, id)

    def get(self, connection: Connection, id: str) -> Record:
        """Return the record with this id, even if it is withdrawn. An unknown id raises a `not_found` error."""
        row = connection.execute(_select_records(self.table).where(self.table.c.id == id)).first()
        if row is None:
            raise InputError(f"no {self.noun} has the id {id!r}; GET {self.route} lists them", "id", "not_found")
        return Record(*row)

    def get_many(self, connection: Connection, ids: Sequence[str]) -> list[Record]:
        """Return the records with these ids, in any order. Unknown ids are left out."""
        records = []
        for start in range(0, len(ids), _MAX_IDS_PER_QUERY):
            query = _select_records(self.table).where(self.table.c.id.in_(ids[start : start + _MAX_IDS_PER_QUERY]))
            records += [Record(*row) for row in connection.execute(query)]
        return records

    def latest(self, connection: Connection, name: str, on: date) -> Record:
        """Return the name's record in use with the latest date on or before `on`, or raise a `not_found` error."""
        records = self.latest_many(connection, [name], on)
        if records:
            return records[0]
        advice = self._advice_for_missing_name(connection, name)
        raise InputError(f"no {self.noun} named {name!r} is in use on or before {on}; {advice}", "name", "not_found")

    def latest_many(self, connection: Connection, names: Sequence[str], on: date) -> list[Record]:
        """Return each name's record in use with the latest date on or before `on`. Names without one are left out."""
        query = _latest_records_query(self.table, connection.dialect.name)
        return [Record(*row) for row in connection.execute(query, {"names": list(names), "on": on})]

    def names(self, connection: Connection) -> list[str]:
        """Return every name that has a record in use."""
        columns = self.table.c
        return list(connection.scalars(select(columns.name).where(columns.withdrawn_at.is_(None)).distinct()))

    def history(
        self, connection: Connection, name: str, start: date | None, end: date | None, limit: int
    ) -> list[Record]:
        """Return the name's record in use for each of its first `limit` dates from `start` to `end`, oldest first."""
        columns = self.table.c
        last_of_each_date = (
            select(func.max(columns.seq))
            .where(
                columns.name == name,
                columns.withdrawn_at.is_(None),
                columns.valuation_date.between(start or date.min, end or date.max),
            )
            .group_by(columns.valuation_date)
        )
        query = _select_records(self.table).where(columns.seq.in_(last_of_each_date))
        return [Record(*row) for row in connection.execute(query.order_by(columns.valuation_date).limit(limit))]

    def days(self, connection: Connection, end: date, currency: str | None, limit: int) -> list[date]:
        """Return the last `limit` dates up to `end` that have a record in use, latest first.

        If a `currency` is given, only records in that currency count.
        """
        columns = self.table.c
        query = select(columns.valuation_date).where(columns.withdrawn_at.is_(None), columns.valuation_date <= end)
        if currency:
            query = query.where(columns.currency == currency)
        return list(connection.scalars(query.distinct().order_by(columns.valuation_date.desc()).limit(limit)))

    def summarise_days(self, connection: Connection, days: Sequence[date]) -> list[DaySummary]:
        """Summarise the records in use for each of the days and each currency. Records made by jobs do not count.

        The typical record is the last that came from a file, because a record stored by hand may be on any rates. If
        none came from a file, it is the last one stored. Later days come first, and then currencies with more names.
        """
        columns = self.table.c
        seq_if_from_file = case((columns.document.contains(_FROM_DATASET), columns.seq))
        typical_seq = func.coalesce(func.max(seq_if_from_file), func.max(columns.seq))
        groups = (
            select(typical_seq.label("seq"), func.count(columns.name.distinct()).label("names"))
            .where(
                columns.withdrawn_at.is_(None), columns.valuation_date.in_(days), ~columns.document.contains(_FROM_JOB)
            )
            .group_by(columns.valuation_date, columns.currency)
            .subquery()
        )
        query = (
            _select_records(self.table)
            .add_columns(groups.c.names)
            .join(groups, groups.c.seq == columns.seq)
            .order_by(columns.valuation_date.desc(), groups.c.names.desc(), columns.seq.desc())
        )
        return [DaySummary(Record(*row[:-1]), name_count=row[-1]) for row in connection.execute(query)]

    def page(
        self,
        connection: Connection,
        page: PageQuery,
        column_values: dict[str, object],
        start: date | None,
        end: date | None,
        include_withdrawn: bool,
    ) -> Page[Record]:
        """Return one page of the records whose dates are from `start` to `end`, last stored first.

        The records must have the `column_values`, which are by column name. A value of None matches any record.
        """
        columns = self.table.c
        conditions = [columns[name] == value for name, value in column_values.items() if value is not None]
        conditions.append(columns.valuation_date.between(start or date.min, end or date.max))
        if not include_withdrawn:
            conditions.append(columns.withdrawn_at.is_(None))
        rows, next_cursor = fetch_page(connection, _select_records(self.table).where(*conditions), columns.seq, page)
        return Page([Record(*row) for row in rows], next_cursor)

    def _advice_for_missing_name(self, connection: Connection, name: str) -> str:
        """Give the name's first date if it has only later records, and otherwise suggest other names."""
        columns = self.table.c
        first_date = connection.scalar(
            select(func.min(columns.valuation_date)).where(columns.name == name, columns.withdrawn_at.is_(None))
        )
        if first_date:
            return f"the first is of {first_date}"
        return nearest(name, self.names(connection)) or f"GET {self.route} lists the names"


def nearest(name: str, names: Sequence[str]) -> str:
    """Return advice that lists the `names` which are most like `name`, or "" if none is like it.

    Names that differ only in letter case are best, then names that contain `name`, and then similar spellings.
    """
    wanted = name.casefold()
    by_folded_name = {candidate.casefold(): candidate for candidate in names}
    similar = [candidate for candidate in names if candidate.casefold() == wanted]
    if not similar:
        similar = [candidate for folded, candidate in by_folded_name.items() if wanted in folded][:_MAX_SUGGESTIONS]
    if not similar:
        matches = get_close_matches(wanted, by_folded_name, _MAX_SUGGESTIONS, _MIN_SIMILARITY)
        similar = [by_folded_name[folded] for folded in matches]
    return f"the nearest are {', '.join(similar)}" if similar else ""


def _select_records(table: Table) -> Select[Any]:
    """Select the columns of a `Record`, in its order."""
    return select(*(table.c[name] for name in Record._fields))


@cache
def _latest_records_query(table: Table, dialect: str) -> Select[Any]:
    """Build the query for the latest record in use of each of the names `:names`, on or before the date `:on`.

    The query takes one step down the index for each name, however long that name's history is.
    """
    if dialect == "sqlite":
        names = func.json_each(bindparam("names", type_=JSON)).table_valued("value")
    else:
        # Behind a subquery the planner expects few names, and so does not spend 10 ms on compiling the query.
        name_array = select(cast(bindparam("names"), ARRAY(Text))).scalar_subquery()
        names = func.unnest(name_array).table_valued("value").render_derived()
    candidate = table.alias().c
    latest_seq_of_name = (
        select(candidate.seq)
        .where(
            candidate.name == names.c.value,
            candidate.withdrawn_at.is_(None),
            candidate.valuation_date <= bindparam("on"),
        )
        .order_by(candidate.valuation_date.desc(), candidate.seq.desc())
        .limit(1)
        .correlate(names)
    )
    latest_seqs = select(latest_seq_of_name.scalar_subquery()).select_from(names)
    if dialect == "sqlite":
        return _select_records(table).where(table.c.seq.in_(latest_seqs))
    # With IN, Postgres would scan the whole table in order to join it.
    return _select_records(table).where(table.c.seq == any_(func.array(latest_seqs.scalar_subquery())))


def _record_table(name: str) -> Table:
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


CALIBRATIONS = RecordStore(_record_table("calibrations"), "calibration", "/v1/calibrations")
DISCOUNT_CURVES = RecordStore(_record_table("discount_curves"), "discount curve", "/v1/discount-curves")
INDICES = RecordStore(_record_table("indices"), "index", "/v1/indices")
