"""Warnings for inputs that are within range, but more likely in the wrong unit than meant."""

from functools import lru_cache

import numpy as np

from pricing_core.arrays import BP
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

SMALLEST_USUAL_SPREAD = 0.5 * BP
_LOWEST_USUAL_RATE = -0.03
_HIGHEST_USUAL_RATE = 0.2


def tiny_spread_warnings(field: str, spread: float | None, subject: str = "{field}") -> list[PricingWarning]:
    """A warning if a spread or a coupon (a decimal) is so small that a decimal was probably read as basis points."""
    if spread is None or not 0 < spread < SMALLEST_USUAL_SPREAD:
        return []
    return [PricingWarning("suspect_unit", f"{subject} is only {spread / BP:g} bp; 1% is 100", field)]


def quote_warnings(quotes: QuoteTable) -> list[PricingWarning]:
    """The warnings about the size of the first name's quotes."""
    if quotes.coupons is None:
        return tiny_spread_warnings("quotes", max(quotes.values[0].tolist()), "the widest par spread")
    coupons = sorted(set(quotes.coupons[0].tolist()))
    return [warning for coupon in coupons for warning in tiny_spread_warnings("quotes", coupon, "a quote's coupon")]


@lru_cache(maxsize=128)
def rate_warnings(curve: DiscountCurve) -> tuple[PricingWarning, ...]:
    """A warning if a zero rate is so far from zero that it was probably given in percent."""
    zero_rates = curve.integrated_rates[1:] / curve.times[1:]
    extreme = float(zero_rates[np.abs(zero_rates).argmax()])
    if _LOWEST_USUAL_RATE <= extreme <= _HIGHEST_USUAL_RATE:
        return ()
    message = f"the discount curve has a zero rate of {extreme:.1%}; rates are decimals, so 0.005 is 0.5%"
    return (PricingWarning("suspect_unit", message),)
