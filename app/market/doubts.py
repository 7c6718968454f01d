"""Warnings for inputs that are within range, but more likely in the wrong unit."""

from functools import lru_cache

import numpy as np

from pricing_core.calibration.quotes import QuoteTable
from pricing_core.rates.curve import DiscountCurve


@lru_cache(maxsize=128)
def rate_warnings(curve: DiscountCurve) -> tuple[str, ...]:
    zero_rates = curve.integrated_rates[1:] / curve.times[1:]
    extreme = float(zero_rates[np.abs(zero_rates).argmax()])
    if extreme > 0.2 or extreme < -0.03:
        return (f"the discount curve has a zero rate of {extreme:.1%}; rates are decimals, so 0.005 is 0.5%",)
    return ()


def quote_warnings(quotes: QuoteTable) -> list[str]:
    if quotes.coupons is not None:
        return [
            warning
            for coupon in sorted(set(quotes.coupons[0].tolist()))
            for warning in basis_point_warnings("a quote's coupon_bp", coupon * 1e4)
        ]
    return basis_point_warnings("the widest par_spread_bp", max(quotes.values[0].tolist()) * 1e4)


def basis_point_warnings(name: str, value: float) -> list[str]:
    return [f"{name} is only {value:g} bp; 1% is 100"] if 0 < value < 0.5 else []
