"""Markets, credit curves and indices from plain values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pricing_core.calibration.bond_quotes import BondPrice
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import Quote, QuoteKind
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
from pricing_core.indices.index import FAMILIES, CreditIndex, Family, Member, check_member, index_maturity
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.recovery import as_recovery
from pricing_core.notebook.figures import CurveFigures, Figures
from pricing_core.notebook.models import FITTED, MODELS, WITH_OWN_RATES, given_model, named_numbers
from pricing_core.rates.curve import RateInputs, build_rates
from pricing_core.rates.points import FlatRate, ZeroRates
from pricing_core.rates.short_dates import short_date
from pricing_core.rates.swaps import SWAP_CONVENTIONS, Instruments, SwapQuotes


def _pairs(values: Any, field: str) -> list[tuple[Any, Any]]:
    """Of a mapping, or of a pandas Series."""
    if not hasattr(values, "items") or not len(values):
        raise InputError('give a mapping with one entry or more, such as {"5Y": 0.012}', field)
    return list(values.items())


def market(
    valuation_date: DateLike,
    rates: float | Mapping[str, float] | RateInputs | None = None,
    convention: str | None = None,
    *,
    currency: str | None = None,
) -> Market:
    """One day's dates and riskless rates. A model that brings its own rates needs none.

    `rates` is one continuous rate, or rates by tenor: zero rates, or with a `convention` such as "USD-SOFR" deposits
    under a year and swaps from then on. The currency, by default the convention's, sets the holidays.
    """
    day, inputs = as_date(valuation_date, "valuation_date"), rates
    if convention is not None:
        name = as_word(convention, "convention", SWAP_CONVENTIONS)
        quotes = [
            (short_date(tenor) or as_tenor(tenor, "rates"), as_decimal(rate, "rates", -0.5, 0.5))
            for tenor, rate in _pairs(rates, "rates")
        ]
        instruments: Instruments = tuple(
            ("swap" if isinstance(tenor, Tenor) and tenor.years >= 1 else "deposit", tenor) for tenor, _ in quotes
        )
        inputs, currency = SwapQuotes(name, instruments, tuple(rate for _, rate in quotes)), currency or name[:3]
    elif rates is not None and not isinstance(rates, RateInputs):
        inputs = ZeroRates(tuple(_pairs(rates, "rates"))) if hasattr(rates, "items") else FlatRate(rates)
    schedule = cds_schedule(day, calendar=cds_calendar(day, default_lists(currency and currency.upper())))
    return Market(schedule, build_rates(inputs, day) if isinstance(inputs, RateInputs) else None)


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
) -> CreditCurve:
    """From `quotes`, which are par spreads by maturity, clean prices by `Bond`, or a list of `Quote`; or else from
    `parameters`, named as in the API. A fit holds the parameters in `fixed`.
    """
    name = as_word(model, "model", MODELS)
    as_instance(market, "market", Market, "get one from pricing_core.market")
    if (quotes is None) == (parameters is None):
        raise InputError("give either quotes to fit, or parameters to use as they are", "quotes")
    if (name in WITH_OWN_RATES) != (market.rates is None):
        raise InputError(
            f"{name} brings its own interest rates; leave them out"
            if market.rates
            else f"{name} needs a market with rates",
            "market",
        )
    if fixed and (parameters is not None or name not in FITTED):
        raise InputError(f"this is for a fit of {', '.join(FITTED)}; leave it out", "fixed")
    if parameters is not None:
        given = given_model(name, parameters, market)
        curve = CreditCurve(market, given, as_recovery(recovery), quoted_to=given.last_pillar)
    elif name in WITH_OWN_RATES:
        raise InputError(f"{name} is estimated from history; give its parameters", "quotes")
    else:
        if isinstance(quotes, list | tuple | np.ndarray) and any(isinstance(each, int | float) for each in quotes):
            raise InputError('spreads need their maturities; write {"1Y": 0.0045, "5Y": 0.012}', "quotes")
        held = named_numbers(fixed, list(fixed), "fixed") if fixed else {}
        listed: Any = [_quote(*each) for each in _pairs(quotes, "quotes")] if hasattr(quotes, "items") else quotes
        curve = CreditCurve.calibrate(
            market, listed, recovery, CurveFit(FITTED[name], fixed=held) if name in FITTED else Bootstrap()
        )
    if default_date is None and final_price is not None:
        raise InputError("a final_price needs the day of the default", "default_date")
    price = None if final_price is None else as_number(final_price, "final_price", 0, 100.000001, "It is per 100")
    return (
        curve
        if default_date is None
        else replace(curve, event=CreditEvent(as_date(default_date, "default_date"), price))
    )


def _quote(key: Any, value: float) -> Quote | BondPrice:
    return (
        BondPrice(key, BondMarket("clean_price", as_number(value, "quotes", 1, 1e4, "A bond's price is per 100")))
        if isinstance(key, Bond)
        else Quote(key, value)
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
    """From its quoted `spreads` or `prices` by maturity, from the curves of its `names`, or from both.

    A `family` such as "CDX.NA.IG" fills in the coupon and recovery. `weights` are equal by default.
    """
    given_rates(as_instance(market, "market", Market, "get one from pricing_core.market").discount_curve)
    if family is None and None in (coupon, recovery):
        raise InputError("give a family, or both coupon and recovery", "family")
    usual = FAMILIES[as_word(family, "family", FAMILIES)] if family else Family(0.0, 0.0)
    coupon, recovery = (
        usual.coupon if coupon is None else as_decimal(coupon, "coupon"),
        usual.recovery if recovery is None else as_recovery(recovery).rate,
    )
    values = [
        (key, value, QuoteKind.QUOTED_SPREAD)
        for key, value in (_pairs(spreads, "spreads") if spreads is not None else ())
    ]
    values += [
        (key, 1 - as_number(value, "prices", 2, 1100, "It is per 100") / 100, QuoteKind.UPFRONT)
        for key, value in (_pairs(prices, "prices") if prices is not None else ())
    ]
    if not (values or names):
        raise InputError("give the index's spreads or prices, its names, or both", "spreads")
    quotes = [
        Quote(index_maturity(market.valuation_date, as_maturity(key, "spreads"), usual.roll_day), value, kind, coupon)
        for key, value, kind in values
    ]
    members = _members(market, names, weights) if names else []
    left = (
        sum(member.weight for member in members)
        if names
        else as_number(1.0 if factor is None else factor, "factor", 1e-9, 1 + 1e-9)
    )
    if factor is not None and abs(factor - left) > 1e-3:
        raise InputError(f"{factor:g} contradicts the names, whose survivors weigh {left:.6g}; leave it out", "factor")
    own = CreditCurve.calibrate(market, quotes, recovery, Bootstrap()) if quotes else None
    return CreditIndex(market, coupon, recovery, left, own, members, usual.roll_day)


def _members(market: Market, names: Mapping[str, CreditCurve], weights: Mapping[str, float] | None) -> list[Member]:
    shares = (
        dict.fromkeys(names, 1 / len(names))
        if weights is None
        else {name: as_number(each, "weights", 1e-12) for name, each in weights.items()}
    )
    if shares.keys() != names.keys() or abs((total := sum(shares.values())) - 1) > 1e-3:
        raise InputError("give one for each name, adding up to 1", "weights")
    curves = {
        name: as_instance(curve, "names", CreditCurve, "get them from credit_curve") for name, curve in names.items()
    }
    for curve in curves.values():
        check_member(curve)
    members = [
        Member(name, on, shares[name] / total) for name, curve in curves.items() if not (on := curve.on(market)).default
    ]
    if not members:
        raise InputError("every name has defaulted, so nothing is left of the index", "names")
    return members


def curve_warnings(curve: CreditCurve, years: float) -> list[str]:
    """What is doubtful about a figure that reads the curve that far."""
    warnings = list(curve.source.calibration.warnings) if curve.source else []
    if curve.source and curve.source.quotes.kinds is None and curve.source.quotes.values.min() > 0.25:
        warnings.append("every spread is over 25%; spreads are decimals here, so 120 bp is 0.012")
    if years > curve.quoted_to + 0.01:
        warnings.append(f"the credit curve is extrapolated past its last quote, {curve.quoted_to:.2f} years from now")
    if (negative := curve.model.first_negative_hazard(years)) is not None:
        warnings.append(f"the model has a negative hazard from about {negative:.2f} years, and is priced as it is")
    return warnings


def describe(curve: CreditCurve, maturities: Iterable[Any] = ("1Y", "3Y", "5Y", "10Y")) -> Figures:
    """The par spread, survival and discount factor at each CDS maturity; and a fit's parameters and error."""
    schedule = as_instance(curve, "curve", CreditCurve, "get one from credit_curve").market.schedule
    dates = {
        str(each): as_maturity(each, "maturities")
        for each in ([maturities] if isinstance(maturities, str) else maturities)
    }
    years = {label: schedule.years(each) for label, each in dates.items()}
    figures = Figures(
        par_spread={label: curve.value(Cds(each, 0.0, 1.0)).par_spread for label, each in dates.items()},
        survival={label: 0.0 if curve.default else curve.model.survival(each).item() for label, each in years.items()},
        discount_factor={label: curve.model.discount(each).item() for label, each in years.items()},
    )
    if isinstance(curve.model, ParametricCurve):
        figures["parameters"] = curve.model.parameters
    if curve.source:
        figures.update(rmse=float(curve.source.calibration.rmse), converged=curve.source.calibration.converged)
    return CurveFigures(figures, warnings=curve_warnings(curve, max(years.values(), default=0.0)))
