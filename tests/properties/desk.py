"""Months of a made-up credit desk: its trades, its markets, and its names' defaults as they were known on each day.

Everything is in the API's terms. Dates are drawn from a short list of awkward days, so that defaults, coupons,
maturities, expiries, trades, unwinds and the ends of periods often fall on the same day or on neighbouring days.
"""

import random
from datetime import date, timedelta
from typing import NamedTuple

from tests.oracle.dates import DAY, add_months, following

USD_NAMES = ("A", "B", "C", "D", "E", "F")
EUR_NAMES = ("X", "Y", "Z")
CURRENCIES = dict.fromkeys((*USD_NAMES, "HY", "BASKET", "IG"), "USD") | dict.fromkeys((*EUR_NAMES, "XOVER"), "EUR")
FAMILIES = {"HY": "CDX.NA.HY", "BASKET": "CDX.NA.IG", "IG": "CDX.NA.IG", "XOVER": "iTraxx Crossover"}
INDEX_COUPONS = {"HY": 0.05, "BASKET": 0.01, "IG": 0.01, "XOVER": 0.05}
WEIGHTS = {
    "HY": {"A": 0.1, "B": 0.05, "C": 0.15, "E": 0.3, "F": 0.4},
    "BASKET": {"A": 0.25, "D": 0.25, "F": 0.5},
    "XOVER": {"X": 0.2, "Y": 0.4, "Z": 0.4},
    "IG": {},
}
QUOTED_INDICES = ("HY", "IG", "XOVER")
DEFAULTING = ("A", "B", "C", "D", "X")
LIFE = timedelta(200)


class Event(NamedTuple):
    """A default. The final price and the settlement date are known from the auction."""

    day: date
    auction: date
    final_price: float | None
    settlement: date | None

    def on(self, today: date) -> "Event | None":
        if today < self.day:
            return None
        return self if today >= self.auction else self._replace(final_price=None, settlement=None)

    def terms(self) -> dict:
        auction = {"final_price": self.final_price, "settlement_date": str(self.settlement)}
        return {"date": str(self.day)} | (auction if self.final_price is not None else {})


