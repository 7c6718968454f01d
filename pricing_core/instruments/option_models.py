"""The two models of options on credit: Black's formula, and Pedersen's model of an index's spread.

An index quotes a spread x but trades at a fixed coupon, with an upfront V(x) = (x − coupon) a(x). Here a(x) is the
clean risky annuity on the flat hazard whose par spread is x. Pedersen (2003) takes x at expiry to be lognormal, at the
level that makes the mean of V equal the forward upfront.

Spreads are decimals and upfronts are per unit of notional. A `deviation` is the standard deviation of the logarithm
at expiry, which is volatility × √years. A `sign` is 1 for a payer (a call) and −1 for a receiver (a put).
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pricing_core._jit import kernel
from pricing_core.arrays import Floats, Ints, Records, floats
from pricing_core.conventions.schedules import Strip
from pricing_core.instruments._pedersen import LOG_OFFSET, NODE, fit_spline, pedersen_time_value, spread_at, upfront_at
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.models._quadrature import gauss
from pricing_core.rates.curve import DiscountCurve

# The flat hazards at which the annuity is exact, as a column: one curve of one segment in each row.
_GRID_HAZARDS = floats(np.geomspace(LOG_OFFSET, 300, 150) - LOG_OFFSET)[:, None].copy()
_GAUSS_POINTS = 12


@kernel
def black(forward: float, strike: float, deviation: float, sign: int) -> float:
    """Return E max(sign × (X − strike), 0) for a lognormal X whose mean is `forward`. Nothing is discounted."""
    if deviation <= 0 or strike <= 0 or forward <= 0:
        return max(sign * (forward - strike), 0.0)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    d2 = d1 - deviation
    # The normal distribution function is N(d) = erfc(−d / √2) / 2.
    return sign * (forward * math.erfc(-sign * d1 / 2**0.5) - strike * math.erfc(-sign * d2 / 2**0.5)) / 2


@kernel
def black_table(forwards: Floats, strikes: Floats, deviations: Floats, signs: Ints) -> Floats:
    """Return `black` for each option (columns) in each market state (rows). Only `forwards` differ by state."""
    values = np.empty(forwards.shape)
    for state in range(len(forwards)):
        for i in range(len(strikes)):
            forward = forwards[state, i]
            values[state, i] = math.nan if math.isnan(forward) else black(forward, strikes[i], deviations[i], signs[i])
    return values


@dataclass(frozen=True, eq=False)
class FlatUpfronts:
    """The upfront V(x) of one contract as a function of its quoted spread x. `flat_upfronts` builds one.

    The annuity is exact at a grid of spreads and a spline between them, since the credit triangle is too rough.
    `nodes` are that grid's `NODE` records, in order of spread and starting from a spread of zero.
    """

    coupon: float
    nodes: Records

    def __call__(self, spread: float) -> float:
        """Return V at a spread. V is constant beyond the last spread of the grid."""
        return upfront_at(self.nodes, self.coupon, float(spread))

    def spread_at(self, upfront: float) -> float:
        """Return the spread at which V equals `upfront`: zero below the range of V, and infinity above it."""
        return spread_at(self.nodes, self.coupon, float(upfront))

    def pedersen(self, forward: float, strike: float, deviation: float, sign: int) -> float:
        """Return E max(sign × (V(X) − strike), 0) for the lognormal spread X at which E V(X) is `forward`.

        `forward` and `strike` are upfronts. Nothing is discounted.
        """
        rule = gauss(_GAUSS_POINTS, 4 + 4 * int(deviation))
        time_value = pedersen_time_value(
            self.nodes, self.coupon, *rule, float(forward), float(strike), float(deviation)
        )
        return time_value + max(sign * (forward - strike), 0.0)


@lru_cache(maxsize=256)
def flat_upfronts(strip: Strip, rates: DiscountCurve, years: float, recovery: float, coupon: float) -> FlatUpfronts:
    """Build V for a contract that will be traded `years` from now, on today's forward rates for that day.

    `strip` holds that one contract, with its times counted from that day.
    """
    grid = StepGrid(strip, strip.maturities, rates.carried(years))
    default_values, dirty_annuities = grid.legs(_GRID_HAZARDS)
    annuities = dirty_annuities[:, 0] / grid.settlement_discount - strip.accrued.item()
    spreads = (1 - recovery) * (default_values[:, 0] / grid.settlement_discount) / annuities

    # At extreme hazards the clean annuity can vanish or the spread can turn back. The grid stops before either happens.
    usable = np.logical_and.accumulate((np.diff(spreads, prepend=-1.0) > 0) & (annuities > 0))
    spreads = spreads[usable]
    annuities = annuities[usable]
    nodes = np.zeros(len(spreads), NODE)
    nodes["spread"] = spreads
    nodes["upfront"] = (spreads - coupon) * annuities
    nodes["position"] = np.log(spreads + LOG_OFFSET)
    nodes["log_annuity"] = np.log(annuities)
    fit_spline(nodes)
    return FlatUpfronts(coupon, nodes)
