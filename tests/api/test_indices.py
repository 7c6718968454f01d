"""Indices and options: identities on random markets, stored indices, and refusals."""

import json
from datetime import date

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from tests.api.files import upload
from tests.markets import FLAT, TODAY
from tests.oracle.cds import Curve, Pillar, bootstrap
from tests.oracle.indices import Member, forward_upfront
from tests.support import shared

MARKET = {"valuation_date": TODAY, "discount_curve": FLAT}
TRADE = {"maturity": "5Y", "notional": 1e8, "side": "buy"}
OPTION = {"type": "payer", "expiry": "2027-03-17", "maturity": "5Y", "notional": 1e8, "strike_spread_bp": 110}
MODELS = ("piecewise", "flat_hazard", "nelson_siegel", "cir")


def name(level, model="piecewise", recovery=0.4, bump=0):
    quotes = [
        {"maturity": tenor, "par_spread_bp": level * share + bump}
        for tenor, share in (("1Y", 0.6), ("3Y", 0.8), ("5Y", 1), ("7Y", 1.1), ("10Y", 1.2))
    ]
    return {"model": model, "recovery": recovery, "quotes": quotes}


def basket(curves, **terms):
    return {
        "index": {"family": "CDX.NA.IG", "constituents": [{"curve": key} for key in curves], **terms},
        "credit_curves": curves,
    }


def quoted(spread, **terms):
    return {"index": {"family": "CDX.NA.IG", "quotes": [{"maturity": "5Y", "quoted_spread_bp": spread}], **terms}}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("level", [30, 700])
def test_an_index_of_identical_names_is_the_single_name(api, model, level):
    risk = {"risk": ["cs01", "cs01_buckets", "ir01", "recovery01", "theta", "jump_to_default"]}
    index = api.ok(
        "/v1/indices/price", MARKET | risk | basket(dict.fromkeys("ABC", name(level, model))) | {"contract": TRADE}
    )
    single = api.ok(
        "/v1/cds/price", MARKET | risk | {"credit_curve": name(level, model), "contract": TRADE | {"coupon_bp": 100}}
    )
    assert index["risk"].pop("cs01_buckets") == pytest.approx(single["risk"].pop("cs01_buckets"), abs=0.1)
    assert index["risk"] == pytest.approx(single["risk"], abs=0.1)
    assert (index["cash_amount"], index["quoted_spread_bp"]) == pytest.approx(
        (single["cash_amount"], single["quoted_spread_bp"])
    )
    assert sum(each["cs01"] for each in index["constituents"]) == pytest.approx(single["risk"]["cs01"])


def test_names_on_any_models_are_adjusted_to_each_quote(api):
    curves = {model: name(60 + 40 * number, model, 0.3 + number / 20) for number, model in enumerate(MODELS)}
    quotes = [{"maturity": "3Y", "quoted_spread_bp": 90}, {"maturity": "7Y", "price": 98}]
    for quote, field in zip(quotes, ("quoted_spread_bp", "price"), strict=True):
        reply = api.ok(
            "/v1/indices/price",
            MARKET | basket(curves, quotes=quotes) | {"contract": TRADE | {"maturity": quote["maturity"]}},
        )
        assert reply[field] == pytest.approx(quote[field])
        assert np.mean([each["points_upfront"] for each in reply["constituents"]]) == pytest.approx(
            reply["points_upfront"]
        )


@pytest.mark.parametrize(
    ("day", "family", "maturity"),
    [
        ("2026-09-25", "CDX.NA.HY", "2031-06-20"),
        ("2026-09-25", "itraxx europe", "2031-12-20"),
        ("2010-07-01", "CDX.NA.IG", "2015-06-20"),
    ],
)
def test_a_tenor_is_the_series_on_the_run(api, day, family, maturity):
    assert (
        api.ok("/v1/indices/price", MARKET | quoted(99, family=family) | {"valuation_date": day, "contract": TRADE})[
            "maturity"
        ]
        == maturity
    )


