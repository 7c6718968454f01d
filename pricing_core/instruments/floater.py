"""A floating-rate bond's discount margin, and its two durations.

The discount margin is the spread over each period's forward rate at which the projected payments are worth the price.
A floater's coupons follow interest rates but not its spread, so its price answers to the two very differently. A
duration that is taken from the yield holds the projected coupons fixed, and cannot tell the two apart.
"""

import math
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.errors import InputError
from pricing_core.instruments.bond import yield_of
from pricing_core.instruments.bond_schedule import BondFlows, Discount, flows_on
from pricing_core.instruments.bond_spreads import SpreadPricer

# The move, as a decimal a year, to each side of which a derivative is taken.
_STEP = 1e-5


class FloaterDurations(NamedTuple):
    """The fall in a floater's dirty price for a unit rise in a rate, over that price. Both are in years.

    Attributes:
        rate_duration: For a parallel rise in continuously compounded zero rates. The coupons that are not yet set are
            projected again, and the discount margin is held.
        spread_duration: For a rise in the discount margin. Interest rates and coupons are held.
    """

    rate_duration: float
    spread_duration: float


def discount_margin(flows: BondFlows, today: date, discount: Discount, dirty_price: float) -> float:
    """Return the discount margin, as a decimal, at a dirty price per 100, or NaN if none is found.

    `discount` gives discount factors at times in ACT/365F years from `today`.
    """
    pricer = SpreadPricer(flows, today, discount)
    try:
        # The gap between these two yields is close to the margin, even to a call that is days away.
        first_guess = yield_of(flows, dirty_price) - yield_of(flows, pricer.discount_margin(0.0))
    except InputError:
        first_guess = 0.0
    return pricer.spread_at("discount_margin", dirty_price, first_guess)


def floater_durations(flows: BondFlows, today: date, discount: Discount, dirty_price: float) -> FloaterDurations | None:
    """Return a floater's durations to the end of `flows`, or None if no discount margin gives the dirty price."""
    margin = discount_margin(flows, today, discount, dirty_price)

    def price_after(rate_shift: float, margin_shift: float) -> float:
        def shifted(years: Floats) -> Floats:
            return discount(years) * np.exp(-rate_shift * years)

        projected = flows_on(flows.bond, flows.settlement, today, shifted, flows.call)
        return SpreadPricer(projected, today, shifted).discount_margin(margin + margin_shift)

    durations = FloaterDurations(
        rate_duration=(price_after(-_STEP, 0.0) - price_after(_STEP, 0.0)) / (2 * _STEP * dirty_price),
        spread_duration=(price_after(0.0, -_STEP) - price_after(0.0, _STEP)) / (2 * _STEP * dirty_price),
    )
    return durations if all(map(math.isfinite, durations)) else None
