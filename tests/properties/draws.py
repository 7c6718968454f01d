"""Seeded, synthetic requests for every model and instrument, on the days where dates are awkward."""

import copy
from datetime import date, timedelta

import numpy as np

from pricing_core.conventions.schedules import roll_maturity
from pricing_core.conventions.tenors import parse_tenor
from tests.markets import EVERY_MODEL, OWN_RATES, SOFR

CDS, CMCDS, BOND = "/v1/cds/price", "/v1/cmcds/price", "/v1/bonds/price"
FITTED = ["flat_hazard", "nelson_siegel", "ornstein_uhlenbeck", "cir"]
# Each model from its parameters and matched to a quote, and each way from quotes to a curve.
CURVES = [
    *(f"given {model}" for model in EVERY_MODEL),
    *(f"matched {model}" for model in EVERY_MODEL),
    *(f"{kind} piecewise" for kind in ("par", "quoted", "upfront", "treasury")),
    *(f"{objective} {model}" for objective in ("squared", "absolute") for model in FITTED),
]
# Each is followed by a day that crosses something.
EVES = [
    "2025-03-18",  # the eve of the eve of a roll
    "2025-03-19",  # a roll on a weekday
    "2025-09-19",  # a roll on a Saturday, with its coupon on the Monday
    "2025-09-20",
    "2025-09-21",
    "2026-06-18",  # Juneteenth before a coupon
    "2025-12-18",
    "2025-01-31",  # a month end and a weekend
    "2024-02-28",  # a leap day
    "2024-02-29",
    "2025-08-30",
    "2015-12-19",  # the last quarterly roll
    "2013-06-19",
]
SPREADS = {"6M": 0.35, "1Y": 0.45, "2Y": 0.6, "3Y": 0.75, "5Y": 1.0, "7Y": 1.15, "10Y": 1.25}


def later(day, days=1):
    return str(date.fromisoformat(day) + timedelta(days))


def pinned(day, tenor):
    return (
        tenor
        if tenor[0] == "2" and len(tenor) == 10
        else str(roll_maturity(date.fromisoformat(day), parse_tenor(tenor)))
    )


class Draw:
    def __init__(self, *seed):
        self.random = np.random.default_rng(list(repr(seed).encode()))

    def one_of(self, items):
        return copy.deepcopy(items[self.random.integers(len(items))])

    def discount_curve(self):
        points = [{"maturity": m, "rate": r} for m, r in {"ON": 0.043, "6M": 0.04, "2Y": 0.036, "30Y": 0.042}.items()]
        short = [{"instrument": "deposit", "tenor": tenor, "rate": 0.043} for tenor in ("ON", "TN")]
        return self.one_of(
            [
                {"type": "flat", "rate": self.random.uniform(-0.01, 0.08)},
                SOFR,
                {**SOFR, "convention": "GBP-SONIA", "quotes": SOFR["quotes"] + short},
                {**SOFR, "convention": "JPY-LIBOR", "quotes": SOFR["quotes"] + short},
                {"type": "zero_rates", "points": points, "compounding": "annual"},
                {"type": "par_yields", "points": points},
            ]
        )

    def credit_curve(self, name, day):
        kind, model = name.split()
        recovery, level = self.random.uniform(0.2, 0.5), self.random.uniform(60, 600)
        if kind == "given":
            return {**copy.deepcopy(EVERY_MODEL[model]), "recovery": recovery}
        if kind == "matched":
            match = {"maturity": "5Y", "par_spread_bp": level / 3 + 150}
            return {**copy.deepcopy(EVERY_MODEL[model]), "recovery": recovery, "match": match}
        quotes = [
            {"maturity": tenor, "par_spread_bp": level * share * self.random.uniform(0.97, 1.03)}
            for tenor, share in SPREADS.items()
        ]
        curve = {"model": model, "recovery": recovery, "quotes": quotes}
        for quote in quotes if kind in ("quoted", "upfront") else ():
            spread, years = (
                quote.pop("par_spread_bp"),
                (date.fromisoformat(pinned(day, quote["maturity"])) - date.fromisoformat(day)).days / 365,
            )
            upfront = (spread - 100) / 100 * -np.expm1(-(0.04 + spread / 6e3) * years) / (0.04 + spread / 6e3)
            quote |= {
                "coupon_bp": 100,
                **({"quoted_spread_bp": spread} if kind == "quoted" else {"points_upfront": upfront}),
            }
        if kind == "treasury":
            curve |= {"recovery_of": "treasury", "deliverable_maturity": "15Y"}
        return curve | ({"objective": kind} if kind in ("squared", "absolute") else {})

    def request(self, route, name, day=None):
        day = day or self.one_of(EVES)
        body = {"valuation_date": day, "credit_curve": self.credit_curve(name, day)}
        if name.split()[1] not in OWN_RATES:
            body["discount_curve"] = self.discount_curve()
        contract = {"maturity": self.one_of(["1Y", "4Y", "5Y"]), "notional": 1e7, "side": self.one_of(["buy", "sell"])}
        if route == CDS:
            return body | {"contract": contract | {"coupon_bp": self.one_of([100, 500])}}
        if route == CMCDS:
            terms = {"reference_tenor": self.one_of(["1Y", "5Y"]), "participation_rate": 0.8, "current_fixing_bp": 150}
            method = self.one_of([{}, {"convexity": "lognormal", "spread_volatility": 0.4}])
            return body | {"contract": contract | terms | self.one_of([{}, {"cap_bp": 300}])} | method
        maturity = self.one_of(["2030-02-28", "2029-08-31", "2031-03-20", "2028-09-21"])
        day_count = self.one_of(["30/360", "30E/360", "ACT/ACT-ICMA", "ACT/360", "ACT/365F"])
        bond = {"coupon_rate": 0.05, "issue_date": "2010-01-15", "maturity": maturity, "day_count": day_count}
        return body | {"bond": bond | {"frequency": self.one_of([1, 2, 4])}, "market": {"clean_price": 96.5}}


