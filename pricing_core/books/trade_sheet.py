"""A book's trades as they were given, with the fields that every trade has: its id, type, curve and dates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Ints
from pricing_core.engine.positions import Positions
from pricing_core.engine.trade_fields import Bounds, Distinct, TradeFields, TradeTable, split_by
from pricing_core.errors import InputError
from pricing_core.files.records import QUALIFIERS
from pricing_core.trades.catalog import instruments
from pricing_core.warnings import PricingWarning

TradeId = str | int
COMMON_FIELDS = frozenset(
    {"id", "type", "curve", "tags", "trade_date", "upfront_paid", "unwind_date", "unwind_received"}
    | {"effective_date", "status", *QUALIFIERS}
)
# A blotter has these columns for all its trades, whether or not a type has any use for them.
_BLOTTER_FIELDS = frozenset({"coupon_bp", "side"})
_CASH = Bounds(-1e17, 1e17)


class Reference(NamedTuple):
    """What a trade says that it is on. `qualifiers` are pairs such as ("seniority", "SNRFOR")."""

    name: str
    may_be_curve: bool
    may_be_index: bool
    qualifiers: tuple[tuple[str, str], ...] = ()


class TypedTrades(NamedTuple):
    """The trades of one type: the class that values them, their rows, and their terms as that class read them."""

    instrument: type[Positions[Any]]
    rows: Ints
    terms: Any


@dataclass(frozen=True, eq=False)
class TradeSheet:
    """A trade is known by its row. The mappings have only the rows that give that field.

    `references.positions` has each row's `Reference`. A row with an entry of `errors` is never valued.
    """

    table: TradeTable
    ids: Sequence[TradeId]
    types: list[TypedTrades]
    references: Distinct
    trade_dates: dict[int, date]
    upfronts_paid: dict[int, float]
    unwind_dates: dict[int, date]
    unwinds_received: dict[int, float]
    effective_dates: dict[int, date]
    errors: dict[int, InputError]
    trade_warnings: dict[int, list[PricingWarning]]
    warnings: tuple[PricingWarning, ...]

    def __len__(self) -> int:
        return self.table.size

    def tag(self, key: str) -> list[Any]:
        """By row, the value of one tag, or None. It is given in `tags`, or in a column such as `tags.book`."""
        values = list(self.table.column(f"tags.{key}"))
        for row, tags in self.table.given("tags").items():
            if isinstance(tags, Mapping) and key in tags:
                values[row] = tags[key]
        return values

    @property
    def type_names(self) -> list[str | None]:
        """By row, the trade's type."""
        names = np.full(len(self), None, object)
        for instrument, rows, _ in self.types:
            names[rows] = instrument.type_name
        return list(names.tolist())


def read_trades(
    table: TradeTable,
    known_errors: Mapping[int, InputError] | None = None,
    index_names: Mapping[int, str] | None = None,
    warnings: Sequence[PricingWarning] = (),
) -> TradeSheet:
    """Read a table of trades. A bad value costs only its trade, but a missing or repeated id refuses them all.

    A caller that has checked the trades itself gives the `known_errors` by row. `index_names` stand for the indices
    that trades have written out in place of a name.
    """
    errors = dict(known_errors or {})
    ids = _read_ids(table)
    kinds = _instruments_of(table, errors)
    trade_warnings: dict[int, list[PricingWarning]] = defaultdict(list)
    readable = np.full(table.size, True)
    readable[list(errors)] = False
    types = []
    for kind, rows in split_by(kinds.positions, np.flatnonzero(readable)):
        instrument = kinds.values[kind]
        part = table.take(rows.tolist())
        part_errors: dict[int, InputError] = {}
        types.append(TypedTrades(instrument, rows, instrument.read(part, part_errors)))
        errors.update({rows.item(trade): error for trade, error in part_errors.items()})
        for trade, warning in _unused_field_warnings(part, instrument):
            trade_warnings[rows.item(trade)].append(warning)
    sheet = TradeSheet(
        table=table,
        ids=ids,
        types=types,
        references=_read_references(table, kinds, index_names or {}, errors),
        trade_dates=_read_dates(table, "trade_date", errors),
        upfronts_paid=_read_cash(table, "upfront_paid", errors),
        unwind_dates=_read_dates(table, "unwind_date", errors),
        unwinds_received=_read_cash(table, "unwind_received", errors),
        effective_dates=_read_dates(table, "effective_date", errors),
        errors=errors,
        trade_warnings=dict(trade_warnings),
        warnings=tuple(warnings),
    )
    _check_unwinds(sheet)
    for row, tags in table.given("tags").items():
        if not isinstance(tags, Mapping):
            errors.setdefault(row, InputError('give a mapping, such as {"book": "basis"}', "tags"))
    return sheet


