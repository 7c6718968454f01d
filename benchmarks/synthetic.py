"""The synthetic market that both sides of every benchmark work on."""

from datetime import date
from typing import Any

import numpy as np

from pricing_core._arrays import Floats
from pricing_core.calibration.credit_curve import Market
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.rates.curve import build_rates
from pricing_core.rates.swaps import SwapQuotes

TODAY = date(2026, 12, 18)
RECOVERY = 0.4
TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y")
_SHAPE = np.array([0.36, 0.45, 0.6, 0.74, 0.88, 1.0, 1.18, 1.33])
RATES = {"1M": 0.041, "3M": 0.0405, "6M": 0.0395, "1Y": 0.038, "2Y": 0.0365, "3Y": 0.036, "5Y": 0.037, "7Y": 0.038}
RATES |= {"10Y": 0.0395, "20Y": 0.042, "30Y": 0.0415}
DISCOUNT_CURVE: dict[str, Any] = {
    "type": "swap_curve",
    "convention": "USD-SOFR",
    "quotes": [{"instrument": "swap", "tenor": tenor, "rate": rate} for tenor, rate in RATES.items()],
}


def market() -> Market:
    quotes = SwapQuotes("USD-SOFR", tuple(("swap", parse_tenor(tenor)) for tenor in RATES), tuple(RATES.values()))
    return Market(cds_schedule(TODAY), build_rates(quotes, TODAY))


def spreads_bp(names: int, seed: int) -> Floats:
    """Names by tenors, with 5Y spreads from 30 to 600 bp. Each seed gives fresh quotes."""
    generator = np.random.default_rng(seed)
    levels = np.exp(generator.uniform(np.log(30), np.log(600), (names, 1)))
    return np.round(levels * _SHAPE * generator.uniform(0.98, 1.02, (names, len(TENORS))), 4)