def measures(body):
    """Those that have a meaning on the request's curve."""
    curve = body["credit_curve"]
    quoted = "quotes" in curve or "match" in curve
    return (
        ["cs01", "recovery01", "jump_to_default", "theta"]
        + ["cs01_buckets"] * quoted
        + ["ir01"] * ("discount_curve" in body)
    )


def quotes_of(body):
    curve = body["credit_curve"]
    return [curve["match"]] if "match" in curve else curve.get("quotes", [])


def with_dates(body):
    """The request with each credit tenor written as the date that it stands for."""
    body, day = copy.deepcopy(body), body["valuation_date"]
    curve = body["credit_curve"]
    for item in (
        *quotes_of(body),
        *curve.get("parameters", {}).get("hazards", ()),
        *[body.get("contract")] * ("contract" in body),
    ):
        item["maturity"] = pinned(day, item["maturity"])
    if "deliverable_maturity" in curve:
        curve["deliverable_maturity"] = pinned(day, curve["deliverable_maturity"])
    return body


def on_quoted_spreads(api, body):
    """The request with each upfront quote written as its quoted spread, by the conversion route."""
    body = copy.deepcopy(body)
    for quote in (quote for quote in quotes_of(body) if "points_upfront" in quote):
        contract = {"maturity": quote["maturity"], "coupon_bp": quote["coupon_bp"], "notional": 1, "side": "buy"}
        market = {key: body[key] for key in ("valuation_date", "discount_curve")}
        terms = {"contract": contract, "recovery": body["credit_curve"]["recovery"]}
        reply = api.ok("/v1/cds/convert", market | terms | {"points_upfront": quote.pop("points_upfront")})
        quote["quoted_spread_bp"] = reply["quoted_spread_bp"]
    return body


def moved(body, spread_bp=0.0, only=None, rate=0.0, recovery=0.0, days=0):
    body = with_dates(body) if days else copy.deepcopy(body)
    for quote in (quote for quote in quotes_of(body) if only in (None, quote["maturity"])):
        for field in {"par_spread_bp", "quoted_spread_bp"} & set(quote):
            quote[field] += spread_bp
    rates = body.get("discount_curve", {})
    for point in rates.get("quotes") or rates.get("points") or [rates] * bool(rates):
        point["rate"] += rate
    body["credit_curve"]["recovery"] += recovery
    return body | {"valuation_date": later(body["valuation_date"], days)}


def figures(reply, prefix=""):
    """Every number of a reply by its path, but for those of lists and of the fit."""
    found = {}
    for key, value in reply.items():
        if isinstance(value, dict) and key != "fit":
            found |= figures(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            found[prefix + key] = value
    return found


def is_money(path):
    """Of a path of `figures`. Such a figure may be the small difference of two large ones."""
    return path.startswith("risk.") or path.endswith(("pv", "principal", "accrued", "cash_amount", "_leg"))
