"""Curves, the legs of a CDS by quadrature, and the bootstrap. Time is in days, as ordinals of dates."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tests.oracle.dates import DAY, Period, cash_settlement, premium_periods

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def solve(function, low, high):
    return brentq(function, low, high, xtol=1e-15, rtol=1e-14)


@dataclass(frozen=True)
class Curve:
    """Discount factors or survival probabilities: 1 on `today`, and decaying from there.

    `rates[i]` is the forward rate or the hazard, a year, up to `ends[i]`. The last one extends.
    """

    today: date
    ends: tuple[date, ...]
    rates: tuple[float, ...]

    @classmethod
    def flat(cls, today: date, rate: float) -> "Curve":
        return cls(today, (today + DAY,), (rate,))

    @property
    def steps(self) -> list[int]:
        """The days on which the rate changes."""
        return [end.toordinal() for end in self.ends[:-1]]

    def at(self, days):
        edges = np.array([self.today.toordinal(), *self.steps, self.today.toordinal() + 36_500])
        integrals = np.append(0.0, np.cumsum(np.diff(edges) * self.rates / 365))
        return np.exp(-np.interp(days, edges, integrals))

    def on(self, day: date) -> float:
        return float(self.at(day.toordinal()))

    def rate_at(self, days):
        return np.array(self.rates)[np.searchsorted(self.steps, days)]


def default_times(edges: list[int], discount: Curve, survival: Curve):
    """Quadrature points between the first and the last edge, and today's value of 1 paid on a default at each."""
    steps = [day for day in discount.steps + survival.steps if edges[0] < day < edges[-1]]
    cuts = np.unique(edges + steps)
    half_widths = np.diff(cuts)[:, None] / 2
    days = (cuts[:-1, None] + half_widths * (1 + _POINTS)).ravel()
    years = (half_widths * _WEIGHTS).ravel() / 365
    return days, years * survival.rate_at(days) * survival.at(days) * discount.at(days)


class Legs(NamedTuple):
    """Today's values, by period: of 1 paid on a default, and of a coupon of 1 a year.

    `accrued` is the part of a year's coupon that the buyer is handed at cash settlement, which `settlement_discount`
    discounts from.
    """

    defaults: np.ndarray
    annuities: np.ndarray
    accrued: float
    settlement_discount: float

    @property
    def clean_annuity(self) -> float:
        return self.annuities.sum() - self.accrued * self.settlement_discount

    def protection(self, recovery: float) -> float:
        return (1 - recovery) * self.defaults.sum()

    def par_spread(self, recovery: float) -> float:
        return self.protection(recovery) / self.clean_annuity

    def upfront(self, recovery: float, coupon: float) -> float:
        """The buyer's principal for a notional of 1, as of cash settlement."""
        return (self.protection(recovery) - coupon * self.clean_annuity) / self.settlement_discount


def period_values(
    periods: tuple[Period, ...], protected_from: date, discount: Curve, survival: Curve, accrued_on_default: bool = True
):
    """The `defaults` and `annuities` of `Legs`."""
    starts, ends, payments = np.array([[day.toordinal() for day in period] for period in periods]).T
    last_days = ends - 1
    days, values = default_times([protected_from.toordinal(), *last_days], discount, survival)
    period = np.searchsorted(last_days, days)
    annuities = (ends - starts) / 360 * discount.at(payments) * survival.at(last_days)
    if accrued_on_default:
        # The standard model adds half a day to the time since the end of the period's eve.
        accrued = (days - (starts[period] - 1) + 0.5) / 360
        annuities += np.bincount(period, values * accrued, len(periods))
    return np.bincount(period, values, len(periods)), annuities


def standard_legs(trade_day: date, maturity: date, discount: Curve, survival: Curve) -> Legs:
    """The legs of the standard contract as traded on `trade_day`. An earlier default cancels all but `accrued`."""
    periods = premium_periods(trade_day, maturity)
    accrued = (trade_day + DAY - periods[0].start).days / 360
    defaults, annuities = period_values(periods, trade_day, discount, survival)
    return Legs(defaults, annuities, accrued, discount.on(cash_settlement(trade_day)))


def forward_legs(start: date, maturity: date, discount: Curve, survival: Curve) -> Legs:
    """Protection runs from the end of `start`, and the premium from the next day. Cash settles as for a spot trade."""
    periods = premium_periods(start, maturity, accrual_start=start + DAY)
    defaults, annuities = period_values(periods, start, discount, survival)
    return Legs(defaults, annuities, 0.0, discount.on(cash_settlement(discount.today)))


def flat_legs(trade_day: date, maturity: date, discount: Curve, hazard: float) -> Legs:
    return standard_legs(trade_day, maturity, discount, Curve.flat(trade_day, hazard))


def upfront_of_spread(spread, coupon, recovery, trade_day: date, maturity: date, discount: Curve) -> float:
    """A quoted spread stands for the upfront on the one flat hazard whose par spread it is."""
    hazard = solve(lambda h: flat_legs(trade_day, maturity, discount, h).par_spread(recovery) - spread, 0, 5)
    return flat_legs(trade_day, maturity, discount, hazard).upfront(recovery, coupon)


def spread_of_upfront(upfront, coupon, recovery, trade_day: date, maturity: date, discount: Curve) -> float:
    hazard = solve(lambda h: flat_legs(trade_day, maturity, discount, h).upfront(recovery, coupon) - upfront, 0, 5)
    return flat_legs(trade_day, maturity, discount, hazard).par_spread(recovery)


class Pillar(NamedTuple):
    """A standard contract and the upfront that a curve must give it. A par spread is a coupon with no upfront."""

    maturity: date
    coupon: float
    upfront: float


def bootstrap(pillars: list[Pillar], recovery: float, discount: Curve) -> Curve:
    """The survival curve that prices each pillar in turn. A pillar that needs a negative hazard gets a zero one."""
    today = discount.today
    survival = Curve(today, (), ())
    for pillar in pillars:

        def extended(hazard, so_far=survival, pillar=pillar):
            return Curve(today, (*so_far.ends, pillar.maturity), (*so_far.rates, hazard))

        def miss(hazard, pillar=pillar):
            legs = standard_legs(today, pillar.maturity, discount, extended(hazard))
            return legs.upfront(recovery, pillar.coupon) - pillar.upfront

        survival = extended(0.0 if miss(0.0) > 0 else solve(miss, 0, 1))
    return survival
