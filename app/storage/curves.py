"""The tables of stored credit curves, discount curves, indices and credit events, and their queries.

The four tables have the same columns, and a row of any of them is a record. A record never changes, except that it
can be withdrawn. A withdrawn record is still found by its id, but no longer by its name. A record that is not withdrawn
is in use. A name can have several records for one date, and then the last one stored counts. The column `seq` numbers
the records in the order in which they were stored. The `valuation_date` of a credit event is the day of the default.
"""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any, NamedTuple

import orjson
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
    TableValuedAlias,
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
from app.storage.similar_names import nearest
from pricing_core.errors import InputError

# Both databases limit the number of values in one statement.
_MAX_IDS_PER_QUERY = 5000
# A record's document has one of these texts if a job estimated its curve, or if its quotes came from a file.
_FROM_JOB = '"origin":{"job":'
_FROM_DATASET = '"origin":{"dataset":'
# The kinds of a credit event's record: sent by itself, or as part of a credit curve.
STATED_EVENT = "stated"
_EVENT_OF_CURVE = "curve"


class Record(NamedTuple):
    """One stored curve, index or credit event."""

    id: str
    name: str
    valuation_date: date
    # The credit model, the type of discount curve, "index", or the kind of a credit event's record.
    kind: str
    currency: str | None
    created_at: datetime
    withdrawn_at: datetime | None
    # The inputs and the results as JSON text, which keeps every float to the last bit.
    document: str
    # The names of the API keys that stored and withdrew the record.
    created_by: str | None = None
    withdrawn_by: str | None = None

    @property
    def is_from_job(self) -> bool:
        """Whether a job estimated this curve."""
        return _FROM_JOB in self.document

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

    def of_names(self, connection: Connection, names: Sequence[str]) -> list[Record]:
        """Return every record of these names, even if it is withdrawn, in the order in which they were stored."""
        query = _records_of_names_query(self.table, connection.dialect.name)
        return [Record(*row) for row in connection.execute(query, {"names": list(names)})]

    def withdrawn(self, connection: Connection, names: Sequence[str], days: Sequence[date]) -> list[Record]:
        """Return the withdrawn records that have one of these names and one of these dates."""
        columns = self.table.c
        query = _select_records(self.table).where(
            columns.name.in_(names), columns.valuation_date.in_(days), columns.withdrawn_at.is_not(None)
        )
        return [Record(*row) for row in connection.execute(query)]

    def is_withdrawn(self, connection: Connection, id: str) -> bool:
        """Return whether the record with this id has been withdrawn. One that has been pruned has not."""
        return connection.scalar(_withdrawal_query(self.table), {"id": id}) is not None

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


class CalibrationStore(RecordStore):
    """The table of credit curves.

    A curve's `credit_event` is also stored among the credit events, under the curve's id, and is withdrawn with the
    curve. A price then finds a name's event without reading the name's whole history.
    """

    def add(self, connection: Connection, records: Sequence[Record], by: str | None) -> None:
        super().add(connection, records, by)
        CREDIT_EVENTS.add(connection, [event for record in records if (event := _event_of_curve(record))], by)

    def withdraw(self, connection: Connection, id: str, by: str | None) -> Record:
        record = super().withdraw(connection, id, by)
        if CREDIT_EVENTS.get_many(connection, [id]):
            CREDIT_EVENTS.withdraw(connection, id, by)
        return record


def _event_of_curve(curve: Record) -> Record | None:
    """Return the record of the `credit_event` in a curve's record, if there is one."""
    # Most curves have none, and searching their text is much quicker than parsing it.
    if '"credit_event"' not in curve.document:
        return None
    curve_document = orjson.loads(curve.document)
    event = curve_document["credit_curve"].get("credit_event")
    if not event:
        return None
    document = {
        "format": curve_document["format"],
        "engine_version": curve_document["engine_version"],
        "credit_event": event,
        "curve_date": curve.valuation_date,
    }
    day = date.fromisoformat(event["date"])
    text = orjson.dumps(document).decode()
    return curve._replace(valuation_date=day, kind=_EVENT_OF_CURVE, currency=None, document=text)


def _select_records(table: Table) -> Select[Any]:
    """Select the columns of a `Record`, in its order."""
    return select(*(table.c[name] for name in Record._fields))


def _names_parameter(dialect: str) -> TableValuedAlias:
    """Return the list `:names` as a table with the column `value`. Unlike IN, this takes any number of names."""
    if dialect == "sqlite":
        return func.json_each(bindparam("names", type_=JSON)).table_valued("value")
    # Behind a subquery the planner expects few names, and so does not spend 10 ms on compiling the query.
    name_array = select(cast(bindparam("names"), ARRAY(Text))).scalar_subquery()
    return func.unnest(name_array).table_valued("value").render_derived()


@cache
def _records_of_names_query(table: Table, dialect: str) -> Select[Any]:
    names = _names_parameter(dialect)
    return _select_records(table).where(table.c.name.in_(select(names.c.value))).order_by(table.c.seq)


@cache
def _withdrawal_query(table: Table) -> Select[Any]:
    return select(table.c.withdrawn_at).where(table.c.id == bindparam("id"))


@cache
def _latest_records_query(table: Table, dialect: str) -> Select[Any]:
    """Build the query for the latest record in use of each of the names `:names`, on or before the date `:on`.

    The query takes one step down the index for each name, however long that name's history is.
    """
    names = _names_parameter(dialect)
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


CALIBRATIONS = CalibrationStore(_record_table("calibrations"), "calibration", "/v1/calibrations")
DISCOUNT_CURVES = RecordStore(_record_table("discount_curves"), "discount curve", "/v1/discount-curves")
INDICES = RecordStore(_record_table("indices"), "index", "/v1/indices")
CREDIT_EVENTS = RecordStore(_record_table("credit_events"), "credit event", "/v1/credit-events")
