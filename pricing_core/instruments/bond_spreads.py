"""The spreads over a discount curve, and the money-market yields, in which desks quote a bond.

Each can be turned into a price and found from one. Spreads and yields are decimals. Prices are dirty, per 100 of
outstanding face, and as of settlement.
"""

import math
from collections.abc import Callable
from datetime import date

import numpy as np

from pricing_core.arrays import BP, Floats
from pricing_core.errors import InputError
from pricing_core.instruments.bond_schedule import BondFlows, Discount

_MAX_ITERATIONS = 40
_SPREAD_TOLERANCE = 1e-10
# A floor that keeps a length of time from being a zero divisor.
_MIN_LENGTH = 1e-9
_MAX_MONEY_MARKET_DAYS = 366


class SpreadPricer:
    """A bond's dirty price at each kind of spread over a discount curve.

    `discount` gives the curve's discount factors at times in ACT/365F years from `today`. A kind of spread is the name
    of the method that prices it: "z_spread", "z_spread_compounded" or "discount_margin".
    """

    def __init__(self, flows: BondFlows, today: date, discount: Discount) -> None:
        self._flows = flows
        self._today = today.toordinal()
        self._discount = discount
        # These two arrays start with settlement, and then have one entry for each payment.
        self._times = (np.append(flows.settlement.toordinal(), flows.payment_days) - self._today) / 365
        self._factors = discount(self._times)

    def z_spread(self, spread: float) -> float:
        """Return the price at a spread over the curve's continuously compounded ACT/365F zero rates."""
        return self._price_on(self._factors * np.exp(-spread * self._times))

    def z_spread_compounded(self, spread: float) -> float:
        """Return the price at a spread over ACT/365F zero rates that compound at the bond's frequency."""
        frequency = self._flows.bond.frequency
        periods = np.maximum(self._times * frequency, _MIN_LENGTH)
        growth_per_period = self._factors ** (-1 / periods) + spread / frequency
        return self._price_on(growth_per_period**-periods)

    def discount_margin(self, margin: float) -> float:
        """Return the price when each period, or what is left of it, is discounted at its simple forward plus margin."""
        flows = self._flows
        factors = self._discount((np.maximum(flows.days, flows.settlement.toordinal()) - self._today) / 365)
        lengths = np.append(flows.fractions[0] - flows.accrued_fraction, flows.fractions[1:])
        growth_per_period = factors[:-1] / factors[1:] + margin * lengths
        return float(flows.amounts @ np.cumprod(1 / growth_per_period))

    def _price_on(self, factors: Floats) -> float:
        """Return the price from discount factors to settlement and to each payment."""
        return float(self._flows.amounts @ factors[1:] / factors[0])

    def price_at(self, kind: str, spread: float) -> float:
        """Return the price at a spread of the named kind."""
        price_function: Callable[[float], float] = getattr(self, kind)
        return price_function(spread)

    def spread_at(self, kind: str, price: float, near: float) -> float:
        """Return the spread of the named kind that gives a dirty price, or NaN if none is found.

        The search takes secant steps on the logarithm of the price, starting from the spread `near`.
        """
        with np.errstate(all="ignore"):
            previous_spread = near
            previous_error = np.log(self.price_at(kind, previous_spread) / price)
            spread = near + BP
            for _ in range(_MAX_ITERATIONS):
                error = np.log(self.price_at(kind, spread) / price)
                step = float(-error * (spread - previous_spread) / (error - previous_error))
                if not abs(step) > _SPREAD_TOLERANCE:
                    return spread + step
                previous_spread = spread
                previous_error = error
                spread += step
        return math.nan

    @property
    def par_yield(self) -> float:
        """The yield of a riskless bond on the same dates whose clean price is 100.

        Time is counted in coupon periods, as it is for the bond's own yield, whatever the day count.
        """
        flows = self._flows
        factors = self._factors[1:] / self._factors[0]
        remaining_fraction = max(flows.fractions[0] - flows.accrued_fraction, _MIN_LENGTH)
        accrued_periods = flows.periods[0] * flows.accrued_fraction / remaining_fraction
        period_lengths = np.diff(flows.periods, prepend=-accrued_periods)
        clean_annuity = (period_lengths * flows.faces) @ factors - accrued_periods
        principal_value = -(np.diff(flows.faces, append=0.0) @ factors)
        return float((1 - principal_value) / clean_annuity * flows.bond.frequency)


def is_short(flows: BondFlows) -> bool:
    """Return whether the last payment is within a year of settlement, so that money-market yields apply."""
    return flows.payment_days.item(-1) - flows.settlement.toordinal() <= _MAX_MONEY_MARKET_DAYS


def short_yields(flows: BondFlows, price: float) -> dict[str, float]:
    """Return the ACT/360 yields, at a dirty price, of a bond that ends within a year. Each is left out if undefined.

    "money_market_yield" is the simple yield, at which any coupon is also reinvested until the last payment.
    "discount_yield" is the discount from the last payment, and exists only if no other payment is left.
    """
    years = _money_market_years(flows)
    yields = {}
    # The money invested, times the years for which it is invested. A coupon reduces the money once it is paid.
    money_years = price * years[-1] - flows.amounts @ (years[-1] - years)
    if money_years > 0:
        yields["money_market_yield"] = float((flows.amounts.sum() - price) / money_years)
    if np.count_nonzero(flows.amounts) == 1:
        yields["discount_yield"] = float((1 - price / flows.amounts[-1]) / years[-1])
    return yields


def price_at_short_yield(flows: BondFlows, kind: str, rate: float) -> float:
    """Return the dirty price at a "money_market_yield" or a "discount_yield", as `short_yields` defines them."""
    years = _money_market_years(flows)
    if kind == "discount_yield":
        if not is_short(flows) or np.count_nonzero(flows.amounts) > 1:
            raise InputError("a discount yield is for paper within a year, with one payment left; give yield", kind)
        return float(flows.amounts[-1] * (1 - rate * years[-1]))
    if not is_short(flows):
        raise InputError("a money-market yield is for paper within a year; give yield", kind)
    return float(flows.amounts @ (1 + rate * (years[-1] - years)) / (1 + rate * years[-1]))


def _money_market_years(flows: BondFlows) -> Floats:
    """Return the ACT/360 years from settlement to each payment."""
    return (flows.payment_days - flows.settlement.toordinal()) / 360
