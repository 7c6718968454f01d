"""Three ways to value a desk's book and to get its P&L: the library, and the routes on inline and on stored curves."""

from collections import defaultdict
from datetime import date
from functools import cache
from typing import NamedTuple

import pricing_core as pc
from tests.oracle.dates import DAY
from tests.properties.desk import CURRENCIES, EUR_NAMES, FAMILIES, QUOTED_INDICES, USD_NAMES, WEIGHTS, Desk, Event
from tests.properties.ledger import bond_periods, cds_periods, day_of

NAMES = (*USD_NAMES, *EUR_NAMES)


class Pnl(NamedTuple):
    """By trade id, the figures and the codes of the warnings; and the total in dollars."""

    rows: dict[str, dict]
    codes: dict[str, set[str]]
    total: dict


def marks(desk: Desk, today: date, events: dict[str, Event]) -> dict[str, dict]:
    """Each trade's price, volatility or fixing. Now and then a bond's price is missing."""
    found = {}
    for trade in desk.trades:
        event = events.get(trade.get("curve"))
        maturity = day_of(trade, "maturity")
        day = min(event.day if event else today, maturity)
        mark = {}
        if trade["type"] == "option":
            mark["volatility"] = desk.level(0.4, 0.7, trade["id"], today)
        elif trade["type"] == "cmcds":
            mark["current_fixing_bp"] = 1e4 * desk.fixing(trade, cds_periods(trade, day - DAY)[0].start)
        elif "floating" in trade:
            mark["current_rate"] = desk.fixing(trade, max(start for start, _ in bond_periods(trade) if start <= day))
        if trade["id"].startswith("marked") and desk.level(0, 1, "missing", trade["id"], today) > 0.05:
            years = min((maturity - day).days / 365, 1)
            price = 30 if event else 100
            mark["market"] = {"clean_price": price + years * desk.level(-6, 2, trade["id"], today)}
        if mark:
            found[trade["id"]] = mark
    return found


def _by_trade(warnings) -> dict[str, set[str]]:
    codes = defaultdict(set)
    for trade, code in warnings:
        codes[trade].add(code)
    return codes


class Library:
    def __init__(self, desk: Desk):
        self.desk = desk
        self.events = desk.events
        self.book = pc.Portfolio(desk.trades)
        self.market_data = cache(self._market_data)

    def _market_data(self, today: date) -> pc.MarketData:
        desk = self.desk
        markets = {code: pc.market(today, desk.rate(code, today), currency=code) for code in ("USD", "EUR")}

        def spreads(name):
            return {tenor: spread / 1e4 for tenor, spread in desk.spreads_bp(name, today).items()}

        curves = {
            name: pc.credit_curve(markets[CURRENCIES[name]], spreads(name), desk.recovery(name, today))
            for name in NAMES
        }
        indices = {
            name: pc.credit_index(
                markets[CURRENCIES[name]],
                family,
                spreads=spreads(name) if name in QUOTED_INDICES else None,
                names={member: curves[member] for member in WEIGHTS[name]} or None,
                weights=WEIGHTS[name] or None,
            )
            for name, family in FAMILIES.items()
        }
        events = self.events(today)
        return pc.MarketData(
            curves,
            indices,
            credit_events={name: event.terms() for name, event in events.items()},
            fx_rates=desk.fx_rates(today),
            marks=marks(desk, today, events),
        )

    def cash_amounts(self, today: date) -> dict[str, float]:
        """A trade that has matured is in the errors of a valuation, and is worth zero."""
        value = self.book.value(self.market_data(today))
        errors = value.coverage.trade_errors
        assert {error.code for error in errors} <= {"matured"}, [error for error in errors if error.code != "matured"]
        table = value.trade_table()
        return dict(zip(table["id"], table["cash_amount"], strict=True)) | {error.id: 0.0 for error in errors}

    def pnl(self, start: date, end: date) -> Pnl:
        pnl = self.book.pnl(self.market_data(start), self.market_data(end), reporting_currency="USD")
        assert not pnl.coverage.trade_errors, pnl.coverage.trade_errors
        rows = {row["id"]: row for row in pnl.trades.to_dict("records")}
        codes = _by_trade((warning.trade, warning.code) for warning in pnl.warnings)
        return Pnl(rows, codes, pnl.total_in_reporting_currency.amounts)


