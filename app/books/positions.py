"""From a request's trades and curves to the core's book, with each trade that is left out accounted for."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np

from app.books.blotter import Qualified, blotter
from app.books.schemas import BookMarket, TradeError, TradeList
from app.books.trades import CdsTrade, OtherTrade
from app.books.underlyings import CurveKey, Underlyings
from app.http.errors import ITEM_ERRORS, item_error
from app.http.lists import InvalidItem
from app.market.doubts import basis_point_warnings
from app.market.resolved import ResolvedCurve
from app.storage.database import Database
from pricing_core.arrays import Ints, floats
from pricing_core.books.holdings import Holding
from pricing_core.books.mixed import MixedBook
from pricing_core.conventions.schedules import roll_maturity
from pricing_core.conventions.tenors import Maturity, Tenor, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.files.records import QUALIFIERS
from pricing_core.risk.book import Book

Key = TypeVar("Key", bound=Hashable)
_FROM_THE_TOP = ("credit_curves", "indices", "discount_curve", "risk", "start.", "end.", "history")


class Positions:
    """Row i of `book` is the trade `sent[places[i]]`. `faults` and `others` are by place too.

    `sent` has every trade as a dict. `others` are those that are no standard CDS on a name that is alive.
    """

    def __init__(self, market: BookMarket, trades: TradeList, database: Database) -> None:
        self.faults: dict[int, Exception] = {}
        self.others: dict[int, OtherTrade] = {}
        self._today = market.valuation_date
        self.underlyings = Underlyings(market, database)
        self.names, self.curves, self.warnings = (
            self.underlyings.names,
            self.underlyings.resolved,
            self.underlyings.warnings,
        )
        from_file = not isinstance(trades, list)
        if not isinstance(trades, list):
            trades, doubts = blotter(trades, database, market.valuation_date)
            self.warnings += doubts
        self.sent = trades if set(map(type, trades)) <= {dict} else [self._as_dict(*each) for each in enumerate(trades)]
        self.ids = [trade["id"] for trade in self.sent]
        _check_ids(self.ids)
        places, standard = list(range(len(self.sent))), self.sent
        if self.faults or self.others:
            places = [place for place in places if place not in self.faults and place not in self.others]
            standard = [self.sent[place] for place in places]
        qualified = from_file and not QUALIFIERS.keys().isdisjoint(set().union(*standard))
        keys: list[Any] = [_key(trade) for trade in standard] if qualified else [trade["curve"] for trade in standard]
        self.underlyings.expect(
            {
                *(set(keys) if qualified else zip(set(keys))),
                *(_key(self.sent[place]) for place, each in self.others.items() if each.curve),
            }
        )
        names = self._indices(
            places, keys, self.underlyings.curve if qualified else lambda name: self.underlyings.curve((name,))
        )
        self._maturities: list[Maturity] = []
        contracts = self._indices(places, [trade["maturity"] for trade in standard], self._contract)
        good = (names >= 0) & (contracts >= 0)
        coupons = floats([trade["coupon_bp"] for trade in standard])
        sizes = floats([trade["notional"] if trade["side"] == "buy" else -trade["notional"] for trade in standard])
        self.warnings += basis_point_warnings("the lowest coupon_bp", coupons[good & (coupons > 0)].min(initial=1.0))
        table, at = np.full((2, len(self.sent)), -1), np.array(places, np.int64)[good]
        terms = np.zeros((2, len(self.sent)))
        table[:, at], terms[:, at] = (names[good], contracts[good]), (coupons[good] / 1e4, sizes[good])
        defaulted = [
            number for number, each in enumerate(self.curves) if isinstance(each, ResolvedCurve) and each.curve.default
        ]
        self.others |= {place: self.as_model(place) for place in np.flatnonzero(np.isin(table[0], defaulted)).tolist()}
        holdings = self._holdings(table[0])
        self.places = np.flatnonzero(table[0] >= 0)
        curves: list[Any] = [each.curve for each in self.curves]
        columns = Book(curves, self._maturities, *table[:, self.places].copy(), *terms[:, self.places].copy())
        rows = self.places.searchsorted(list(holdings)).tolist()
        self.book = MixedBook(columns, self.names, dict(zip(rows, holdings.values(), strict=True)))

    def _as_dict(self, place: int, trade: Any) -> Any:
        if type(trade) is dict:
            return trade
        if type(trade) is InvalidItem:
            self.faults[place] = trade.problem
            return trade.sent
        self.others[place], codes = trade if type(trade) is Qualified else (trade, {})
        return self.others[place].model_dump(mode="json", exclude_unset=True, by_alias=True) | codes

    def as_model(self, place: int) -> OtherTrade:
        sent = self.sent[place]
        return self.others.get(place) or CdsTrade.model_construct(
            **{name: sent[name] for name in sent.keys() & CdsTrade.model_fields}
        )

    def underlying_in(self, underlyings: Underlyings, place: int) -> int:
        """The number of a trade's curve or index."""
        trade, key = self.others.get(place), _key(self.sent[place])
        index = trade and (trade.on_index or (trade.type == "option" and underlyings.is_index(key[0]) and trade.curve))
        if index:
            underlyings.check_currency(number := underlyings.index(index), dict(key[1:]))
            return number
        if key[0] is None:
            raise InputError("this field is required, unless the trade is on an `index`", "curve")
        return underlyings.curve(key)

    def curve_keys(self) -> set[CurveKey]:
        return {_key(self.sent[place]) for place in self.places.tolist() if self.sent[place].get("curve")}

    def _holdings(self, names: Ints) -> dict[int, Holding]:
        """By place. Each one's underlying goes into `names`."""
        holdings = {}
        for place, trade in sorted(self.others.items()):
            try:
                names[place] = -1
                number = self.underlying_in(self.underlyings, place)
                holdings[place], names[place] = self._dated(trade).holding(), number
            except ITEM_ERRORS as error:
                self.faults[place] = error
        return holdings

    def _dated(self, trade: OtherTrade) -> OtherTrade:
        """A tenor counts from the valuation date, unless the trade is made after it."""
        text, traded = getattr(trade, "maturity", None), trade.trade_date
        with within("maturity"):
            tenor = parse_maturity(text) if traded and isinstance(text, str) else None
        if (
            not (traded and isinstance(tenor, Tenor))
            or tenor.days
            or roll_maturity(traded, tenor) == roll_maturity(self._today, tenor)
        ):
            return trade
        if traded > self._today:
            return trade.model_copy(update={"maturity": str(roll_maturity(traded, tenor))})
        self.warnings.append(
            f"{trade.id}: {tenor} counts from {self._today}, but meant {roll_maturity(traded, tenor)} when it was "
            "traded; give that date"
        )
        return trade

    def _indices(self, places: list[int], keys: list[Key], resolve: Callable[[Key], int]) -> Ints:
        """Each key's index, found once for each distinct key, or −1 where that fails."""
        known: dict[Key, int] = {}
        failures = {}
        for key in dict.fromkeys(keys):
            try:
                known[key] = resolve(key)
            except ITEM_ERRORS as error:
                known[key], failures[key] = -1, error
        indices = np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))
        for row in np.flatnonzero(indices < 0).tolist():
            self.faults.setdefault(places[row], failures[keys[row]])
        return indices

    def _contract(self, text: str) -> int:
        with within("maturity"):
            self._maturities.append(parse_maturity(text))
        return len(self._maturities) - 1

    def leave_out(self, faults: Mapping[int, Exception]) -> None:
        """`faults` are by row."""
        self.faults.update({int(self.places[row]): error for row, error in faults.items()})

    def errors(self) -> dict[int, TradeError]:
        """By place, in the order sent."""
        errors: dict[int, TradeError] = {}
        for place, error in sorted(self.faults.items()):
            fault = item_error("", error)
            field = fault["field"]
            if not field.startswith(_FROM_THE_TOP):
                field = f"trades.{place}.{field}".rstrip(".")
            errors[place] = {"id": self.ids[place], "code": fault["code"], "field": field, "message": fault["message"]}
        return errors

    def summary_warnings(self, curves: list[Any]) -> list[str]:
        """What a reply says at its top of the trades left out, and of the warnings in its `curves`."""
        warnings = list(self.warnings)
        if self.underlyings.rates_name_no_currency:
            warnings += several_currencies("the discount curve", curves)
        if self.faults:
            warnings.append(
                f"{len(self.faults):,} of {len(self.ids):,} trades are left out of the totals; see `errors`"
            )
        if doubtful := [curve for curve in curves if curve.get("warnings")]:
            first = doubtful[0]
            warnings.append(
                f"{len(doubtful):,} of `curves` have warnings, such as {first['curve']}: {first['warnings'][0]}"
            )
        return warnings

    def groups(self, rows: Ints, keys: list[str]) -> tuple[list[dict[str, Any]], Ints]:
        """Each distinct currency and set of tags among `rows`, and the number of each row's."""
        found: dict[tuple[Any, ...], int] = {}
        numbers, names = np.empty(len(rows), np.int64), self.book.cds.names[rows].tolist()
        currencies = [each.currency for each in self.curves]
        for at, (place, name) in enumerate(zip(self.places[rows].tolist(), names, strict=True)):
            trade = self.sent[place]
            tags = {"type": trade.get("type", "cds"), "curve": self.names[name], **trade.get("tags", {})}
            numbers[at] = found.setdefault((currencies[name], *map(tags.get, keys)), len(found))
        heads = [
            {"group": {key: value for key, value in zip(keys, values, strict=True) if value is not None}}
            | currency_field(currency)
            for currency, *values in found
        ]
        self.warnings += [
            f"no trade has the tag {key!r} of group_by"
            for key in keys
            if heads and not any(key in head["group"] for head in heads)
        ]
        return heads, numbers


def currency_field(currency: str | None) -> dict[str, Any]:
    return {"currency": currency} if currency else {}


def _key(trade: Mapping[str, Any]) -> CurveKey:
    return (trade.get("curve"), *((name, trade[name]) for name in QUALIFIERS if name in trade))


def _check_ids(ids: list[Any]) -> None:
    if len(set(ids)) < len(ids):
        twice = next(id for id, count in Counter(ids).items() if count > 1)
        first = ids.index(twice)
        message = f"duplicate id: {twice!r} is also that of trades.{first}; give each trade its own"
        raise InputError(message, f"trades.{ids.index(twice, first + 1)}.id", "duplicate_id")


def several_currencies(what: str, curves: list[Any]) -> list[str]:
    """The warning for rates that name no currency, if they serve more than one."""
    codes = sorted({curve["currency"] for curve in curves if curve.get("currency")})
    doubt = f"{what} names no currency, and serves {' and '.join(codes)} alike; it can be right for only one"
    return [doubt] * (len(codes) > 1)
