"""A book on one day: each trade matched with its curve or index, resolved, and valued."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pricing_core.arrays import Ints
from pricing_core.books.market_data import MarketData
from pricing_core.books.trade_sheet import Reference, TradeSheet
from pricing_core.engine.position_set import PositionSet, TypedPositions
from pricing_core.engine.positions import TradesOnDay
from pricing_core.engine.trade_fields import add_shared_errors
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.files.records import standard_code
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.warnings import PricingWarning

Value = TypeVar("Value")


class Found(NamedTuple):
    """The curve or the index that a reference stands for, under its name in the market."""

    name: str
    underlying: Underlying


def find_underlyings(sheet: TradeSheet, data: MarketData) -> list[Found | InputError]:
    """For each distinct reference of the trades, what it stands for or why it stands for nothing."""
    references: list[Reference | None] = sheet.references.values
    found = [
        _find(reference, data) if reference else InputError("the trade names no curve") for reference in references
    ]
    qualified = {
        position: reference for position, reference in enumerate(references) if reference and reference.qualifiers
    }
    if qualified:
        _check_qualifiers(qualified, found, data)
    return found


def _find(reference: Reference, data: MarketData) -> Found | InputError:
    try:
        if reference.may_be_index and (not reference.may_be_curve or data.has_index(reference.name)):
            return Found(reference.name, data.index(reference.name))
        if reference.name in data.curves and not reference.qualifiers:
            return Found(reference.name, data.curves[reference.name])
        name = data.curve_name(reference.name, dict(reference.qualifiers))
        return Found(name, data.curve(name))
    except InputError as error:
        return error


def _check_qualifiers(references: Mapping[int, Reference], found: list[Found | InputError], data: MarketData) -> None:
    """A trade that states its seniority, currency or clause must not be priced on another's curve."""
    trade_currencies = {
        code for reference in references.values() for kind, code in reference.qualifiers if kind == "currency"
    }
    codes_served = defaultdict(set)
    for position, reference in references.items():
        if isinstance(match := found[position], Found) and data.directory.finder is None:
            for kind, code in reference.qualifiers:
                codes_served[match.name, kind].add(standard_code(code))
    for position, reference in references.items():
        if not isinstance(match := found[position], Found):
            continue
        codes = dict(reference.qualifiers)
        currency = match.underlying.market.currency
        if codes.get("currency", currency) != currency and (currency or len(trade_currencies) > 1):
            message = f"the trade is in {codes['currency']}, but the curve in {currency or 'no stated currency'}"
            found[position] = InputError(
                f"{message}; give it a discount_curve in that currency", "currency", "currency_mismatch"
            )
            continue
        quoted_as = data.directory.qualifiers.get(match.name, {})
        for kind, code in () if isinstance(match.underlying, CreditIndex) else reference.qualifiers:
            if len(codes_served[match.name, kind]) > 1 or standard_code(quoted_as.get(kind, code)) != standard_code(
                code
            ):
                full_name = " ".join([reference.name, *codes.values()])
                message = (
                    f"the curve {match.name!r} is or serves another {kind} than {code}; add one named {full_name!r}"
                )
                found[position] = InputError(message, "curve", "unknown_curve")
                break


def found_key(found: Found | InputError) -> tuple[str, bool] | None:
    """What tells one underlying from another. A curve and an index may have the same name."""
    return (found.name, isinstance(found.underlying, CreditIndex)) if isinstance(found, Found) else None


def marks_by_row(sheet: TradeSheet, data: MarketData, field: str = "marks") -> dict[int, Mapping[str, Any]]:
    if not data.marks:
        return {}
    rows = {str(trade_id): row for row, trade_id in enumerate(sheet.ids)}
    if unknown := data.marks.keys() - rows.keys():
        raise InputError(f"no trade has the id {min(unknown)!r}; correct it, or leave it out", field)
    return {rows[trade_id]: mark for trade_id, mark in data.marks.items()}