class Desk:
    """`days` are those on which the desk values its book. `entries` has each name's versions of its default."""

    def __init__(self, seed: int, day_count: int, copies: int):
        self.seed = seed
        self.random = random.Random(seed)
        self.first_day = date(2025, 1, 1) + timedelta(self.random.randrange(600))
        self.last_day = self.first_day + LIFE
        calendar = [self.first_day + timedelta(days) for days in range(LIFE.days + 1)]
        self.quarter_days = [day for day in calendar[5:-5] if day.day == 20 and day.month % 3 == 0]
        # The ledger knows only the dollar's calendar, which differs from the euro's on 19 June.
        self.bond_days = self.random.sample([day for day in calendar[5:-5] if day.day < 28 and day.day != 19], 2)
        saturday = self.random.choice([day for day in calendar[5:-5] if day.weekday() == 5])
        centres = [*self.quarter_days, *map(following, self.quarter_days), *self.bond_days, saturday]
        self.awkward_days = sorted({day + timedelta(shift) for day in centres for shift in (-2, -1, 0, 1, 2)})
        self.awkward_days += centres
        self.entries = {name: self._entries() for name in DEFAULTING}
        events = [event for entries in self.entries.values() for _, event in entries]
        self.awkward_days += [event.day for event in events]
        self.awkward_days += [min(event.settlement, self.last_day) for event in events]
        between = self.random.sample(sorted(set(self.awkward_days)), day_count - 2)
        self.days = sorted({self.first_day, *between, self.last_day})
        self.awkward_days += self.days
        makers = (self._cds, self._cmcds, self._bond, self._index_trade, self._option)
        drafts = [trade for make in makers for _ in range(copies) for trade in make()]
        self.trades = [trade | {"id": f"{trade['id']} {number}"} for number, trade in enumerate(drafts)]

    def _entries(self) -> list[tuple[date, Event]]:
        """The day on which each version of a default was entered. It may be late, or wrong at first."""
        draw = self.random
        day = draw.choice(self.awkward_days)
        auction = day + timedelta(draw.choice([0, 5, 20]))
        event = Event(day, auction, draw.uniform(2, 60), auction + timedelta(draw.choice([0, 3, 10])))
        entered = day + timedelta(draw.choice([0, 0, 4, 30]))
        wrong_price = event._replace(final_price=draw.uniform(2, 60))
        wrong_day = event._replace(day=min(day + timedelta(draw.choice([-3, 2])), auction))
        first_version = draw.choice([event, wrong_price, wrong_day])
        return [(entered, first_version), (entered + timedelta(draw.choice([3, 40])), event)]

    def events(self, today: date, with_hindsight: bool = False) -> dict[str, Event]:
        """The defaults as they were entered by a day, or with hindsight as they stand after every correction."""
        events = {}
        for name, entries in self.entries.items():
            entered = [event for day, event in entries if with_hindsight or day <= today]
            if entered and (event := entered[-1].on(today)):
                events[name] = event
        return events

    def level(self, low: float, high: float, *key) -> float:
        """A figure that is always the same for the same key."""
        return random.Random(repr((self.seed, key))).uniform(low, high)

    def _life(self, end: date) -> dict:
        """The fields that every trade may have. The trade is made and unwound before `end`."""
        draw = self.random
        fields = {"notional": draw.choice([1e6, 7e6, 25e6]), "side": draw.choice(["buy", "sell"])}
        earlier = self.first_day - timedelta(draw.randrange(150))
        trade_day = draw.choice([earlier, *draw.sample(self.awkward_days, 1)])
        trade_day = trade_day if trade_day < end else earlier
        fields |= {"trade_date": str(trade_day), "upfront_paid": draw.uniform(-5e5, 5e5)}
        unwind_day = draw.choice(self.awkward_days)
        if trade_day <= unwind_day < end and draw.random() < 0.4:
            fields |= {"unwind_date": str(unwind_day), "unwind_received": draw.uniform(-5e5, 5e5)}
        return fields

    def _on_a_name(self, end: date) -> dict:
        """Some old trades on a name give no trade date."""
        fields = self._life(end) | {"curve": self.random.choice([*USD_NAMES, *EUR_NAMES])}
        if fields["trade_date"] <= str(self.first_day) and self.random.random() < 0.4:
            del fields["trade_date"], fields["upfront_paid"]
        # Nobody pays to unwind protection that has been settled.
        settlements = [str(event.settlement) for _, event in self.entries.get(fields["curve"], ())]
        if any(day <= fields.get("unwind_date", "") for day in settlements):
            fields["unwind_received"] = 0.0
        return fields

    def _standard_maturity(self) -> date:
        return self.random.choice([*self.quarter_days, date(2029, 6, 20), date(2030, 12, 20), date(2030, 12, 20)])

    def _cds(self) -> list[dict]:
        draw = self.random
        trades = []
        for kind in ("cds", "cds", "odd maturity", "own schedule", "digital", "no accrued", "forward"):
            maturity = draw.choice(self.awkward_days) if kind == "odd maturity" else self._standard_maturity()
            maturity = max(maturity, self.first_day + DAY)
            terms = {}
            if kind == "own schedule":
                maturity = add_months(draw.choice(self.bond_days), draw.choice([0, 24]))
                terms = {"frequency": draw.choice([2, 4, 12]), "accrual_start": str(self.first_day - timedelta(170))}
            elif kind == "digital":
                terms = {"fixed_recovery": 0.1}
            elif kind == "no accrued":
                terms = {"accrued_on_default": False}
            elif kind == "forward":
                maturity = date(2030, 12, 20)
                terms = {"start": str(draw.choice(self.awkward_days))}
            terms |= {"type": "cds", "maturity": str(maturity), "coupon_bp": draw.choice([100, 500])}
            trades.append({"id": kind, **terms, **self._on_a_name(maturity)})
        return trades

    def _cmcds(self) -> list[dict]:
        maturity = self._standard_maturity()
        terms = {"type": "cmcds", "maturity": str(maturity), "reference_tenor": "3Y", "participation_rate": 0.8}
        return [{"id": "cmcds", **terms, **self._on_a_name(maturity)}]

    def _bond(self) -> list[dict]:
        draw = self.random
        trades = []
        for kind in ("plain", "ex-dividend", "callable", "called", "sinking", "floater"):
            coupon_day = draw.choice(self.bond_days)
            maturity = add_months(coupon_day, 48 if kind in ("callable", "called", "sinking") else draw.choice([0, 36]))
            terms = {"type": "bond", "coupon_rate": 0.07, "frequency": 2, "day_count": "30/360"}
            terms |= {"issue_date": str(add_months(coupon_day, -24)), "maturity": str(maturity)}
            life = self._on_a_name(coupon_day if kind == "called" else maturity)
            if kind == "ex-dividend":
                terms["ex_dividend_days"] = 2
            elif kind in ("callable", "called"):
                terms["calls"] = [{"date": str(add_months(coupon_day, months)), "price": 101} for months in (0, 12)]
            elif kind == "sinking":
                terms["sinking"] = [{"date": str(add_months(coupon_day, months)), "amount": 20} for months in (0, 6)]
            elif kind == "floater":
                terms |= {"coupon_rate": 0, "frequency": 4, "day_count": "ACT/360", "floating": {"margin_bp": 200}}
            if kind == "called":
                received = 1.01 * life["notional"] * (1 if life["side"] == "buy" else -1)
                life |= {"unwind_date": str(coupon_day), "unwind_received": received}
            trades.append({"id": draw.choice(["marked ", ""]) + kind, **terms, **life})
        return trades

    def _index_trade(self) -> list[dict]:
        trades = []
        for name in FAMILIES:
            maturity = self._standard_maturity()
            trades.append({"id": "index", "type": "index", "index": name, "maturity": str(maturity)})
            trades[-1] |= self._life(maturity)
        return trades

    def _option(self) -> list[dict]:
        draw = self.random
        trades = []
        for kind in ("index option", "index option", "name option"):
            expiry = draw.choice([*draw.sample(self.awkward_days, 2), self.last_day + timedelta(30)])
            terms = {"type": "option", "option_type": draw.choice(["payer", "receiver"]), "expiry": str(expiry)}
            terms |= {"maturity": "2030-12-20", "strike_spread_bp": draw.uniform(150, 350)}
            if kind == "index option":
                terms |= {"index": draw.choice(list(FAMILIES)), **self._life(expiry + DAY)}
            else:
                terms |= {"knock_out": draw.random() < 0.5, **self._on_a_name(expiry + DAY)}
            trades.append({"id": kind, "volatility": 0.5, **terms})
        return trades

    def fixing(self, trade: dict, period_start: date) -> float:
        """The rate of a floater's period, or the reference spread of a CMCDS's, as a decimal."""
        return self.level(0.03, 0.06, trade["id"], period_start)

    def rate(self, currency: str, today: date) -> float:
        return self.level(0.02, 0.025, currency, today) + (0.02 if currency == "USD" else 0.0)

    def fx_rates(self, today: date) -> dict[str, float]:
        return {"EURUSD": self.level(1.05, 1.15, "fx", today)}

    def recovery(self, name: str, today: date) -> float:
        return round(self.level(0.3, 0.4, "recovery", name, today), 2)

    def spreads_bp(self, name: str, today: date) -> dict[str, float]:
        """A name's par spreads by tenor, or an index's quoted spread. Tenors roll in March and September."""
        five_years = self.level(150, 400, name) * self.level(0.8, 1.2, name, today)
        return {"5Y": five_years} if name in FAMILIES else {"1Y": 0.7 * five_years, "5Y": five_years}