class Inline:
    def __init__(self, desk: Desk, api):
        self.desk = desk
        self.api = api

    def events(self, today: date) -> dict[str, Event]:
        return self.desk.events(today)

    def rates(self, currency: str, today: date) -> dict:
        return {"type": "flat", "rate": self.desk.rate(currency, today), "currency": currency}

    def curve(self, name: str, today: date) -> dict:
        spreads = self.desk.spreads_bp(name, today)
        quotes = [{"maturity": tenor, "par_spread_bp": spread} for tenor, spread in spreads.items()]
        return {"model": "piecewise", "recovery": self.desk.recovery(name, today), "quotes": quotes}

    def index(self, name: str, today: date) -> dict:
        index = {"family": FAMILIES[name]}
        if name in QUOTED_INDICES:
            index["quotes"] = [{"maturity": "5Y", "quoted_spread_bp": self.desk.spreads_bp(name, today)["5Y"]}]
        if WEIGHTS[name]:
            index["constituents"] = [{"curve": member, "weight": weight} for member, weight in WEIGHTS[name].items()]
        return index

    def curves(self, today: date) -> dict:
        curves = {name: self.curve(name, today) | {"currency": CURRENCIES[name]} for name in NAMES}
        for name, event in self.events(today).items():
            curves[name]["credit_event"] = event.terms()
        return {
            "discount_curves": {code: self.rates(code, today) for code in ("USD", "EUR")},
            "credit_curves": curves,
            "indices": {name: self.index(name, today) for name in FAMILIES},
        }

    def day(self, today: date) -> dict:
        day = {"valuation_date": str(today), "fx_rates": self.desk.fx_rates(today)}
        return day | self.curves(today) | {"marks": marks(self.desk, today, self.events(today))}

    def cash_amounts(self, today: date) -> dict[str, float]:
        reply = self.api.ok("/v1/books/value", self.day(today) | {"trades": self.desk.trades})
        assert [error for error in reply["errors"] if error["code"] != "matured"] == []
        amounts = {row["id"]: row["cash_amount"] for row in reply["trades"]}
        return {trade["id"]: amounts.get(trade["id"], 0.0) for trade in self.desk.trades}

    def pnl(self, start: date, end: date) -> Pnl:
        body = {"trades": self.desk.trades, "start": self.day(start), "end": self.day(end), "reporting_currency": "USD"}
        reply = self.api.ok("/v1/books/pnl", body)
        assert reply["errors"] == []
        codes = _by_trade((detail.get("trade"), detail["code"]) for detail in reply["warning_details"])
        return Pnl({row["id"]: row for row in reply["trades"]}, codes, reply["reporting_total"])


class Stored(Inline):
    """The store holds the desk's whole history, corrections included, so each day is seen with hindsight."""

    def events(self, today: date) -> dict[str, Event]:
        return self.desk.events(today, with_hindsight=True)

    def curves(self, today: date) -> dict:
        return {}

    def store_history(self) -> None:
        for today in self.desk.days:
            for currency in ("USD", "EUR"):
                self._store_day(today, currency)
        for name, entries in self.desk.entries.items():
            for _, event in entries:
                self.api.ok("/v1/credit-events", {"name": name, "date": str(event.day)})
                self.api.ok("/v1/credit-events", {"name": name, "auction_date": str(event.auction), **event.terms()})
        false_alarm = self.api.ok("/v1/credit-events", {"name": "F", "date": str(self.desk.days[2])})
        self.api.ok(f"/v1/credit-events/{false_alarm['id']}/withdraw", {})

    def _store_day(self, today: date, currency: str) -> None:
        """Names are quoted after their defaults too. Some quotes are missing, and one curve is corrected."""
        day = {"valuation_date": str(today), "discount_curve": self.rates(currency, today)}
        quoted = [
            name
            for name in (*NAMES, *FAMILIES)
            if CURRENCIES[name] == currency
            and (today == self.desk.first_day or name in ("F", "Z") or self.desk.level(0, 1, "gap", name, today) > 0.15)
        ]
        curves = {name: self.curve(name, today) for name in quoted if name in NAMES}
        corrected = "F" if currency == "USD" else "Z"
        mistaken = curves | {corrected: curves[corrected] | {"quotes": [{"maturity": "5Y", "par_spread_bp": 600}]}}
        items = self.api.ok("/v1/calibrations/batch", day | {"credit_curves": mistaken})["items"]
        for name in quoted:
            if name in FAMILIES:
                self.api.ok("/v1/indices", day | {"name": name, "index": self.index(name, today)})
        (mistake,) = [item["id"] for item in items if item["name"] == corrected]
        self.api.ok(f"/v1/calibrations/{mistake}/withdraw", {})
        self.api.ok("/v1/calibrations", day | {"name": corrected, "credit_curve": curves[corrected]})
