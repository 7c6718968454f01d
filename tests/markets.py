"""Synthetic market data and request bodies."""

TODAY = "2026-12-18"
FLAT = {"type": "flat", "rate": 0.03}
SOFR = {
    "type": "swap_curve",
    "convention": "USD-SOFR",
    "quotes": [
        {"instrument": "swap", "tenor": tenor, "rate": rate}
        for tenor, rate in {"3M": 0.041, "1Y": 0.038, "2Y": 0.036, "5Y": 0.037, "10Y": 0.04, "30Y": 0.042}.items()
    ],
}
SPREADS = {"6M": 35, "1Y": 45, "3Y": 85, "5Y": 120, "7Y": 140, "10Y": 155}
CONTRACT = {"maturity": "5Y", "coupon_bp": 100, "notional": 10_000_000, "side": "buy"}


def quoted(spreads=SPREADS, model="piecewise", recovery=0.4, **more):
    quotes = [{"maturity": maturity, "par_spread_bp": spread} for maturity, spread in spreads.items()]
    return {"model": model, "recovery": recovery, "quotes": quotes, **more}


def given(model, recovery=0.4, **parameters):
    return {"model": model, "recovery": recovery, "parameters": parameters}


def market(credit_curve=None, discount_curve=SOFR, **more):
    body = {"valuation_date": TODAY, "discount_curve": discount_curve, "credit_curve": credit_curve or quoted(), **more}
    return {key: value for key, value in body.items() if value is not None}


def cds(credit_curve=None, contract=None, **more):
    return market(credit_curve, contract={**CONTRACT, **(contract or {})}, **more)


# Entrop's rate factors and Allianz, and Gündüz's Marriott and Kodak; the states are synthetic.
RATE_FACTORS = [
    dict(zip(("kappa", "theta", "sigma", "risk_price", "value", "loading", "mean_value"), row, strict=True))
    for row in (
        (1.2743, 0.0037, 0.1562, -0.0007, 0.011, 0.0757, 0.01),
        (0.5748, 0.0078, 0.3447, -0.7706, 0.004, 0.0399, 0.005),
        (0.2091, 0.0051, 0.1356, -0.3543, 0.007, 0.5607, 0.006),
    )
]
DISTRESS = {"kappa": -0.0041, "theta": 0.0031, "sigma": 0.161, "risk_price": -0.1928, "value": 0.006}
SHORT_RATE = {"kappa": 0.247, "theta": 0.061, "sigma": 0.012, "value": 0.02}
LEVERAGE = {"kappa": 0.105, "nu_bar": 0.555, "asset_volatility": 0.255, "correlation": 0.045, "value": 0.5841}
OWN_RATES = {
    "multi_cir": given("multi_cir", constant=0.0, distress=DISTRESS, rate_factors=RATE_FACTORS),
    "leverage_intensity": given("leverage_intensity", a=0.05, c=0.02, short_rate=SHORT_RATE, leverage=LEVERAGE),
    "first_passage": given("first_passage", short_rate=SHORT_RATE, leverage=LEVERAGE),
}
EVERY_MODEL = {
    "piecewise": given("piecewise", hazards=[{"maturity": "2Y", "hazard": 0.01}, {"maturity": "30Y", "hazard": 0.02}]),
    "flat_hazard": given("flat_hazard", hazard=0.02),
    "nelson_siegel": given("nelson_siegel", level=0.03, slope=-0.02, decay_years=3),
    "ornstein_uhlenbeck": given("ornstein_uhlenbeck", drift=0.006, speed=0.2, volatility=0.005, initial_hazard=0.01),
    "cir": given("cir", drift=0.006, speed=0.2, volatility=0.08, initial_hazard=0.01),
    **OWN_RATES,
}


INFEASIBLE = quoted({"1Y": 1000, "3Y": 100, "5Y": 900})
