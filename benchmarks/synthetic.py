"""The synthetic market that both sides of every benchmark work on."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from pricing_core.arrays import Floats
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


def curve(spreads: list[float]) -> dict[str, Any]:
    quotes = [{"maturity": tenor, "par_spread_bp": spread} for tenor, spread in zip(TENORS, spreads, strict=True)]
    return {"model": "piecewise", "recovery": RECOVERY, "quotes": quotes}


def trades(count: int, names: int) -> list[dict[str, Any]]:
    """Standard contracts of up to ten years."""
    generator = np.random.default_rng(count)
    maturities = [f"{year}-{month:02}-20" for year in range(2027, 2037) for month in (3, 6, 9, 12)]
    return [
        {
            "id": f"T{number}",
            "curve": f"N{generator.integers(names)}",
            "maturity": maturities[generator.integers(len(maturities))],
            "coupon_bp": (100, 500)[generator.integers(2)],
            "notional": 1e6 * int(generator.integers(1, 26)),
            "side": ("buy", "sell")[generator.integers(2)],
        }
        for number in range(count)
    ]


def bonds(count: int, names: int) -> list[dict[str, Any]]:
    """Fixed-rate bonds of two to twenty years, which mature on the first or the fifteenth of a month."""
    generator = np.random.default_rng(count)
    days = [f"{month:02}-{day:02}" for month in range(1, 13) for day in (1, 15)]
    return [
        {
            "id": f"B{number}",
            "type": "bond",
            "curve": f"N{number % names}",
            "notional": 1e6,
            "coupon_rate": int(generator.integers(28, 51)) / 800,
            "issue_date": f"2022-{days[position]}",
            "maturity": f"{generator.integers(2029, 2047)}-{days[position]}",
            "frequency": 2,
            "day_count": "30/360-US",
        }
        for number, position in enumerate(generator.integers(len(days), size=count))
    ]


def other_trades(names: int) -> list[dict[str, Any]]:
    """200 options on names, 20 options on the index IG, 20 trades in it, 100 CMCDS, and 200 fixed-recovery CDS."""
    terms = {"maturity": "2031-12-20", "notional": 1e7, "side": "buy"}

    def option(number: int) -> dict[str, Any]:
        kind = {
            "option_type": ("payer", "receiver")[number % 2],
            "expiry": ("2027-02-17", "2027-04-21")[number % 3 % 2],
        }
        return {"type": "option", "strike_spread_bp": 120 + 5 * (number % 30), "volatility": 0.5, **kind}

    cmcds = {"type": "cmcds", "reference_tenor": "5Y", "participation_rate": 0.8}
    others = [terms | option(number) | {"curve": f"N{number}"} for number in range(200)]
    others += [terms | option(number) | {"index": "IG"} for number in range(20)]
    others += [terms | {"type": "index", "index": "IG"} for _ in range(20)]
    others += [terms | cmcds | {"curve": f"N{number}"} for number in range(100)]
    others += [trade | {"fixed_recovery": 0.3} for trade in trades(200, names)]
    return [trade | {"id": f"X{number}"} for number, trade in enumerate(others)]


def book_request(positions: list[dict[str, Any]], spreads: Floats) -> dict[str, Any]:
    return {
        "valuation_date": str(TODAY),
        "discount_curve": DISCOUNT_CURVE,
        "credit_curves": {f"N{number}": curve(row) for number, row in enumerate(spreads.tolist())},
        "trades": positions,
        "risk": ["cs01", "cs01_buckets"],
    }


def price_request(spreads: list[float]) -> dict[str, Any]:
    return {
        "valuation_date": str(TODAY),
        "discount_curve": DISCOUNT_CURVE,
        "credit_curve": curve(spreads),
        "contract": {"maturity": "2031-12-20", "coupon_bp": 100, "notional": 1e7, "side": "buy"},
    }


def heaviest_requests() -> dict[str, tuple[str, dict[str, Any]]]:
    """Routes and bodies that are small for the time or the memory that they take."""
    market = {"valuation_date": str(TODAY), "discount_curve": {"type": "flat", "rate": 0.04}}
    rate = {"kappa": 0.247, "theta": 0.061, "sigma": 0.012, "value": 0.02}
    leverage = {"kappa": 0.105, "nu_bar": 0.555, "asset_volatility": 0.255, "correlation": 0.045, "value": 0.5841}
    passage = {"model": "first_passage", "recovery": 0.4, "parameters": {"short_rate": rate, "leverage": leverage}}
    square_root = {"drift": 0.006, "speed": 40, "volatility": 0.3, "initial_hazard": 0.01}
    floating = {"maturity": "50Y", "reference_tenor": "49Y", "notional": 1e7, "cap_bp": 800}
    swap = {"maturity": "30Y", "coupon_bp": 100, "notional": 1e7, "side": "buy"}
    swaps = [{"instrument": "swap", "tenor": f"{years}Y", "rate": 0.04} for years in range(1, 101)]
    bond = {"coupon_rate": 0.05, "issue_date": "2020-01-15", "maturity": "2120-01-15", "frequency": 12}

    def book(curves: list[dict[str, Any]], **more: Any) -> tuple[str, dict[str, Any]]:
        positions = [{"id": n, "curve": f"N{n}", **swap} for n in range(len(curves))]
        named = {f"N{n}": curve for n, curve in enumerate(curves)}
        return "/v1/cds/portfolio", market | {"credit_curves": named, "trades": positions, **more}

    def quoted(*days: int) -> dict[str, Any]:
        quotes = [{"maturity": str(TODAY + timedelta(day)), "par_spread_bp": 100} for day in days]
        return {"model": "piecewise", "recovery": 0.4, "quotes": quotes}

    cmcds = {"credit_curve": {"model": "cir", "recovery": 0.4, "parameters": square_root}, "contract": floating}
    rates = {"type": "swap_curve", "convention": "HKD-HIBOR", "quotes": swaps}
    return {
        "CMCDS": ("/v1/cmcds/price", market | cmcds | {"convexity": "exact", "risk": ["cs01", "ir01", "theta"]}),
        "slow book": book([passage] * 400, risk=["cs01"]),
        "swap curve": (
            "/v1/cds/price",
            market | {"discount_curve": rates, "credit_curve": quoted(999), "contract": swap},
        ),
        "own dates": book([quoted(*range(n + 1, 16_000, 2000)) for n in range(2000)], risk=["cs01_buckets"]),
        "empty trades": book([quoted(999)], trades=[{}] * 200_000),
        "cash flows": (
            "/v1/bonds/issuer",
            market | {"bonds": [{"bond": bond | {"day_count": "30/360"}}] * 2000, "cashflows": True},
        ),
    }