def _read_ids(table: TradeTable) -> Sequence[TradeId]:
    """Trades that have no ids at all are numbered from zero."""
    if "id" not in table.fields:
        return list(range(table.size))
    ids = table.column("id")
    if not set(map(type, ids)) <= {str, int}:
        row = next(row for row, trade_id in enumerate(ids) if type(trade_id) not in (str, int))
        raise InputError("give every trade an id, as text or a whole number", f"trades.{row}.id")
    if len(set(ids)) < len(ids):
        repeated = next(trade_id for trade_id, count in Counter(ids).items() if count > 1)
        first = ids.index(repeated)
        message = f"duplicate id: {repeated!r} is also that of trades.{first}; give each trade its own"
        raise InputError(message, f"trades.{ids.index(repeated, first + 1)}.id", "duplicate_id")
    return ids


def _instruments_of(table: TradeTable, errors: dict[int, InputError]) -> Distinct:
    """The class that values each row."""
    known = instruments()
    if "type" not in table.fields:
        return Distinct([known["cds"].positions], np.zeros(table.size, np.int64))
    spellings = table.read_distinct(["type"], lambda fields: known[fields.word("type", known, "cds")].positions, errors)
    classes = Distinct.of(spellings.values)
    return Distinct(classes.values, classes.positions[spellings.positions])


def _unused_field_warnings(table: TradeTable, instrument: type[Positions[Any]]) -> list[tuple[int, PricingWarning]]:
    unused = table.fields - instrument.fields - COMMON_FIELDS - _BLOTTER_FIELDS
    message = f"{{field}} is not used by a trade of the type {instrument.type_name}"
    return [
        (trade, PricingWarning("unused_field", message, name))
        for name in sorted(unused)
        if not name.startswith("tags.")
        for trade in table.given(name)
    ]


def _read_references(
    table: TradeTable, kinds: Distinct, index_names: Mapping[int, str], errors: dict[int, InputError]
) -> Distinct:
    columns = {name: list(table.column(name)) for name in ("curve", "index", *QUALIFIERS) if name in table.fields}
    if columns.keys() == {"curve"} and len(kinds.values) == 1 and kinds.values[0]:
        # Most large books are of one instrument, on curves that are named and no more.
        with suppress(TypeError):
            names = Distinct.of(columns["curve"])
            if set(map(type, names.values)) == {str}:
                may_be = (kinds.values[0].on_names, kinds.values[0].on_indices)
                return names._replace(values=[Reference(name, *may_be) for name in names.values])
    for row, name in index_names.items():
        columns["index"][row] = name
    if len(kinds.values) > 1:
        columns["type"] = kinds.positions.tolist()

    def read(fields: TradeFields) -> Reference:
        return _reference(fields.given, kinds.values[fields.given.get("type") or 0])

    return TradeTable(table.size, columns=columns).read_distinct(["curve", "index", "type", *QUALIFIERS], read, errors)


def _reference(given: Mapping[str, Any], instrument: type[Positions[Any]] | None) -> Reference:
    qualifiers = tuple((kind, str(given[kind])) for kind in QUALIFIERS if given.get(kind) is not None)
    if instrument and instrument.on_indices and given.get("index") is not None:
        return Reference(str(given["index"]), False, True, qualifiers)
    if instrument is None or given.get("curve") is None:
        raise InputError("this field is required, unless the trade is on an `index`", "curve")
    return Reference(str(given["curve"]), instrument.on_names, instrument.on_indices, qualifiers)


def _read_dates(table: TradeTable, name: str, errors: dict[int, InputError]) -> dict[int, date]:
    if name not in table.fields:
        return {}
    days = table.read_distinct([name], lambda fields: fields.day(name), errors)
    return {row: day for row, day in enumerate(map(days.values.__getitem__, days.positions.tolist())) if day}


def _read_cash(table: TradeTable, name: str, errors: dict[int, InputError]) -> dict[int, float]:
    amounts = {}
    for row, value in table.given(name).items():
        try:
            amounts[row] = _CASH.check(value, name)
        except InputError as error:
            errors.setdefault(row, error)
    return amounts


def _check_unwinds(sheet: TradeSheet) -> None:
    for row in sheet.unwind_dates.keys() ^ sheet.unwinds_received.keys():
        missing = "unwind_received" if row in sheet.unwind_dates else "unwind_date"
        message = "give unwind_date and unwind_received together; the cash received may be 0"
        sheet.errors.setdefault(row, InputError(message, missing))
    for row, day in sheet.unwind_dates.items():
        if day < sheet.trade_dates.get(row, day):
            message = f"this must not be before the trade_date, {sheet.trade_dates[row]}"
            sheet.errors.setdefault(row, InputError(message, "unwind_date"))
