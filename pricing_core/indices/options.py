"""Options on an index, by Pedersen's model, and on one name, by Black's. Premiums are per unit of notional."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from pricing_core.arrays import BP, Floats
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex, Underlying, index_maturity
from pricing_core.instruments.cds import Cds, deliverable_years
from pricing_core.instruments.option import CreditOption, OptionType
from pricing_core.instruments.option_models import FlatUpfronts, black, flat_upfronts
from pricing_core.models.recovery import RecoveryOf

# The quantity that is lognormal at expiry.
VolatilityOf = Literal["spread", "price"]
HIGHEST_VOLATILITY = 5.0


class OptionLevels(NamedTuple):
    """The underlying's forward, and the level at expiry at which the option earns back its premium.

    Spreads are decimals, and prices are per 100. A level that does not exist is NaN.
    """

    forward_spread: float
    break_even_spread: float
    forward_price: float = math.nan
    break_even_price: float = math.nan


@dataclass(frozen=True, eq=False)
class OptionPricer(ABC):
    """One option on one market, with everything settled but its volatility. It expires in `years`."""

    option: CreditOption
    years: float

    @abstractmethod
    def premium_at_deviation(self, deviation: float) -> float:
        """Today's premium when the log of the lognormal quantity has this standard deviation at expiry."""

    @abstractmethod
    def levels(self, premium: float) -> OptionLevels: ...

    def premium(self, volatility: float, days_later: int = 0) -> float:
        """Today's premium. With `days_later` the option has that much less time, on the same forward."""
        return self.premium_at_deviation(volatility * math.sqrt(max(self.years - days_later / 365, 0.0)))

    def implied_volatility(self, premium: float) -> float:
        """The volatility that gives a premium."""
        from scipy.optimize import brentq

        lowest = self.premium(0.0)
        highest = self.premium(HIGHEST_VOLATILITY)
        if not lowest < premium < highest:
            message = (
                f"no volatility gives {premium / BP:.6g} bp; it must be above the intrinsic {lowest / BP:.6g} and "
                f"below {highest / BP:.6g}, which is at {HIGHEST_VOLATILITY:.0%}"
            )
            raise InputError(message, "premium", "infeasible_quote")
        return float(brentq(lambda volatility: self.premium(volatility) - premium, 0.0, HIGHEST_VOLATILITY, xtol=1e-10))


@dataclass(frozen=True, eq=False)
class IndexOptionPricer(OptionPricer):
    """Exercise enters the index as traded on the expiry, and settles the losses since the option was traded.

    There is no knock-out. `forward` is the forward upfront per unit of surviving notional, with the expected losses
    until expiry. `exercise_payment` is what a payer pays on exercise per unit of original notional: the strike's
    upfront on the factor at the trade, less the losses already realised. `discount` is that to the exercise's cash
    settlement.
    """

    upfronts: FlatUpfronts
    volatility_of: VolatilityOf
    factor: float
    forward: float
    exercise_payment: float
    discount: float

    def premium_at_deviation(self, deviation: float) -> float:
        sign = self.option.type.sign
        if not self.factor:
            return self.discount * max(-sign * self.exercise_payment, 0.0)
        strike = self.exercise_payment / self.factor
        if self.volatility_of == "price":
            undiscounted = black(1 - self.forward, 1 - strike, deviation, -sign)
        else:
            undiscounted = self.upfronts.pedersen(self.forward, strike, deviation, sign)
        return self.factor * self.discount * undiscounted

    def levels(self, premium: float) -> OptionLevels:
        break_even = (self.exercise_payment + self.option.type.sign * premium / self.discount) / self.factor
        return OptionLevels(
            forward_spread=self.upfronts.spread_at(self.forward) or math.nan,
            break_even_spread=self.upfronts.spread_at(break_even) or math.nan,
            forward_price=100 * (1 - self.forward),
            break_even_price=100 * (1 - break_even),
        )

    def after_default(self, weight: float, loss: float, forward_upfront: float) -> "IndexOptionPricer":
        """The pricer once one name has defaulted, given its weight, its loss rate and its own forward upfront."""
        factor = self.factor - weight if self.factor - weight > 1e-12 else 0.0
        forward = (self.factor * self.forward - weight * forward_upfront) / factor if factor else 0.0
        return replace(self, factor=factor, forward=forward, exercise_payment=self.exercise_payment - weight * loss)


@dataclass(frozen=True, eq=False)
class NameOptionPricer(OptionPricer):
    """The underlying is the forward CDS that starts at the expiry, with the strike as its coupon.

    `front_end_protection` is today's value of the loss on a default before expiry, if the option pays that.
    """

    forward_spread: float
    annuity: float
    front_end_protection: float

    def premium_at_deviation(self, deviation: float) -> float:
        spread_value = black(self.forward_spread, self.option.strike_spread or 0.0, deviation, self.option.type.sign)
        return self.annuity * spread_value + self.front_end_protection

    def levels(self, premium: float) -> OptionLevels:
        if not self.annuity:
            return OptionLevels(self.forward_spread, math.nan)
        break_even = (self.option.strike_spread or 0.0) + self.option.type.sign * premium / self.annuity
        return OptionLevels(self.forward_spread, break_even if break_even > 0 else math.nan)