def resolve_positions(
    sheet: TradeSheet,
    underlyings: Underlyings,
    numbers: Ints,
    tenor_date: date,
    marks: Mapping[int, Mapping[str, Any]],
    earlier: PositionSet | None = None,
) -> PositionSet:
    """The trades whose entry of `numbers` is not -1, resolved and valued. `earlier` has them at a P&L's start."""
    types = []
    for position, (instrument, rows, terms) in enumerate(sheet.types):
        day = TradesOnDay(
            underlyings=underlyings,
            numbers=numbers[rows],
            tenor_date=tenor_date,
            trade_dates=_by_trade(sheet.trade_dates, rows),
            marks=_by_trade({row: mark for row, mark in marks.items() if numbers[row] >= 0}, rows),
            earlier=earlier.types[position].positions if earlier else None,
        )
        types.append(TypedPositions(instrument.resolve(terms, day), rows))
    return PositionSet.valued(underlyings, numbers, types)


def _by_trade(by_row: Mapping[int, Value], rows: Ints) -> dict[int, Value]:
    """From the rows of the whole book to positions among the trades of one type."""
    return {trade: by_row[row] for trade, row in enumerate(rows.tolist()) if row in by_row} if by_row else {}


def rows_where(size: int, days: Mapping[int, date], after: date = date.min, until: date = date.max) -> np.ndarray:
    """By row: whether the row has one of `days`, later than `after` and not later than `until`."""
    chosen = np.zeros(size, bool)
    chosen[[row for row, day in days.items() if after < day <= until]] = True
    return chosen


def not_yet_effective(sheet: TradeSheet, today: date) -> dict[int, InputError]:
    """The errors of a blotter's trades that start later than a standard trade would."""
    later = rows_where(len(sheet), sheet.effective_dates, after=today + timedelta(1))
    error = InputError("the trade starts after tomorrow; give a CDS the day before as its `start`", "effective_date")
    affected = [rows[later[rows]] for instrument, rows, _ in sheet.types if instrument.starts_on_effective_date]
    return {row: error for rows in affected for row in rows.tolist()}


@dataclass(eq=False)
class Book:
    """The trades of a sheet on one market. `numbers` has each row's underlying, or -1.

    A row is either in `errors`, or `unwound` and so worth nothing, or valued in `positions`. `errors` grows as later
    steps leave trades out.
    """

    sheet: TradeSheet
    data: MarketData
    underlyings: Underlyings
    numbers: Ints
    positions: PositionSet
    unwound: np.ndarray
    errors: dict[int, InputError]
    trade_warnings: dict[int, list[PricingWarning]]

    @property
    def is_counted(self) -> np.ndarray:
        """By row: whether the trade is in the totals."""
        counted = np.full(len(self.sheet), True)
        counted[list(self.errors)] = False
        return counted

    @property
    def is_open(self) -> np.ndarray:
        """By row: whether the trade is in the totals, and can still gain or lose."""
        return np.asarray(self.is_counted & ~self.unwound)


def value_book_today(sheet: TradeSheet, data: MarketData) -> Book:
    today = data.valuation_date
    found = find_underlyings(sheet, data)
    errors = not_yet_effective(sheet, today) | sheet.errors
    failures = {position: error for position, error in enumerate(found) if isinstance(error, InputError)}
    add_shared_errors(errors, failures, sheet.references.positions)
    underlyings, reference_numbers = _numbered(found)
    numbers = reference_numbers[sheet.references.positions]
    numbers[list(errors)] = -1
    unwound = rows_where(len(sheet), sheet.unwind_dates, until=today)
    positions = resolve_positions(sheet, underlyings, np.where(unwound, -1, numbers), today, marks_by_row(sheet, data))
    warnings = joined_warnings(sheet.trade_warnings, positions.valuation.warnings)
    return Book(sheet, data, underlyings, numbers, positions, unwound, positions.valuation.errors | errors, warnings)


def _numbered(found: Sequence[Found | InputError]) -> tuple[Underlyings, Ints]:
    """The distinct underlyings, and for each reference the number of its own, or -1."""
    distinct = {found_key(match): match for match in found if isinstance(match, Found)}
    numbers = {key: number for number, key in enumerate(distinct)}
    underlyings = Underlyings(
        [match.name for match in distinct.values()], [match.underlying for match in distinct.values()]
    )
    return underlyings, np.array([numbers.get(found_key(match), -1) for match in found], np.int64)


def joined_warnings(*parts: Mapping[int, Sequence[PricingWarning]]) -> dict[int, list[PricingWarning]]:
    """By row, the warnings of several steps, each once."""
    joined: dict[int, list[PricingWarning]] = {}
    for part in parts:
        for row, warnings in part.items():
            joined[row] = list(dict.fromkeys([*joined.get(row, ()), *warnings]))
    return joined
