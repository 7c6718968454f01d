"""Markets, credit curves and indices from plain values. Rates, spreads and recoveries are decimals."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from pricing_core.books.currencies import as_currency
from pricing_core.books.rate_rows import FileRates, rates_of_day
from pricing_core.books.sources import is_file, is_frame, read_source
from pricing_core.calibration.bond_quotes import BondPrice
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.curve_warnings import curve_warnings
from pricing_core.calibration.quotes import Quote, QuoteKind, QuoteTerms
from pricing_core.conventions.arguments import (
    DateLike,
    as_date,
    as_decimal,
    as_instance,
    as_maturity,
    as_number,
    as_tenor,
    as_word,
)
from pricing_core.conventions.calendars import cds_calendar, default_lists
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.indices.assembly import (
    FAMILIES,
    WEIGHT_ROUNDING,
    Constituent,
    build_index,
    build_index_curve,
    check_member,
    index_terms,
)
from pricing_core.indices.index import CreditIndex
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.instruments.credit_event import CreditEvent, as_credit_event
from pricing_core.models.catalog import MODELS
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.parameters import WIDE_BOUNDS, Number
from pricing_core.models.recovery import as_recovery
from pricing_core.notebook.figures import CurveFigures, Figures
from pricing_core.rates.curve import RateInputs, Rates, build_rates
from pricing_core.rates.points import FlatRate, ZeroRates
from pricing_core.rates.short_dates import short_date
from pricing_core.rates.swaps import SWAP_CONVENTIONS, Instruments, SwapQuotes
from pricing_core.warnings import PricingWarning

# Spreads are decimals here, so a curve that is this wide throughout was probably meant in percent.
_WIDEST_USUAL_SPREAD = 0.25


def market(
    valuation_date: DateLike,
    rates: Any = None,
    convention: str | None = None,
    *,
    currency: str | None = None,
) -> Market:
    """One day's dates and riskless rates. A model that brings its own rates needs none.

    `rates` is one continuous rate, or a mapping of rates by tenor: zero rates, or with a `convention` such as
    "USD-SOFR" deposits under a year and swaps from then on. It may also be a file or a DataFrame of yields, or Markit's
    XML. The currency, by default the convention's, sets the holidays and is that of all money on this market.
    """
    today = as_date(valuation_date, "valuation_date")
    currency = as_currency(currency, "currency") if currency else None
    warnings: list[PricingWarning] = []
    day_rates: Rates | None
    if is_file(rates) or is_frame(rates):
        day_rates, currency, warnings = _from_table(rates, today, convention, currency)
    elif convention is not None:
        name = as_word(convention, "convention", SWAP_CONVENTIONS)
        day_rates = build_rates(_swap_quotes(name, rates), today)
        currency = currency or name[:3]
    else:
        day_rates = None if rates is None else build_rates(_rate_inputs(rates), today)
    schedule = cds_schedule(today, calendar=cds_calendar(today, default_lists(currency)))
    return Market(schedule, day_rates, currency=currency, warnings=tuple(warnings))


def _from_table(source: Any, today: date, convention: str | None, currency: str | None) -> FileRates:
    if isinstance(source, str) and source.rstrip("%").replace(".", "", 1).isdecimal():
        raise InputError(f"{source!r} is text; give a rate as a number, such as 0.04", "rate")
    return rates_of_day(read_source(source, "yields", "rates", convention=convention), today, currency)


def _rate_inputs(rates: Any) -> RateInputs:
    if isinstance(rates, RateInputs):
        return rates
    return ZeroRates(tuple(_pairs(rates, "rates"))) if hasattr(rates, "items") else FlatRate(rates)


def _swap_quotes(convention: str, rates: Any) -> SwapQuotes:
    tenors = []
    values = []
    for label, rate in _pairs(rates, "rates"):
        tenors.append(short_date(label) or as_tenor(label, "rates"))
        with _about(label):
            values.append(as_decimal(rate, "rates", -0.5, 0.5))
    instruments: Instruments = tuple(
        ("swap" if isinstance(tenor, Tenor) and tenor.years >= 1 else "deposit", tenor) for tenor in tenors
    )
    return SwapQuotes(convention, instruments, tuple(values))


def _pairs(values: Any, field: str) -> list[tuple[Any, Any]]:
    """The items of a mapping, or of a pandas Series."""
    if not hasattr(values, "items") or not len(values):
        raise InputError('give a mapping with one entry or more, such as {"5Y": 0.012}', field)
    return list(values.items())


@contextmanager
def _about(label: object) -> Iterator[None]:
    """Makes an error name the tenor, the bond or the name that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at {label}: {error.message}", error.field, error.code) from None


