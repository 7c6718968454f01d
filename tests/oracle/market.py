"""One day's quotes and rates. A move gives a new market, whose curves are then built from scratch."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache

import numpy as np

from tests.oracle.cds import Curve, Pillar, bootstrap, spread_of_upfront, upfront_of_spread
from tests.oracle.dates import add_months, maturity_date, months_in


@dataclass(frozen=True)
class Quote:
    """`kind` is the request's field for `value`. All kinds but a par spread are of a contract with `coupon_bp`."""

    maturity: str
    value: float
    kind: str = "par_spread_bp"
    coupon_bp: float | None = None

    @property
    def upfront(self) -> float | None:
        return {"points_upfront": self.value / 100, "price": 1 - self.value / 100}.get(self.kind)

    def years(self, today: date) -> float:
        """Where the quote stands on a twist, or among the tenors of a history.

        A date counts as a tenor if it is the maturity of one in whole half years, and otherwise by its days.
        """
        maturity = maturity_date(self.maturity, today)
        for months in range(6, 361, 6):
            if maturity_date(f"{months}M", today) == maturity:
                return months / 12
        return (maturity - today).days / 365


@dataclass(frozen=True)
class Credit:
    """What is quoted for one name, or for an index itself."""

    recovery: float
    quotes: tuple[Quote, ...]


@dataclass(frozen=True)
class Index:
    """An index's terms. Its recovery and any quotes of its own are the `Credit` of the same name in the market.

    `weights` are those of the surviving names, and `defaulted` those of names that were auctioned long ago.
    `multipliers` are given only where a move holds them.
    """

    coupon_bp: float
    factor: float = 1.0
    weights: dict[str, float] = field(default_factory=dict)
    defaulted: dict[str, float] = field(default_factory=dict)
    multipliers: tuple[float, ...] | None = None


OLD_AUCTION = {"date": "2025-02-03", "final_price": 20.0}


@dataclass(frozen=True)
class Market:
    """`zero_rates` are continuous, by tenor. The tenors of quotes count from `quoted_on`, or else from `today`."""

    today: date
    zero_rates: dict[str, float]
    credits: dict[str, Credit]
    indices: dict[str, Index] = field(default_factory=dict)
    quoted_on: date | None = None

    @property
    def rate_years(self) -> dict[str, float]:
        return {tenor: (add_months(self.today, months_in(tenor)) - self.today).days / 365 for tenor in self.zero_rates}

    @property
    def discount(self) -> Curve:
        years = np.array([0.0, *self.rate_years.values()])
        forwards = np.diff(years * [0.0, *self.zero_rates.values()]) / np.diff(years)
        ends = tuple(add_months(self.today, months_in(tenor)) for tenor in self.zero_rates)
        return Curve(self.today, ends, tuple(forwards))

    def pillars(self, name: str) -> list[Pillar]:
        credit = self.credits[name]
        return [_pillar(quote, credit.recovery, self._maturity(quote), self.discount) for quote in credit.quotes]

    def survival(self, name: str) -> Curve:
        return _survival(tuple(self.pillars(name)), self.credits[name].recovery, self.discount)

    def _maturity(self, quote: Quote) -> date:
        return maturity_date(quote.maturity, self.quoted_on or self.today)

    def _in_spreads(self) -> "Market":
        """In every move, an upfront or a price stands for the quoted spread that it has before the move."""

        def in_spread(quote: Quote, recovery: float) -> Quote:
            if quote.upfront is None:
                return quote
            spread = _spread(
                quote.upfront, quote.coupon_bp / 1e4, recovery, self.today, self._maturity(quote), self.discount
            )
            return replace(quote, value=spread * 1e4, kind="quoted_spread_bp")

        credits = {
            name: replace(credit, quotes=tuple(in_spread(quote, credit.recovery) for quote in credit.quotes))
            for name, credit in self.credits.items()
        }
        return replace(self, credits=credits)

    def with_spreads(self, move: Callable[[str, Quote], float]) -> "Market":
        """`move` gives the new spread in basis points, from a name and one of its quotes."""
        credits = {
            name: replace(credit, quotes=tuple(replace(quote, value=move(name, quote)) for quote in credit.quotes))
            for name, credit in self._in_spreads().credits.items()
        }
        return replace(self, credits=credits)

    def with_recoveries(self, move: Callable[[str, float], float]) -> "Market":
        """`move` gives the new recovery, from a name and its old one."""
        credits = {
            name: replace(credit, recovery=move(name, credit.recovery))
            for name, credit in self._in_spreads().credits.items()
        }
        return replace(self, credits=credits)

    def with_rates(self, move: Callable[[str, float], float]) -> "Market":
        """`move` gives the new zero rate, from a tenor and its old one."""
        rates = {tenor: move(tenor, rate) for tenor, rate in self.zero_rates.items()}
        return replace(self._in_spreads(), zero_rates=rates)

    def on(self, day: date) -> "Market":
        """The same rates on a later day, with each quote kept at its maturity date."""
        return replace(self._in_spreads(), today=day, quoted_on=self.quoted_on or self.today)

    def request(self) -> dict:
        """The market as a request for a book gives it."""
        points = [{"maturity": tenor, "rate": rate} for tenor, rate in self.zero_rates.items()]
        return {
            "valuation_date": str(self.today),
            "discount_curve": {"type": "zero_rates", "points": points, "currency": "USD"},
            "credit_curves": {name: self._curve_request(name) for name in self.credits if name not in self.indices},
            "indices": {name: self._index_request(name) for name in self.indices},
        }

    def request_on(self, name: str) -> dict:
        """The market as a request for one trade gives it, where the trade is on this name or index."""
        body = self.request()
        curves = body.pop("credit_curves")
        indices = body.pop("indices")
        if name in indices:
            return body | {"index": indices[name], "credit_curves": curves}
        return body | {"credit_curve": curves[name]}

    def _curve_request(self, name: str) -> dict:
        credit = self.credits[name]
        quotes = [
            {"maturity": quote.maturity, quote.kind: quote.value}
            | ({"coupon_bp": quote.coupon_bp} if quote.coupon_bp else {})
            for quote in credit.quotes
        ]
        return {"model": "piecewise", "recovery": credit.recovery, "quotes": quotes}

    def _index_request(self, name: str) -> dict:
        index, credit = self.indices[name], self.credits[name]
        quotes = [{"maturity": quote.maturity, quote.kind: quote.value} for quote in credit.quotes]
        terms = {"coupon_bp": index.coupon_bp, "recovery": credit.recovery, "quotes": quotes}
        if not index.weights:
            return terms | {"factor": index.factor}
        listed = [{"curve": member, "weight": weight} for member, weight in (index.defaulted | index.weights).items()]
        return terms | {"constituents": listed, "credit_events": dict.fromkeys(index.defaulted, OLD_AUCTION)}


_spread = cache(spread_of_upfront)


@cache
def _pillar(quote: Quote, recovery: float, maturity: date, discount: Curve) -> Pillar:
    if quote.kind == "par_spread_bp":
        return Pillar(maturity, quote.value / 1e4, 0.0)
    coupon, upfront = quote.coupon_bp / 1e4, quote.upfront
    if upfront is None:
        upfront = upfront_of_spread(quote.value / 1e4, coupon, recovery, discount.today, maturity, discount)
    return Pillar(maturity, coupon, upfront)


@cache
def _survival(pillars: tuple[Pillar, ...], recovery: float, discount: Curve) -> Curve:
    return bootstrap(list(pillars), recovery, discount)