def option_pricer(option: CreditOption, underlying: Underlying, volatility_of: VolatilityOf = "spread") -> OptionPricer:
    """The pricer of an option that `pinned_option` has checked."""
    years = (option.expiry - underlying.market.valuation_date).days / 365
    if isinstance(underlying, CreditIndex):
        return _index_pricer(option, underlying, years, volatility_of)
    return _name_pricer(option, underlying, years)


@lru_cache(maxsize=64)
def forward_upfronts(index: CreditIndex, expiry: date, maturity: date) -> Floats:
    """`CreditIndex.forward_upfronts`, which the options of all strikes share."""
    return index.forward_upfronts(expiry, maturity)


class _IndexForward(NamedTuple):
    """The fields of `IndexOptionPricer` that the options of all strikes share."""

    upfronts: FlatUpfronts
    forward: float
    discount: float


@lru_cache(maxsize=64)
def _index_forward(index: CreditIndex, expiry: date, maturity: date) -> _IndexForward:
    schedule = index.market.schedule
    rates = given_rates(index.market.discount_curve)
    years = (expiry - schedule.valuation_date).days / 365
    strip = cds_schedule(expiry, schedule.kind, schedule.calendar).strip((maturity,))
    return _IndexForward(
        upfronts=flat_upfronts(strip, rates, years, index.recovery, index.coupon),
        forward=float(index.shares @ forward_upfronts(index, expiry, maturity)),
        discount=rates.discount(years + strip.settlement).item(),
    )


def _index_pricer(option: CreditOption, index: CreditIndex, years: float, of: VolatilityOf) -> IndexOptionPricer:
    upfronts, forward, discount = _index_forward(index, option.expiry, option.maturity)
    strike_upfront = 1 - option.strike_price / 100 if option.strike_price else upfronts(option.strike_spread or 0.0)
    return IndexOptionPricer(
        option=option,
        years=years,
        upfronts=upfronts,
        volatility_of=of,
        factor=index.factor,
        forward=forward,
        exercise_payment=(option.trade_factor or index.factor) * strike_upfront - (option.settled_loss or 0.0),
        discount=discount,
    )


def pays_front_end_protection(option: CreditOption) -> bool:
    """Whether an option on one name survives a default before expiry, and is then worth exercising."""
    return option.knock_out is False and option.type is OptionType.PAYER


def _name_pricer(option: CreditOption, curve: CreditCurve, years: float) -> NameOptionPricer:
    if event := curve.default:
        loss = (1 - event.recovered(curve.recovery.rate)) * curve.model.discount(years).item()
        return NameOptionPricer(option, years, 0.0, 0.0, loss if pays_front_end_protection(option) else 0.0)
    start = option.expiry if years else None
    forward = curve.value(Cds(option.maturity, option.strike_spread or 0.0, 1.0, start=start))
    front_end = _front_end_protection(curve, years) if pays_front_end_protection(option) else 0.0
    return NameOptionPricer(option, years, forward.par_spread, forward.risky_annuity, front_end)


def loss_paid_later(curve: CreditCurve, years: float) -> float:
    """Today's value of the loss, per unit notional, on a default today that is settled in `years`.

    Under recovery of treasury, the riskless bond that is recovered is worth the same today whenever it is handed over.
    """
    repaid_at = deliverable_years(curve.recovery, years) if curve.recovery.of is RecoveryOf.TREASURY else years
    return float(curve.model.discount(years).item() - curve.recovery.rate * curve.model.discount(repaid_at).item())


def _front_end_protection(curve: CreditCurve, years: float) -> float:
    """Today's value of the loss on a default within `years`, which is paid at their end."""
    model = curve.model
    face_value = (model.discount(years) - model.risky_discount(years)).item()
    recovered_face = face_value
    if curve.recovery.of is RecoveryOf.TREASURY:
        repaid_at = deliverable_years(curve.recovery, years)
        recovered_face = (model.discount(repaid_at) - model.deferred_discount(years, repaid_at)).item()
    return float(face_value - curve.recovery.rate * recovered_face)


def pinned_option(option: CreditOption, underlying: Underlying, volatility_of: VolatilityOf = "spread") -> CreditOption:
    """The option with a date for its maturity, once its terms are found to suit the underlying."""
    market = underlying.market
    today = market.valuation_date
    if market.schedule.kind is not ScheduleKind.STANDARD:
        raise InputError("an option has dates, so it needs the standard schedule", "expiry")
    with within("maturity"):
        maturity = option.maturity
        if isinstance(underlying, CreditIndex):
            maturity = index_maturity(today, maturity, underlying.roll_day)
        maturity = market.schedule.pin(maturity)
    assert isinstance(maturity, date)
    if not today <= option.expiry < maturity:
        message = f"{option.expiry} must be from the valuation date, {today}, to before the maturity, {maturity}"
        raise InputError(message, "expiry", "matured" if option.expiry < today else "invalid_input")
    if isinstance(underlying, CreditCurve):
        _check_terms_of_one_name(option, volatility_of)
    elif option.knock_out:
        raise InputError("this is for an option on one name; leave it out", "knock_out")
    return option if maturity == option.maturity else replace(option, maturity=maturity)


def _check_terms_of_one_name(option: CreditOption, volatility_of: VolatilityOf) -> None:
    for name in ("strike_price", "trade_factor", "settled_loss"):
        if getattr(option, name) is not None:
            raise InputError("this is for an option on an index; leave it out", name)
    if volatility_of == "price":
        raise InputError("an option on one name takes the volatility of its spread", "volatility_of")
