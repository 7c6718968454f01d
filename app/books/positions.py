"""From a request's trades and curves to the core's book, with each trade that is left out accounted for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeVar

import numpy as np

from app.books.schemas import MOST_TRADES, PortfolioRequest, ScenarioSpec, TradeError
from app.files.records import QUALIFIERS, standard_code
from app.http.errors import ITEM_FAULTS, item_error
from app.http.lists import Faulty
from app.market.doubts import bp_doubts
from app.market.from_datasets import skip_doubts
from app.market.named_curves import CurveSet
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.storage.database import Database
from app.storage.datasets import dataset_rows, get_dataset
from pricing_core.arrays import Ints, floats
from pricing_core.conventions.tenors import Maturity, parse_maturity
from pricing_core.errors import InputError, within
from pricing_core.risk.book import Book, Scenario

Key = TypeVar("Key", bound=Hashable)


class Positions:
    """Row i of `book` is the trade `sent[places[i]]`. `faults` are by place too."""

    def __init__(self, request: PortfolioRequest, database: Database) -> None:
        self.warnings: list[str] = []
        self.faults: dict[int, Exception] = {}
        self.names: list[str] = []
        self.curves: list[ResolvedCurve] = []
        self._built: dict[str, int | Exception] = {}
        resolver = Resolver(request, database)
        self._set = CurveSet(request.credit_curves, resolver)
        self.warnings += resolver.quote_file_doubts(request.credit_curves)
        self.sent = self._read(request, database)
        self.ids = [trade["id"] for trade in self.sent]
        _check_ids(self.ids)
        places, trades = list(range(len(self.sent))), self.sent
        if self.faults:
            places = [place for place in places if place not in self.faults]
            trades = [self.sent[place] for place in places]
        if isinstance(request.trades, list):
            names = self._indices(places, [trade["curve"] for trade in trades], self._curve)
        else:
            names = self._qualified_curves(places, trades, isinstance(request.credit_curves, dict))
        self._maturities: list[Maturity] = []
        contracts = self._indices(places, [trade["maturity"] for trade in trades], self._contract)
        good = (names >= 0) & (contracts >= 0)
        coupons = floats([trade["coupon_bp"] for trade in trades])[good]
        sizes = floats([trade["notional"] if trade["side"] == "buy" else -trade["notional"] for trade in trades])
        self.places = np.array(places, np.int64)[good]
        curves = [each.curve for each in self.curves]
        self.book = Book(curves, self._maturities, names[good], contracts[good], coupons / 1e4, sizes[good])
        self.warnings += bp_doubts("the lowest coupon_bp", coupons[coupons > 0].min(initial=1.0))

    def _read(self, request: PortfolioRequest, database: Database) -> list[Any]:
        if isinstance(request.trades, list):
            if Faulty not in set(map(type, request.trades)):
                return request.trades
            self.faults = {n: trade.problem for n, trade in enumerate(request.trades) if type(trade) is Faulty}
            return [trade.sent if type(trade) is Faulty else trade for trade in request.trades]
        with database.reading() as connection:
            dataset = get_dataset(connection, request.trades.dataset, "trades.dataset", "trades")
            if dataset["rows"] > MOST_TRADES:
                message = f"the dataset has {dataset['rows']:,} trades; the limit is {MOST_TRADES:,}"
                raise InputError(message, "trades.dataset", "limit_exceeded")
            self.warnings += skip_doubts(dataset, "trades")
            trades = dataset_rows(connection, dataset)
        step_in = str(request.valuation_date + timedelta(1))
        forward = InputError(
            "the trade starts after tomorrow; price it on /v1/cds/price with `start`", "effective_date"
        )
        self.faults = {n: forward for n, trade in enumerate(trades) if trade.get("effective_date", "") > step_in}
        other = InputError("the trade is no single-name CDS, which is all that this book values", "type")
        self.faults |= {n: other for n, trade in enumerate(trades) if "type" in trade}
        return trades

    def _qualified_curves(self, places: list[int], trades: list[Any], inline: bool) -> Ints:
        """A file's trades may say their seniority, currency and clause, and must not get another's curve."""
        keys = [(trade["curve"], *((name, trade[name]) for name in QUALIFIERS if name in trade)) for trade in trades]
        currencies, wanted = {trade.get("currency") for trade in trades} - {None}, defaultdict(set)
        for curve, *pairs in set(keys) if inline else ():
            with suppress(InputError):
                for name, code in pairs:
                    wanted[self._set.find(curve, dict(pairs)), name].add(standard_code(code))

        def index_of(key: tuple[Any, ...]) -> int:
            codes: dict[str, str] = dict(key[1:])
            index = self._curve(key[0], codes)
            name, curve = self.names[index], self.curves[index]
            if codes.get("currency", curve.currency) != curve.currency and (curve.currency or len(currencies) > 1):
                message = (
                    f"the trade is in {codes['currency']}, but the curve in {curve.currency or 'no stated currency'}"
                )
                raise InputError(
                    f"{message}; give it a discount_curve in that currency", "currency", "currency_mismatch"
                )
            for field, code in codes.items():
                if len(wanted[name, field]) > 1 or standard_code(curve.quoted_as.get(field, code)) != standard_code(
                    code
                ):
                    full = " ".join([key[0], *codes.values()])
                    message = f"the curve {name!r} is or serves another {field} than {code}; add one named {full!r}"
                    raise InputError(message, "curve", "unknown_curve")
            return index

        return self._indices(places, keys, index_of)

    def _indices(self, places: list[int], keys: list[Key], resolve: Callable[[Key], int]) -> Ints:
        """Each key's index, found once for each distinct key, or −1 where that fails."""
        known: dict[Key, int] = {}
        failures = {}
        for key in dict.fromkeys(keys):
            try:
                known[key] = resolve(key)
            except ITEM_FAULTS as error:
                known[key], failures[key] = -1, error
        indices = np.fromiter(map(known.__getitem__, keys), np.int64, len(keys))
        for row in np.flatnonzero(indices < 0).tolist():
            self.faults.setdefault(places[row], failures[keys[row]])
        return indices

    def _contract(self, text: str) -> int:
        with within("maturity"):
            self._maturities.append(parse_maturity(text))
        return len(self._maturities) - 1

    def _curve(self, wanted: str, qualifiers: dict[str, str] | None = None) -> int:
        name = self._set.find(wanted, qualifiers)
        if name not in self._built:
            try:
                self.curves.append(self._set.build(name))
                self._built[name] = len(self.names)
                self.names.append(name)
            except ITEM_FAULTS as error:
                self._built[name] = error
        built = self._built[name]
        if isinstance(built, Exception):
            raise built
        return built

    def scenario(self, spec: ScenarioSpec) -> Scenario:
        def indices(field: str, names: list[str]) -> frozenset[int]:
            found = set()
            for position, name in enumerate(names):
                try:
                    found.add(self._built.get(self._set.find(name)))
                except InputError as error:
                    raise InputError(error.message, f"{field}.{position}", error.code) from None
            return frozenset(index for index in found if isinstance(index, int))

        moved = None if spec.curves is None else indices("curves", spec.curves)
        return Scenario(spec.shock(), indices("defaults", spec.defaults), moved)

    def errors(self) -> dict[int, TradeError]:
        """By place, in the order sent."""
        errors: dict[int, TradeError] = {}
        for place, error in sorted(self.faults.items()):
            fault = item_error("", error)
            field = fault["field"]
            if not field.startswith(("credit_curves", "discount_curve", "risk")):
                field = f"trades.{place}.{field}".rstrip(".")
            errors[place] = {"id": self.ids[place], "code": fault["code"], "field": field, "message": fault["message"]}
        return errors


def _check_ids(ids: list[Any]) -> None:
    if len(set(ids)) < len(ids):
        twice = next(id for id, count in Counter(ids).items() if count > 1)
        first = ids.index(twice)
        message = f"duplicate id: {twice!r} is also that of trades.{first}; give each trade its own"
        raise InputError(message, f"trades.{ids.index(twice, first + 1)}.id", "duplicate_id")
