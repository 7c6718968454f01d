"""Which trades a result covers, why the others are left out, and the warnings that go with them.

Value, P&L and value at risk all report these in the same way.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.books.totals import Total, TradeFigures
from pricing_core.books.trade_sheet import TradeId, TradeSheet
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.curve_warnings import HorizonWarning
from pricing_core.engine.trade_fields import Distinct, split_by, wire_field
from pricing_core.engine.underlyings import Underlyings
from pricing_core.errors import InputError
from pricing_core.indices.assembly import underlying_warnings
from pricing_core.warnings import PricingWarning, warnings_cell

# An error whose field begins like this is about the market or the request, and not about a field of its trade.
_NOT_OF_A_TRADE = ("credit_curves", "indices", "discount_curve", "risk", "start.", "end.", "history")
_MAX_TAG_COLUMNS = 100
# These end a table of trades, so that a spreadsheet that reads the other columns by position is not disturbed.
_LAST_COLUMNS = ("pending_default_payment", "cash_received", "warnings")


class TradeError(NamedTuple):
    """Why the trade in `row` is in no total. `field` is a dotted path, such as trades.3.maturity."""

    row: int
    id: TradeId
    code: str
    field: str
    message: str


def warnings_by_number(underlyings: Underlyings, numbers: Ints, horizons: Floats) -> dict[int, list[HorizonWarning]]:
    """The warnings of each underlying that has any, for trades with these `numbers` and `horizons` (in years)."""
    furthest = np.full(len(underlyings), -1.0)
    np.maximum.at(furthest, numbers, horizons)
    found = {}
    for number, (underlying, horizon) in enumerate(zip(underlyings.items, furthest.tolist(), strict=True)):
        if horizon >= 0 and (warnings := underlying_warnings(underlying, horizon)):
            found[number] = list({entry.warning: entry for entry in reversed(warnings)}.values())[::-1]
    return found


@dataclass(eq=False)
class Coverage:
    """`numbers` and `horizons` are by row, and `curve_warnings` by the number of an underlying.

    A row is counted unless it has an entry of `errors`. `book_warnings` belong to no trade and no curve.
    """

    sheet: TradeSheet
    underlyings: Underlyings
    numbers: Ints
    horizons: Floats
    errors: Mapping[int, InputError]
    trade_warnings: Mapping[int, Sequence[PricingWarning]]
    curve_warnings: Mapping[int, Sequence[HorizonWarning]]
    book_warnings: list[PricingWarning] = field(default_factory=list)

    @cached_property
    def rows(self) -> Ints:
        """The rows that are counted."""
        counted = np.full(len(self.sheet), True)
        counted[list(self.errors)] = False
        return np.flatnonzero(counted)

    @cached_property
    def currencies(self) -> Distinct:
        """The currencies in order, with None for curves that name none, and each underlying's position among them."""
        codes = [underlying.market.currency for underlying in self.underlyings.items]
        ordered = sorted(set(codes), key=str)
        return Distinct(ordered, np.array(list(map(ordered.index, codes)), np.int64))

    @cached_property
    def trade_errors(self) -> list[TradeError]:
        """In the order of the trades."""
        found = []
        for row, error in sorted(self.errors.items()):
            path = error.field if error.field.startswith(_NOT_OF_A_TRADE) else f"trades.{row}.{wire_field(error.field)}"
            found.append(TradeError(row, self.sheet.ids[row], error.code, path.rstrip("."), error.message))
        return found

    def currency_totals(self, figures: TradeFigures, renamed_buckets: Mapping[str, str] | None = None) -> list[Total]:
        totals = figures.totals(self.rows, self.currencies.positions[self.numbers[self.rows]], renamed_buckets)
        for position, total in totals.items():
            total.currency = self.currencies.values[position]
        return list(totals.values())

    def curve_totals(self, figures: TradeFigures) -> dict[int, Total]:
        """By the number of each underlying that has a counted trade."""
        totals = figures.totals(self.rows, self.numbers[self.rows])
        for number, total in totals.items():
            underlying = self.underlyings[number]
            total.curve = self.underlyings.names[number]
            total.currency = underlying.market.currency
            total.warnings = self._warnings_by_curve.get(number, [])
            if underlying.market.record_id:
                total.record_ids["discount_curve_id"] = underlying.market.record_id
            if underlying.record_id and isinstance(underlying, CreditCurve):
                total.record_ids["credit_curve_id"] = underlying.record_id
        return totals

    def group_totals(
        self, figures: TradeFigures, keys: Sequence[str], renamed_buckets: Mapping[str, str] | None = None
    ) -> list[Total]:
        """By currency and by the tags `keys`. The keys `type` and `curve` serve for trades that have no such tag."""
        if not keys:
            return []
        rows = self.rows.tolist()
        currencies = [
            self.currencies.values[position] for position in self.currencies.positions[self.numbers[self.rows]].tolist()
        ]
        tags = [list(map(self._tag(key).__getitem__, rows)) for key in keys]
        groups = Distinct.of(list(zip(currencies, *tags, strict=True)))
        totals = figures.totals(self.rows, groups.positions, renamed_buckets)
        for position, total in totals.items():
            total.currency, *values = groups.values[position]
            total.group = {key: value for key, value in zip(keys, values, strict=True) if value is not None}
        for key, values in zip(keys, tags, strict=True):
            if rows and values.count(None) == len(rows):
                self.book_warnings.append(
                    PricingWarning("unknown_tag", f"no trade has the tag {key!r} of group_by", "group_by")
                )
        return list(totals.values())

    def _tag(self, key: str) -> list[Any]:
        tags = self.sheet.tag(key)
        if key not in ("type", "curve"):
            return tags
        built_in = self.sheet.type_names if key == "type" else self._curve_names()
        return [default if tag is None else tag for tag, default in zip(tags, built_in, strict=True)]

    def _curve_names(self) -> list[str | None]:
        return list(np.array([*self.underlyings.names, None], object)[self.numbers].tolist())

    @cached_property
    def _warnings_by_curve(self) -> dict[int, list[PricingWarning]]:
        """Each counted underlying's warnings, and then those of its trades, each after its trade's id."""
        names = self.underlyings.names
        has_trades = np.bincount(self.numbers[self.rows], minlength=len(names)) > 0
        found = defaultdict[int, list[PricingWarning]](list)
        for number, entries in self.curve_warnings.items():
            if has_trades[number]:
                found[number] += [entry.warning.about(curve=names[number]) for entry in entries]
        for row in sorted(self.trade_warnings.keys() - self.errors.keys()):
            number = self.numbers.item(row)
            trade_id = self.sheet.ids[row]
            for warning in self.trade_warnings[row]:
                named = warning.with_field(wire_field(warning.field)).prefixed(f"{trade_id}: ")
                found[number].append(named.about(trade=trade_id, curve=names[number]))
        return dict(sorted(found.items()))

    @property
    def curve_and_trade_warnings(self) -> list[PricingWarning]:
        return [warning for warnings in self._warnings_by_curve.values() for warning in warnings]

    @property
    def top_warnings(self) -> list[PricingWarning]:
        """The book's own warnings, and one that counts the trades left out."""
        warnings = [*self.sheet.warnings, *self.book_warnings]
        if self.errors:
            message = f"{len(self.errors):,} of {len(self.sheet):,} trades are left out of the totals; see `errors`"
            warnings.append(PricingWarning("trades_left_out", message))
        return list(dict.fromkeys(warnings))

    @property
    def summary_warnings(self) -> list[PricingWarning]:
        """`top_warnings`, and one that points to the curves that have warnings."""
        by_curve = self._warnings_by_curve
        if not by_curve:
            return self.top_warnings
        first = next(iter(by_curve.values()))[0]
        message = f"{len(by_curve):,} of `curves` have warnings, such as {first.curve}: {first}"
        return [*self.top_warnings, PricingWarning("curves_have_warnings", message)]

    def shared_rates_warnings(self, what: str) -> list[PricingWarning]:
        """The warning for rates that name no currency, if they serve more than one."""
        used = np.unique(self.currencies.positions[self.numbers[self.rows]]).tolist()
        codes = [self.currencies.values[position] for position in used if self.currencies.values[position]]
        if len(codes) < 2:
            return []
        message = f"{what} names no currency, and serves {' and '.join(codes)} alike; it can be right for only one"
        return [PricingWarning("rates_in_another_currency", message)]

    def warning_cells(self) -> list[str | None]:
        """By row: the codes and messages of the trade's warnings, and of those of its curve that reach its horizon."""
        cells = np.full(len(self.sheet), None, object)
        on_warned_curve = self.rows[np.isin(self.numbers[self.rows], list(self.curve_warnings))]
        for number, rows in split_by(self.numbers, on_warned_curve):
            entries = sorted(self.curve_warnings[number], key=lambda entry: entry.from_years)
            reached = np.searchsorted([entry.from_years for entry in entries], self.horizons[rows], "right")
            texts = [warnings_cell(entry.warning for entry in entries[:count]) for count in range(len(entries) + 1)]
            cells[rows] = np.array(texts, object)[reached]
        for row in self.trade_warnings.keys() - self.errors.keys():
            text = warnings_cell(warning.with_field(wire_field(warning.field)) for warning in self.trade_warnings[row])
            cells[row] = " | ".join(part for part in (cells[row], text) if part) or None
        return list(cells.tolist())

    def trade_table(self, figures: Mapping[str, Floats], notes: Mapping[int, str] | None = None) -> dict[str, Any]:
        """Columns with a row for every trade given: its figures, any error or note, its warnings, and its terms."""
        table = self.sheet.table
        counted = np.full(len(self.sheet), False)
        counted[self.rows] = True
        curves = self._curve_names()
        messages: list[str | None] = [None] * len(self.sheet)
        for row, note in (notes or {}).items():
            messages[row] = note
        for error in self.trade_errors:
            curves[error.row] = str(table.record(error.row).get("curve") or "")
            messages[error.row] = f"{error.field}: {error.message}"
        currencies = np.array([*(underlying.market.currency for underlying in self.underlyings.items), None], object)
        columns: dict[str, Any] = {
            "id": list(self.sheet.ids),
            "curve": curves,
            "currency": currencies[np.where(counted, self.numbers, -1)].tolist(),
            **{name: np.where(counted, values, np.nan) for name, values in figures.items()},
            "error": messages,
            "warnings": self.warning_cells(),
        }
        terms = sorted(
            name for name in table.fields - columns.keys() if name != "tags" and not name.startswith("tags.")
        )
        columns |= {name: list(table.column(name)) for name in terms}
        columns |= {f"tags.{key}": self.sheet.tag(key) for key in self._tag_keys()}
        last_columns = {name: columns.pop(name) for name in _LAST_COLUMNS if name in columns}
        return columns | last_columns

    def _tag_keys(self) -> list[str]:
        table = self.sheet.table
        nested = (key for tags in table.given("tags").values() if isinstance(tags, Mapping) for key in tags)
        flat = sorted(name.removeprefix("tags.") for name in table.fields if name.startswith("tags."))
        return list(dict.fromkeys([*nested, *flat]))[:_MAX_TAG_COLUMNS]
