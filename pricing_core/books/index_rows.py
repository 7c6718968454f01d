"""From one day's rows of a file of quotes to an index's terms and quotes, and to the index itself."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from pricing_core.calibration.credit_curve import Market
from pricing_core.calibration.quotes import QuoteKind, QuoteTerms
from pricing_core.conventions.tenors import add_months, parse_maturity
from pricing_core.errors import InputError
from pricing_core.files.records import Item
from pricing_core.indices.assembly import FAMILIES, Family, build_index, build_index_curve, index_terms
from pricing_core.indices.index import CreditIndex, index_maturity

# The market quotes these families by spread, and CDX.NA.HY by price.
_QUOTED_BY_SPREAD = ("CDX.NA.IG", "iTraxx Europe", "iTraxx Crossover")
# The series of each family that began in March 2021.
_SERIES_OF_MARCH_2021 = {"CDX.NA.IG": 36, "CDX.NA.HY": 36, "iTraxx Europe": 35, "iTraxx Crossover": 35}
_MONTHS_A_SERIES = 6
# Within this many points of par, a rounded price and a rounded spread may lie on different sides of it.
_NEAR_PAR = 0.25


class IndexRows(NamedTuple):
    """What a file says of one index on one day, in the API's units. A term that the file does not give is None."""

    family: str | None
    coupon_bp: float | None
    recovery: float | None
    factor: float | None
    currency: str | None
    rows: Sequence[Item]

    @classmethod
    def of(cls, rows: Sequence[Item], family: str | None = None) -> "IndexRows":
        """Gather the terms of an index's rows. A `family` that is given stands before the file's."""
        terms = [_one_value(rows, field) for field in ("coupon_bp", "recovery", "factor", "currency")]
        coupon_bp, recovery, factor, currency = terms
        return cls(family or _one_value(rows, "family"), coupon_bp, recovery, factor, currency, rows)

    def terms(self) -> Family:
        """Return the family's usual terms, with the coupon and the recovery replaced where the file has them."""
        if self.family is None and (self.coupon_bp is None or self.recovery is None):
            message = f"the index needs its family, one of {', '.join(FAMILIES)}; or else a coupon and a recovery"
            raise InputError(message, "family", "missing_data")
        return index_terms(self.family, None if self.coupon_bp is None else self.coupon_bp / 1e4, self.recovery)

    def quotes(self, today: date) -> list[Item]:
        """Return each quote as a `maturity` with either a `price` per 100 or a `quoted_spread_bp`.

        A row that has both gives the one that the market quotes for its family. An index's spreads are quoted spreads,
        whatever their column is called.
        """
        terms = self.terms()
        quotes = []
        for row in self.rows:
            price = 100 - row["points_upfront"] if "points_upfront" in row else row.get("price")
            spread_bp = row.get("quoted_spread_bp", row.get("par_spread_bp"))
            if price is not None and spread_bp is not None:
                _check_same_side_of_par(price, spread_bp, terms.coupon * 1e4)
            is_by_spread = price is None or (spread_bp is not None and self.family in _QUOTED_BY_SPREAD)
            quote = {"quoted_spread_bp": spread_bp} if is_by_spread else {"price": price}
            quotes.append({"maturity": _maturity(row, terms, today), **quote})
        return quotes

    def build(self, market: Market) -> CreditIndex:
        """Return the index on its quotes alone, without constituents."""
        terms = self.terms()
        quotes = [_quote_terms(quote) for quote in self.quotes(market.valuation_date)]
        return build_index(market, terms, build_index_curve(market, terms, quotes), [], self.factor)


def _one_value(rows: Sequence[Item], field: str) -> Any:
    values = {row[field] for row in rows if field in row}
    if len(values) > 1:
        raise InputError(f"the index's quotes differ in their {field}, {sorted(values)}; give one", field)
    return next(iter(values), None)


def _check_same_side_of_par(price: float, spread_bp: float, coupon_bp: float) -> None:
    """An index is above par exactly when its spread is below its coupon."""
    if abs(price - 100) > _NEAR_PAR and (price > 100) != (spread_bp < coupon_bp):
        cause = (
            f"a price of {price:g} and a spread of {spread_bp:g} bp cannot both hold on a coupon of {coupon_bp:g} bp"
        )
        raise InputError(f"{cause}; check the index's family and the spread's unit", "family")


def _maturity(row: Item, terms: Family, today: date) -> str:
    """A tenor counts from the start of its series. Without a series, it means the series on the run."""
    maturity = parse_maturity(row["maturity"])
    if isinstance(maturity, date) or "series" not in row:
        return str(row["maturity"])
    if terms.name not in _SERIES_OF_MARCH_2021:
        if row["name"] != row["ticker"]:
            raise InputError(f"the start of series {row['series']} is not known; give its maturity dates", "maturity")
        return str(row["maturity"])
    months_later = _MONTHS_A_SERIES * (row["series"] - _SERIES_OF_MARCH_2021[terms.name])
    start = add_months(date(2021, 3, terms.roll_day), months_later)
    end = index_maturity(start, maturity, terms.roll_day)
    if not start <= today < end:
        cause = f"the {maturity} of {terms.name} series {row['series']} runs from {start} to {end}"
        raise InputError(f"{cause}, and so has no quote on {today}; correct the series, or give its maturity", "series")
    return str(end)


def _quote_terms(quote: Item) -> QuoteTerms:
    maturity = parse_maturity(quote["maturity"])
    if "price" in quote:
        return QuoteTerms(maturity, (100 - quote["price"]) / 100, QuoteKind.UPFRONT)
    return QuoteTerms(maturity, quote["quoted_spread_bp"] / 1e4, QuoteKind.QUOTED_SPREAD)