def credit_curve(
    market: Market,
    quotes: Mapping[Any, float] | Iterable[Quote] | None = None,
    recovery: float = 0.4,
    model: str = "piecewise",
    *,
    parameters: Mapping[str, Any] | None = None,
    fixed: Mapping[str, float] | None = None,
    default_date: DateLike | None = None,
    final_price: float | None = None,
    settlement_date: DateLike | None = None,
) -> CreditCurve:
    """One name's curve on any model, from `quotes` or else from `parameters`, which are named as in the API.

    `quotes` are par spreads by maturity, clean prices by `Bond`, or a list of `Quote`. A fit holds the parameters in
    `fixed`. A name that has defaulted has its `default_date`, and perhaps the auction's `final_price` per 100 and the
    `settlement_date` of its protection.
    """
    model_type = MODELS[as_word(model, "model", MODELS)]
    as_instance(market, "market", Market, "get one from pricing_core.market")
    if (quotes is None) == (parameters is None):
        raise InputError("give either quotes to fit, or parameters to use as they are", "quotes")
    if model_type.brings_rates and market.rates:
        raise InputError(f"{model_type.name} brings its own interest rates; leave them out", "market")
    if not (model_type.brings_rates or market.rates):
        raise InputError(f"{model_type.name} needs a market with rates", "market")
    if fixed and (parameters is not None or not issubclass(model_type, ParametricCurve)):
        fitted = [name for name, known in MODELS.items() if issubclass(known, ParametricCurve)]
        raise InputError(f"this is for a fit of {', '.join(fitted)}; leave it out", "fixed")
    if parameters is None:
        curve = _from_quotes(market, model_type, quotes, recovery, fixed or {})
    else:
        checked = model_type.declared_parameters.check(parameters, "parameters")
        built = model_type.from_parameters(checked, market.schedule, market.discount_curve)
        curve = CreditCurve(market, built, as_recovery(recovery), quoted_to=built.last_pillar).with_input_warnings()
    event = _credit_event(default_date, final_price, settlement_date)
    return replace(curve, event=event) if event else curve


def _from_quotes(
    market: Market, model_type: Any, quotes: Any, recovery: float, fixed: Mapping[str, float]
) -> CreditCurve:
    if model_type.brings_rates:
        raise InputError(f"{model_type.name} is estimated from history; give its parameters", "quotes")
    if isinstance(quotes, list | tuple | np.ndarray) and any(isinstance(quote, int | float) for quote in quotes):
        raise InputError('spreads need their maturities; write {"1Y": 0.0045, "5Y": 0.012}', "quotes")
    listed = [_quote(key, value) for key, value in _pairs(quotes, "quotes")] if hasattr(quotes, "items") else quotes
    is_fitted = issubclass(model_type, ParametricCurve)
    calibrator = CurveFit(model_type, fixed=_checked_fixed(model_type, fixed)) if is_fitted else Bootstrap()
    curve = CreditCurve.calibrate(market, listed, recovery, calibrator)
    if curve.source and curve.source.quotes.kinds is None and curve.source.quotes.values.min() > _WIDEST_USUAL_SPREAD:
        message = "every spread is over 25%; spreads are decimals here, so 120 bp is 0.012"
        return curve.with_warnings([PricingWarning("suspect_unit", message, "quotes")])
    return curve


def _checked_fixed(model_type: Any, fixed: Mapping[str, float]) -> dict[str, float]:
    """The fit itself reports a name that the model lacks."""
    declared = model_type.declared_parameters.members
    return (
        {
            name: declared.get(name, Number(WIDE_BOUNDS)).check(value, f"fixed.{name}")
            for name, value in _pairs(fixed, "fixed")
        }
        if fixed
        else {}
    )


def _quote(key: Any, value: float) -> Quote | BondPrice:
    if isinstance(key, Bond):
        with _about(f"the bond of {key.maturity}"):
            return BondPrice(
                key, BondMarket("clean_price", as_number(value, "quotes", 1, 1e4, "A bond's price is per 100"))
            )
    with _about(key):
        return Quote(key, value)


