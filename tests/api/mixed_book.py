"""A synthetic book of every instrument."""

TENORS = {"1Y": 0.5, "3Y": 0.8, "5Y": 1.0, "10Y": 1.3}
LEVELS = {"A": 120, "B": 60, "C": 250}
BOND = {
    "coupon_rate": 0.05,
    "issue_date": "2020-03-15",
    "maturity": "2031-03-15",
    "frequency": 2,
    "day_count": "30/360-US",
}
CDS = {"maturity": "2030-06-20", "coupon_bp": 100, "notional": 1e7, "side": "buy"}
CMCDS = {
    "maturity": "2030-06-20",
    "reference_tenor": "3Y",
    "notional": 4e6,
    "participation_rate": 0.8,
    "current_fixing_bp": 55,
}
INDEX = {"maturity": "2029-12-20", "notional": 3e7, "side": "sell"}
OPTION = {"type": "payer", "expiry": "2025-06-18", "maturity": "2029-12-20", "notional": 2e7, "strike_spread_bp": 150}
TRADES = [
    {"id": "cds", "curve": "A", **CDS, "tags": {"book": "basis"}},
    {"id": "digital", "curve": "B", **CDS, "fixed_recovery": 0.0},
    {"id": "cmcds", "type": "cmcds", "curve": "B", **CMCDS},
    {
        "id": "bond",
        "type": "bond",
        "curve": "A",
        "bond": BOND,
        "notional": 8e6,
        "market": {"clean_price": 98.0},
        "tags": {"book": "basis"},
    },
    {"id": "index", "type": "index", "index": "IG", **INDEX},
    {"id": "option", "type": "option", "index": "IG", "option": OPTION, "volatility": 0.5},
    {"id": "single", "type": "option", "curve": "C", "option": OPTION, "volatility": 0.6},
]


def curve(level, recovery=0.4, **more):
    quotes = [{"maturity": tenor, "par_spread_bp": level * shape} for tenor, shape in TENORS.items()]
    return {"model": "piecewise", "recovery": recovery, "quotes": quotes, **more}


def index(spread=140, **more):
    quotes = [{"maturity": "2029-12-20", "quoted_spread_bp": spread}]
    return {
        "coupon_bp": 100,
        "recovery": 0.4,
        "quotes": quotes,
        "constituents": [{"curve": name} for name in LEVELS],
        **more,
    }


def market(day="2025-03-10", scale=1.0, rate=0.04):
    return {
        "valuation_date": day,
        "discount_curve": {"type": "flat", "rate": rate, "currency": "USD"},
        "credit_curves": {name: curve(level * scale) for name, level in LEVELS.items()},
        "indices": {"IG": index(140 * scale)},
    }


def by_id(reply):
    assert reply["errors"] == []
    return {row["id"]: row for row in reply["trades"]}


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()
