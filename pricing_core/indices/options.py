"""Options on an index, by Pedersen's model, and on one name, by Black's. Premiums are per unit of notional."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.errors import InputError, within
from pricing_core.indices.index import CreditIndex, index_maturity
from pricing_core.indices.moves import shocked_index
from pricing_core.instruments.cds import Cds, deliverable_years
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.instruments.option import CreditOption, OptionType
from pricing_core.instruments.option_models import black, flat_upfronts
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.shocks import Shock, shocked_for

Underlying = CreditCurve | CreditIndex
VolatilityOf = Literal["spread", "price"]
HIGHEST_VOLATILITY = 5.0
_GAMMA_STEP, _VEGA_STEP = 10 * BP, 0.01


class OptionPricer(ABC):
    """An option on one market, with all but its volatility settled. `figures` are decimals by name."""

    def __init__(self, option: CreditOption, market: Market) -> None:
        self.option, self.years = option, (option.expiry - market.valuation_date).days / 365

    @abstractmethod
    def at_deviation(self, deviation: float) -> float: ...

    @abstractmethod
    def figures(self, premium: float) -> dict[str, float]:
        """The forward, and where the option breaks even at expiry. NaN for one that does not exist."""

    def premium(self, volatility: float, days_on: int = 0) -> float:
        return self.at_deviation(volatility * math.sqrt(max(self.years - days_on / 365, 0.0)))

    def implied_volatility(self, premium: float) -> float:
        from scipy.optimize import brentq

        least, most = self.premium(0.0), self.premium(HIGHEST_VOLATILITY)
        if not least < premium < most:
            reach = (
                f"above the intrinsic {least / BP:.6g} and below {most / BP:.6g}, which is at {HIGHEST_VOLATILITY:.0%}"
            )
            raise InputError(
                f"no volatility gives {premium / BP:.6g} bp; it must be {reach}", "premium_bp", "infeasible_quote"
            )
        return float(brentq(lambda volatility: self.premium(volatility) - premium, 0.0, HIGHEST_VOLATILITY, xtol=1e-10))


class _OnIndex(OptionPricer):
    """There is no knock-out: exercise enters the contract as traded on the expiry, with the losses until then."""

    def __init__(self, option: CreditOption, index: CreditIndex, of: VolatilityOf) -> None:
        super().__init__(option, index.market)
        schedule, rates, self._of = index.market.schedule, given_rates(index.market.discount_curve), of
        strip = cds_schedule(option.expiry, schedule.kind, schedule.calendar).strip((option.maturity,))
        self._upfronts = flat_upfronts(strip, rates, self.years, index.recovery, index.coupon)
        self.forward = index.forward_upfront(option.expiry, option.maturity)
        strike = (
            1 - option.strike_price / 100
            if option.strike_price
            else self._upfronts(floats(option.strike_spread or 0.0)).item()
        )
        self._strike = ((option.trade_factor or index.factor) * strike - (option.settled_loss or 0.0)) / index.factor
        self._scale = index.factor * rates.discount(self.years + strip.settlement).item()

    def at_deviation(self, deviation: float) -> float:
        sign = self.option.type.sign
        if self._of == "price":
            return self._scale * black(1 - self.forward, 1 - self._strike, deviation, -sign)
        return self._scale * self._upfronts.pedersen(self.forward, self._strike, deviation, sign)

    def figures(self, premium: float) -> dict[str, float]:
        upfronts = {"forward": self.forward, "break_even": self._strike + self.option.type.sign * premium / self._scale}
        found = {f"{name}_price": 1 - upfront for name, upfront in upfronts.items()}
        return found | {
            f"{name}_spread": self._upfronts.spread_at(upfront) or math.nan for name, upfront in upfronts.items()
        }


class _OnOneName(OptionPricer):
    """The underlying is the forward contract that starts at the expiry, with the strike as its coupon."""

    def __init__(self, option: CreditOption, curve: CreditCurve) -> None:
        super().__init__(option, curve.market)
        self._strike, model, start = option.strike_spread or 0.0, curve.model, option.expiry if self.years else None
        self._forward = self._annuity = 0.0
        discount = model.discount(self.years).item()
        if event := curve.default:
            front = (1 - event.recovered(curve.recovery.rate)) * discount
        else:
            value = curve.value(Cds(option.maturity, self._strike, 1.0, start=start))
            self._forward, self._annuity = value.par_spread, value.risky_annuity
            front = recovered = discount - model.risky_discount(self.years).item()
            if curve.recovery.of is RecoveryOf.TREASURY:
                ends = deliverable_years(curve.recovery, self.years)
                recovered = (model.discount(ends) - model.deferred_discount(self.years, ends)).item()
            front -= curve.recovery.rate * recovered
        self._front = front * (option.knock_out is False and option.type is OptionType.PAYER)

    def at_deviation(self, deviation: float) -> float:
        return self._annuity * black(self._forward, self._strike, deviation, self.option.type.sign) + self._front

    def figures(self, premium: float) -> dict[str, float]:
        even = self._strike + self.option.type.sign * premium / self._annuity if self._annuity else 0.0
        return {"forward_spread": self._forward, "break_even_spread": even if even > 0 else math.nan}


def pinned_option(option: CreditOption, underlying: Underlying, of: VolatilityOf = "spread") -> CreditOption:
    """The option with a date for its maturity, once its terms are found to suit the underlying."""
    market, is_index = underlying.market, isinstance(underlying, CreditIndex)
    if market.schedule.kind is not ScheduleKind.STANDARD:
        raise InputError("an option has dates, so it needs the standard schedule", "expiry")
    with within("maturity"):
        maturity = (
            index_maturity(market.valuation_date, option.maturity, underlying.roll_day)
            if isinstance(underlying, CreditIndex)
            else option.maturity
        )
        maturity = market.schedule.pin(maturity)
    assert isinstance(maturity, date)
    if not market.valuation_date <= option.expiry < maturity:
        message = (
            f"{option.expiry} must be from the valuation date, {market.valuation_date}, to before the maturity, "
            f"{maturity}"
        )
        raise InputError(message, "expiry", "matured" if option.expiry < market.valuation_date else "invalid_input")
    foreign = (
        {"knock_out": option.knock_out or None}
        if is_index
        else {name: getattr(option, name) for name in ("strike_price", "trade_factor", "settled_loss")}
    )
    for name, value in foreign.items():
        if value is not None:
            raise InputError(f"this is for an option on {'one name' if is_index else 'an index'}; leave it out", name)
    if of == "price" and not is_index:
        raise InputError("an option on one name takes the volatility of its spread", "volatility_of")
    if isinstance(underlying, CreditIndex):
        gone, loss = (option.trade_factor or underlying.factor) - underlying.factor, option.settled_loss
        if gone < -1e-9:
            raise InputError(
                f"a factor only falls, so this must be at least the index's, {underlying.factor:g}", "trade_factor"
            )
        if (gone > 1e-9 and loss is None) or (loss or 0.0) > gone + 1e-9:
            message = (
                "give Σ weight × (1 − auction recovery) since the trade, which is at most the fall in the factor, "
                f"{gone:.6g}"
            )
            raise InputError(message, "settled_loss")
    return replace(option, maturity=maturity)


def option_pricer(option: CreditOption, underlying: Underlying, of: VolatilityOf = "spread") -> OptionPricer:
    """`option` is one of `pinned_option`."""
    return _OnIndex(option, underlying, of) if isinstance(underlying, CreditIndex) else _OnOneName(option, underlying)


@dataclass(frozen=True, eq=False)
class OptionPosition:
    """A `Repricer` that holds the volatility. Its theta also holds the forward."""

    option: CreditOption
    underlying: Underlying
    volatility: float
    of: VolatilityOf = "spread"

    @property
    def market(self) -> Market:
        return self.underlying.market

    @property
    def pillars(self) -> tuple[str, ...]:
        return self.underlying.pillars

    @property
    def sizes(self) -> Floats:
        return floats(self.option.side.sign * self.option.notional)

    @cached_property
    def pricer(self) -> OptionPricer:
        return option_pricer(self.option, self.underlying, self.of)

    @cached_property
    def principals(self) -> Floats:
        return floats(self.pricer.premium(self.volatility))

    def premium_on(self, underlying: Underlying) -> float:
        return option_pricer(self.option, underlying, self.of).premium(self.volatility)

    def _moved(self, shock: Shock) -> Underlying:
        if isinstance(self.underlying, CreditIndex):
            return shocked_index(self.underlying, shock, self.option.maturity)
        return shocked_for(self.underlying, shock, self.option.maturity)

    def payouts(self, shock: Shock) -> Floats:
        """After a default of the name, or of all names."""
        moved, event = self._moved(shock), CreditEvent(self.market.valuation_date)
        if isinstance(moved, CreditCurve):
            return floats(self.premium_on(replace(moved, event=moved.default or event)))
        gone = replace(moved, held=moved.multipliers, losses=dict(enumerate(moved.loss_rates.tolist())))
        return floats(option_pricer(self.option, gone, self.of).premium(0.0))

    def upfronts(self, shock: Shock) -> Floats:
        if shock.days_on is None:
            return floats(self.premium_on(self._moved(shock)))
        model = (
            self.underlying.model
            if isinstance(self.underlying, CreditCurve)
            else given_rates(self.market.discount_curve)
        )
        return self.pricer.premium(self.volatility, shock.days_on) / model.discount(shock.days_on / 365)

    def _delta(self, shift: float) -> float:
        """The option's cs01 over that of protection bought today to the same maturity, on the same notional."""
        low, high = (self._moved(Shock(spread_shift=shift + step)) for step in (0.0, BP))
        if isinstance(low, CreditIndex):
            contract = Cds(self.option.maturity, low.coupon, low.factor)
        else:
            contract = Cds(self.option.maturity, self.option.strike_spread or 0.0, 1.0)
        hedge = high.value(contract).principal - low.value(contract).principal
        return self.option.side.sign * (self.premium_on(high) - self.premium_on(low)) / hedge if hedge else 0.0

    def greeks(self, names: Iterable[str]) -> dict[str, float]:
        """`delta`; `gamma`, its change when spreads rise 10 bp; and `vega`, in money for one point of volatility."""
        rules = {
            "delta": lambda: self._delta(0.0),
            "gamma": lambda: self._delta(_GAMMA_STEP) - self._delta(0.0),
            "vega": lambda: (self.sizes * (self.pricer.premium(self.volatility + _VEGA_STEP) - self.principals)).item(),
        }
        return {name: rules[name]() for name in names if name in rules}