@pytest.mark.parametrize("seed", range(12))
def test_parity_implied_volatility_and_each_greek_against_fresh_requests(api, seed):
    draw = np.random.default_rng(seed)
    level, volatility = float(np.exp(draw.uniform(3.5, 6.5))), draw.uniform(0.2, 1.5)
    option = OPTION | {
        "strike_spread_bp": level * draw.uniform(0.7, 1.5),
        "expiry": str(draw.choice(["2026-12-21", "2027-03-19", "2028-06-21"])),
    }

    def market(bump=0):
        names = {"A": name(level, bump=bump), "B": name(level / 2, "nelson_siegel", bump=bump)}
        return MARKET | [quoted(level + bump, factor=0.98), basket(names), {"credit_curve": names["A"]}][seed % 3]

    def price(bump=0, **change):
        return api.ok("/v1/options/price", market(bump) | {"option": option, "volatility": volatility} | change)

    def underlying(bump):
        route, terms = ("cds", {"coupon_bp": option["strike_spread_bp"]}) if seed % 3 == 2 else ("indices", {})
        return api.ok(f"/v1/{route}/price", market(bump) | {"contract": TRADE | terms})["principal"]

    def delta(bump):
        return (price(bump + 1)["pv"] - price(bump)["pv"]) / (underlying(bump + 1) - underlying(bump))

    payer, receiver = (
        price(risk=["cs01", "delta", "gamma", "vega", "theta"]),
        price(option=option | {"type": "receiver"}),
    )
    certain = price(volatility=0)["pv"] - price(volatility=0, option=option | {"type": "receiver"})["pv"]
    assert payer["pv"] - receiver["pv"] == pytest.approx(certain, abs=0.01)
    days = (np.datetime64(option["expiry"]) - np.datetime64(TODAY)).astype(int)
    tomorrow = price(volatility=volatility * np.sqrt(1 - 1 / days))["pv"] * np.exp(FLAT["rate"] / 365)
    expected = {
        "cs01": price(1)["pv"] - payer["pv"],
        "vega": price(volatility=volatility + 0.01)["pv"] - payer["pv"],
        "theta": tomorrow - payer["pv"],
    }
    assert payer["risk"] == pytest.approx(
        expected | {"delta": delta(0), "gamma": delta(10) - delta(0)}, rel=1e-4, abs=1e-4
    )
    if payer["risk"]["vega"] > 10:
        assert price(volatility=None, premium_bp=payer["premium_bp"])["volatility"] == pytest.approx(volatility)


def test_pedersens_integral_against_conversions_on_the_expiry(api):
    """On a flat rate, the forward discount curve is the same flat curve. The forward is the oracle's."""
    today, maturity = date.fromisoformat(TODAY), date(2031, 12, 20)
    rates = Curve.flat(today, FLAT["rate"])
    index = Member("index", 1.0, 0.4, bootstrap([Pillar(maturity, 0.01, 0.0)], 0.4, rates))
    forward = forward_upfront([index], date.fromisoformat(OPTION["expiry"]), maturity, 0.01, rates)
    reply = api.ok("/v1/options/price", MARKET | quoted(100) | {"option": OPTION, "volatility": 0.6})
    contract, deviation = TRADE | {"maturity": str(maturity), "coupon_bp": 100}, 0.6 * np.sqrt(89 / 365)
    body = MARKET | {"valuation_date": OPTION["expiry"], "recovery": 0.4, "contract": contract}
    spreads = np.append(np.geomspace(15, 900, 60), 110)
    *upfronts, strike = (
        api.ok("/v1/cds/convert", body | {"quoted_spread_bp": each})["points_upfront"] / 100 for each in spreads
    )
    z, curve = np.linspace(-6, 6, 20_001), CubicSpline(spreads[:-1], upfronts)
    masses = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    level = brentq(lambda m: masses @ curve(m * np.exp(deviation * z)) - forward, 50, 200)
    expected = (
        1e8 * np.exp(-FLAT["rate"] * 94 / 365) * masses @ np.maximum(curve(level * np.exp(deviation * z)) - strike, 0)
    )
    assert reply["forward_price"] == pytest.approx(100 * (1 - forward), abs=1e-8)
    assert reply["pv"] == pytest.approx(expected, abs=2)


