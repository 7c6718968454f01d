"""The spreads and the short yields that desks quote, each from a price and back. All are decimals."""

import math
from datetime import date

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.errors import InputError
from pricing_core.instruments.bond_schedule import BondFlows, Discount


class SpreadPricer:
    """A bond's dirty price at each kind of spread over a discount curve."""

    def __init__(self, flows: BondFlows, today: date, discount: Discount) -> None:
        self._flows, self._today, self._discount = flows, today.toordinal(), discount
        self._times = (np.append(flows.settlement.toordinal(), flows.payment_days) - self._today) / 365
        self._factors = discount(self._times)

    def _price(self, factors: Floats) -> float:
        return float(self._flows.amounts @ factors[1:] / factors[0])

    def z_spread(self, spread: float) -> float:
        return self._price(self._factors * np.exp(-spread * self._times))

    def z_spread_compounded(self, spread: float) -> float:
        """The spread adds to ACT/365F zero rates that compound at the bond's frequency."""
        counts = np.maximum(self._times * self._flows.bond.frequency, 1e-9)
        return self._price((self._factors ** (-1 / counts) + spread / self._flows.bond.frequency) ** -counts)

    def discount_margin(self, margin: float) -> float:
        """Each period, or what is left of it, is discounted at its simple forward plus the margin."""
        flows = self._flows
        factors = self._discount((np.maximum(flows.days, flows.settlement.toordinal()) - self._today) / 365)
        lengths = np.append(flows.fractions[0] - flows.accrued_fraction, flows.fractions[1:])
        return float(flows.amounts @ np.cumprod(1 / (factors[:-1] / factors[1:] + margin * lengths)))

    def spread_at(self, kind: str, price: float, near: float) -> float:
        """The spread of a kind that gives a dirty price, by secant steps from `near`; NaN if they find none."""
        worth = getattr(self, kind)
        with np.errstate(all="ignore"):
            points = [near, near + 1e-4]
            misses = [np.log(worth(each) / price) for each in points]
            for _ in range(40):
                step = float(-misses[1] * (points[1] - points[0]) / (misses[1] - misses[0]))
                if not abs(step) > 1e-10:
                    return points[1] + step
                points = [points[1], points[1] + step]
                misses = [misses[1], np.log(worth(points[1]) / price)]
        return math.nan

    @property
    def par_yield(self) -> float:
        """That of a bond on the same dates at a clean 100, compounded as its yield is, whatever the day count."""
        flows, factors = self._flows, self._factors[1:] / self._factors[0]
        gone = flows.periods[0] * flows.accrued_fraction / max(flows.fractions[0] - flows.accrued_fraction, 1e-9)
        annuity = (np.diff(flows.periods, prepend=-gone) * flows.faces) @ factors - gone
        return float((1 + np.diff(flows.faces, append=0.0) @ factors) / annuity * flows.bond.frequency)


def _days_left(flows: BondFlows) -> Floats:
    return flows.payment_days - flows.settlement.toordinal()


def is_short(flows: BondFlows) -> bool:
    return flows.payment_days.item(-1) - flows.settlement.toordinal() <= 366


def short_yields(flows: BondFlows, price: float) -> dict[str, float]:
    """Of paper within a year, on ACT/360: the simple yield, at which any coupon is reinvested too; and where only one
    payment is left, the discount from it.
    """
    years = _days_left(flows) / 360
    gained = price * years[-1] - flows.amounts @ (years[-1] - years)
    found = {"money_market_yield": float((flows.amounts.sum() - price) / gained)} if gained > 0 else {}
    if np.count_nonzero(flows.amounts) == 1:
        found["discount_yield"] = float((1 - price / flows.amounts[-1]) / years[-1])
    return found


def price_at_short_yield(flows: BondFlows, kind: str, rate: float) -> float:
    years = _days_left(flows) / 360
    if not is_short(flows) or (kind == "discount_yield" and np.count_nonzero(flows.amounts) > 1):
        raise InputError(
            f"this is for paper within a year{', with one payment left' * (kind == 'discount_yield')}; give yield", kind
        )
    if kind == "discount_yield":
        return float(flows.amounts[-1] * (1 - rate * years[-1]))
    return float(flows.amounts @ (1 + rate * (years[-1] - years)) / (1 + rate * years[-1]))
