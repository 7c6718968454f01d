"""The functions for one trade on any curve: its price, its cash flows, and the conversion of its quotes."""

from collections.abc import Callable, Iterable
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from pricing_core.books.results import to_frame
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.arguments import as_decimal, as_instance, as_number, as_word
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex
from pricing_core.instruments.cds import Cds
from pricing_core.notebook.figures import Figures
from pricing_core.risk.measures import Measure
from pricing_core.trades.catalog import Instrument, instruments
from pricing_core.trades.cds import QuotedAs, cds_risk, convert_quote
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from pandas import DataFrame

# The library takes decimals, so a coupon this large was probably meant in percent or in basis points.
_HIGHEST_USUAL_COUPON = 0.25


def price(
    instrument: Any, curve: CreditCurve | CreditIndex | Market, risk: str | Iterable[str] = (), **options: Any
) -> Figures:
    """The value of a `Cds`, `Cmcds`, `Bond` or `CreditOption`, the measures named in `risk`, and `warnings`.

    Money is the holder's, and a bond's is per 100. A `Cds` on an index is a trade in that index. A `Cmcds` takes
    `convexity` and `spread_volatility`. A `Bond` takes `settlement_date` and one of `clean_price`, `dirty_price`,
    `bond_yield` and `z_spread`, and may be priced on a market alone. A `CreditOption` takes `volatility` or `premium`,
    and `volatility_of`.
    """
    kind = _instrument_of(instrument)
    assert kind.figures is not None
    _check_options(kind.figures, 3, instrument, options)
    with np.errstate(all="ignore"):
        figures = kind.figures(instrument, curve, _risk_names(risk, kind.more_measures), **options)
    warnings = [*figures.pop("warnings"), *_decimal_warnings(instrument)]
    return Figures(figures, warnings=list(dict.fromkeys(warnings)))


def cashflows(instrument: Any, curve: CreditCurve | Market, **options: Any) -> "DataFrame":
    """The payments still to come of a `Cds`, a `Cmcds` or a `Bond`, as a DataFrame with a row for each.

    The options are those of `price` that bear on the payments. A CDS's amounts are money to its holder, a bond's are
    per 100, and a CMCDS has each period's expected premium as a decimal.
    """
    kind = _instrument_of(instrument)
    if kind.cashflows is None:
        raise InputError(f"a {type(instrument).__name__} has no scheduled payments", "instrument")
    _check_options(kind.cashflows, 2, instrument, options)
    return to_frame(kind.cashflows(instrument, curve, **options))


def convert(
    contract: Cds,
    market: Market,
    recovery: float = 0.4,
    risk: str | Iterable[str] = (),
    *,
    quoted_spread: float | None = None,
    upfront: float | None = None,
    price: float | None = None,
    cash_amount: float | None = None,
) -> Figures:
    """Turn one quote of a CDS into all the others, through the one flat hazard that the market agrees on.

    Give exactly one: `quoted_spread` or `upfront` as a decimal, `price` per 100, or `cash_amount` as the holder's money
    with accrued. The figures are those of `price` on that flat curve, with its `flat_hazard`.
    """
    as_instance(contract, "contract", Cds, "build one from its terms")
    with within("market"):
        given_rates(as_instance(market, "", Market, "get one from pricing_core.market").discount_curve)
    quotes: dict[QuotedAs, float] = {}
    if quoted_spread is not None:
        quotes["quoted_spread"] = as_decimal(quoted_spread, "quoted_spread", 0, 10)
    if upfront is not None:
        quotes["upfront"] = as_decimal(upfront, "upfront", -10, 1)
    if price is not None:
        quotes["price"] = as_number(price, "price", 0, 1100, "It is per 100")
    if cash_amount is not None:
        quotes["cash_amount"] = as_number(cash_amount, "cash_amount", -1e17, 1e17)
    if len(quotes) != 1:
        raise InputError("give exactly one of quoted_spread, upfront, price and cash_amount", "quoted_spread")
    converted = convert_quote(contract, market, as_decimal(recovery, "recovery"), *quotes.popitem())
    figures = converted.price.figures()
    warnings = [*figures.pop("warnings"), *_decimal_warnings(contract)]
    measures = cds_risk(contract, converted.curve, list(map(Measure, _risk_names(risk))))
    return Figures(figures, flat_hazard=converted.flat_hazard, **measures, warnings=warnings)


def _instrument_of(terms: object) -> Instrument:
    by_type = {kind.terms_type: kind for kind in instruments().values() if kind.terms_type}
    if type(terms) not in by_type:
        raise InputError(f"give a {' or a '.join(sorted(kind.__name__ for kind in by_type))}", "instrument")
    return by_type[type(terms)]


def _check_options(function: Callable[..., object], fixed_count: int, terms: object, options: dict[str, Any]) -> None:
    """The options of an instrument are the arguments of its function after the first `fixed_count`."""
    known = list(signature(function).parameters)[fixed_count:] if options else []
    if unknown := options.keys() - known:
        raise InputError(f"a {type(terms).__name__} takes {', '.join(known) or 'no options'}", min(unknown))


def _risk_names(risk: str | Iterable[str], more_measures: tuple[str, ...] = ()) -> list[str]:
    known = [*Measure, *more_measures]
    return [as_word(name, "risk", known) for name in ([risk] if isinstance(risk, str) else risk)]


def _decimal_warnings(terms: object) -> list[PricingWarning]:
    if not (isinstance(terms, Cds) and terms.coupon > _HIGHEST_USUAL_COUPON):
        return []
    message = f"the coupon is {terms.coupon:.0%}; it is a decimal here, so 100 bp is 0.01"
    return [PricingWarning("suspect_unit", message, "coupon")]