def test_a_stored_index_prices_as_it_did_and_learns_of_a_later_default(store):
    rows = [
        f"{TODAY},{key},{weight},0.4,{level / 2},{level}"
        for key, weight, level in (("A", 50, 60), ("B", 30, 90), ("C", 20, 200))
    ]
    dataset = upload(store, "\n".join(["date,ticker,weight,recovery,1Y (bp),5Y (bp)", *rows]), "kind=cds_quotes")["id"]
    index = quoted(95, constituents={"dataset": dataset})
    record = store.ok("/v1/indices", MARKET | index | {"name": "IG"})
    body = {
        "valuation_date": TODAY,
        "index": {"name": "IG"},
        "contract": TRADE | {"maturity": "2030-06-20"},
        "risk": ["cs01"],
    }
    assert store.ok("/v1/indices/price", body) == store.ok("/v1/indices/price", body | MARKET | index) | {
        "index_id": record["id"]
    }
    event = name(200) | {"credit_event": {"date": "2026-12-21", "final_price": 10}}
    store.ok("/v1/calibrations", MARKET | {"valuation_date": "2026-12-21", "name": "C", "credit_curve": event})
    later = store.ok("/v1/indices/price", body | {"valuation_date": "2026-12-22"})
    assert (later["factor"], later["constituents"][2]["defaulted"], "stale" in later["warnings"][0]) == (
        pytest.approx(0.8),
        True,
        True,
    )
    store.ok(f"/v1/indices/{record['id']}/withdraw", {})
    store.refused("/v1/indices/price", body, "index.name", "no index", status=404)


TWO = {"A": name(50), "B": name(80)}


@pytest.mark.parametrize(
    ("route", "change", "field", "words"),
    [
        (
            "indices",
            basket(TWO, constituents=[{"curve": "A", "weight": 0.5}, {"curve": "B", "weight": 0.4}]),
            "index.constituents",
            "add up to 0.9",
        ),
        ("indices", basket(TWO, factor=0.9), "index.factor", "contradicts"),
        ("indices", basket(TWO | {"B": name(80) | {"recovery": 40}}), "index.constituents.1.curve", "B"),
        ("indices", basket(TWO, constituents=[{"curve": "A"}, {"curve": "X"}]), "index.constituents.1.curve", "X"),
        ("indices", basket(TWO, quotes=[{"maturity": "5Y", "price": 120}]), "index.quotes.0.price", "at least"),
        ("options", {"option": OPTION | {"expiry": "2032-01-01"}}, "option.expiry", "before the maturity"),
        ("options", {"volatility": None, "premium_bp": 9000}, "premium_bp", "no volatility"),
        (
            "options",
            {"option": OPTION | {"trade_factor": 1}} | quoted(99, factor=0.99),
            "option.settled_loss",
            "auction",
        ),
    ],
)
def test_what_does_not_add_up_is_refused(api, route, change, field, words):
    terms = {"contract": TRADE} if route == "indices" else {"option": OPTION, "volatility": 0.5}
    api.refused(f"/v1/{route}/price", MARKET | quoted(99) | terms | change, field, words)


def test_the_dealers_quotes_lie_within_their_bids_and_asks(api):
    inside = []
    for key, case in json.loads(shared("market", "index-figures.json").read_text())["cases"].items():
        inputs = case["inputs"] if key.startswith("dealer") else {"options": []}
        for level in {row[4] for row in inputs["options"]}:
            rows = [row for row in inputs["options"] if row[4] == level]
            terms = {"maturity": inputs["maturity"], "notional": 1}
            options = [
                terms | {"type": kind, "strike_spread_bp": strike, "expiry": expiry, "volatility": volatility}
                for kind, strike, expiry, volatility, *_ in rows
            ]
            index = quoted(level, quotes=[{"maturity": inputs["maturity"], "quoted_spread_bp": level}])
            reply = api.ok(
                "/v1/options/price",
                {name: inputs[name] for name in ("valuation_date", "discount_curve")} | index | {"options": options},
            )
            inside += [row[5] <= each["premium_bp"] <= row[6] for row, each in zip(rows, reply["options"], strict=True)]
    assert (len(inside), sum(inside)) == (336, 336)
