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