def _credit_event(
    day: DateLike | None, final_price: float | None, settlement_date: DateLike | None
) -> CreditEvent | None:
    if day is None:
        if final_price is not None or settlement_date is not None:
            raise InputError("a final_price or a settlement_date needs the day of the default", "default_date")
        return None
    return as_credit_event(
        {"date": as_date(day, "default_date"), "final_price": final_price, "settlement_date": settlement_date}
    )


def credit_index(
    market: Market,
    family: str | None = None,
    *,
    spreads: Mapping[Any, float] | None = None,
    prices: Mapping[Any, float] | None = None,
    names: Mapping[str, CreditCurve] | None = None,
    weights: Mapping[str, float] | None = None,
    coupon: float | None = None,
    recovery: float | None = None,
    factor: float | None = None,
) -> CreditIndex:
    """An index from its quoted `spreads` or `prices` by maturity, from the curves of its `names`, or from both.

    A `family` such as "CDX.NA.IG" fills in the coupon and recovery. `weights` are equal by default.
    """
    given_rates(as_instance(market, "market", Market, "get one from pricing_core.market").discount_curve)
    if family is None and None in (coupon, recovery):
        raise InputError("give a family, or both coupon and recovery", "family")
    terms = index_terms(
        as_word(family, "family", FAMILIES) if family else None,
        None if coupon is None else as_decimal(coupon, "coupon"),
        None if recovery is None else as_recovery(recovery).rate,
    )
    quotes = _index_quotes(spreads, prices)
    if not (quotes or names):
        raise InputError("give the index's spreads or prices, its names, or both", "spreads")
    constituents = _constituents(names, weights) if names else []
    if constituents and all(entry.curve and entry.curve.on(market).default for entry in constituents):
        raise InputError("every name has defaulted, so nothing is left of the index", "names")
    checked_factor = None if factor is None else as_number(factor, "factor", 1e-9, 1 + 1e-9)
    index_curve = build_index_curve(market, terms, quotes) if quotes else None
    return build_index(market, terms, index_curve, constituents, checked_factor)


def _index_quotes(spreads: Mapping[Any, float] | None, prices: Mapping[Any, float] | None) -> list[QuoteTerms]:
    quotes: list[QuoteTerms] = []
    for maturity, spread in () if spreads is None else _pairs(spreads, "spreads"):
        with _about(maturity):
            quotes.append(Quote(as_maturity(maturity, "spreads"), spread, QuoteKind.QUOTED_SPREAD))
    for maturity, price in () if prices is None else _pairs(prices, "prices"):
        with _about(maturity):
            upfront = 1 - as_number(price, "prices", 2, 1100, "It is per 100") / 100
            quotes.append(Quote(as_maturity(maturity, "prices"), upfront, QuoteKind.UPFRONT))
    return quotes


def _constituents(names: Mapping[str, CreditCurve], weights: Mapping[str, float] | None) -> list[Constituent]:
    shares = dict.fromkeys(names, 1 / len(names))
    if weights is not None:
        shares = {name: as_number(weight, "weights", 1e-12) for name, weight in weights.items()}
    total = sum(shares.values())
    if shares.keys() != names.keys() or abs(total - 1) > WEIGHT_ROUNDING:
        raise InputError("give one for each name, adding up to 1", "weights")
    for name, curve in names.items():
        with _about(name):
            check_member(as_instance(curve, "names", CreditCurve, "get them from credit_curve"))
    return [Constituent(name, shares[name] / total, curve) for name, curve in names.items()]


def describe(curve: CreditCurve, maturities: Iterable[Any] = ("1Y", "3Y", "5Y", "10Y")) -> Figures:
    """The par spread, survival and discount factor at each CDS maturity; and a fit's parameters and error."""
    schedule = as_instance(curve, "curve", CreditCurve, "get one from credit_curve").market.schedule
    listed = [maturities] if isinstance(maturities, str) else maturities
    by_label = {str(maturity): as_maturity(maturity, "maturities") for maturity in listed}
    figures = CurveFigures(
        par_spread={label: curve.par_spread(maturity) for label, maturity in by_label.items()},
        survival={label: curve.survival(maturity) for label, maturity in by_label.items()},
        discount_factor={label: curve.discount_factor(maturity) for label, maturity in by_label.items()},
    )
    if isinstance(curve.model, ParametricCurve):
        figures["parameters"] = curve.model.parameters
    if curve.source:
        figures.update(rmse=float(curve.source.calibration.rmse), converged=curve.source.calibration.converged)
    figures["warnings"] = curve_warnings(curve, max(map(schedule.years, by_label.values()), default=0.0))
    return figures
