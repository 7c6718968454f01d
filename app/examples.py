"""Market data and contracts for the examples in the API docs. Each constant is a part of a request's JSON body."""

from typing import Any

_DEPOSIT_RATES = {"1M": 0.0388, "2M": 0.03975, "3M": 0.0407688, "6M": 0.0426688, "9M": 0.0439625}
_SWAP_RATES = {
    "1Y": 0.0452,
    "2Y": 0.0462,
    "3Y": 0.0466,
    "4Y": 0.0469,
    "5Y": 0.0472,
    "7Y": 0.0478,
    "10Y": 0.0486,
    "30Y": 0.051,
}
# Dollar deposits and swaps on 3 October 2005.
USD_RATES_2005: dict[str, Any] = {
    "type": "swap_curve",
    "convention": "USD-LIBOR",
    "quotes": [
        {"instrument": instrument, "tenor": tenor, "rate": rate}
        for instrument, rates in (("deposit", _DEPOSIT_RATES), ("swap", _SWAP_RATES))
        for tenor, rate in rates.items()
    ],
}

# Abitibi-Consolidated on 3 October 2005: Markit's quotes in Leccadito, Tunaru and Urga, Table II.
_ABITIBI_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
_ABITIBI_SPREADS_BP = (128.41, 165.26, 233.47, 300.28, 349.9, 393.73, 425.1, 452.91, 453.55, 458.28, 468.68)
ABITIBI_CURVE: dict[str, Any] = {
    "model": "piecewise",
    "recovery": 0.3929,
    "quotes": [
        {"maturity": tenor, "par_spread_bp": spread}
        for tenor, spread in zip(_ABITIBI_TENORS, _ABITIBI_SPREADS_BP, strict=True)
    ],
}
ABITIBI: dict[str, Any] = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "credit_curve": ABITIBI_CURVE,
}

FIVE_YEAR_CDS: dict[str, Any] = {"maturity": "5Y", "coupon_bp": 500, "notional": 10_000_000, "side": "buy"}

# Tesco on 3 October 2005: the parameters in Leccadito, Tunaru and Urga, Table IV.
TESCO_OU: dict[str, Any] = {
    "model": "ornstein_uhlenbeck",
    "recovery": 0.394,
    "parameters": {"drift": 0.004, "speed": 0.2902, "volatility": 0.0258, "initial_hazard": 0.0001},
}

# A made-up bond that is alive on 3 October 2005.
SYNTHETIC_BOND: dict[str, Any] = {
    "coupon_rate": 0.08,
    "issue_date": "2003-08-01",
    "maturity": "2012-08-01",
    "frequency": 2,
    "day_count": "30/360",
}

# Eastman Kodak in Gündüz and Uhrig-Homburg's Tables 1 to 3 and D.1, at a short rate of 2%.
KODAK: dict[str, Any] = {
    "valuation_date": "2005-10-03",
    "credit_curve": {
        "model": "first_passage",
        "recovery": 0.5,
        "parameters": {
            "short_rate": {"kappa": 0.247, "theta": 0.061, "sigma": 0.012, "value": 0.02},
            "leverage": {
                "kappa": 0.105,
                "nu_bar": 0.555,
                "asset_volatility": 0.255,
                "correlation": 0.045,
                "value": 0.5841,
            },
        },
    },
}

# A made-up market of a recent day, with three names and an index.
SYNTHETIC_MARKET: dict[str, Any] = {
    "valuation_date": "2026-12-18",
    "discount_curve": {"type": "flat", "rate": 0.04, "currency": "USD"},
}
_FIVE_YEAR_SPREADS_BP = {"ACME": 60, "BOREAL": 40, "CIRRUS": 100}
_RATIOS_TO_FIVE_YEAR_SPREAD = {"1Y": 0.5, "5Y": 1, "10Y": 1.25}
SYNTHETIC_NAMES: dict[str, Any] = {
    name: {
        "model": "piecewise",
        "recovery": 0.4,
        "quotes": [
            {"maturity": tenor, "par_spread_bp": five_year_spread_bp * ratio}
            for tenor, ratio in _RATIOS_TO_FIVE_YEAR_SPREAD.items()
        ],
    }
    for name, five_year_spread_bp in _FIVE_YEAR_SPREADS_BP.items()
}
SYNTHETIC_INDEX: dict[str, Any] = {"family": "CDX.NA.IG", "quotes": [{"maturity": "5Y", "quoted_spread_bp": 64}]}
