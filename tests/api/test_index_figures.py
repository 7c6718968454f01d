"""The figures of `/v1/indices/price`, against the oracle."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.oracle import indices, trades
from tests.oracle.cds import Curve, spread_of_upfront
from tests.oracle.dates import maturity_date
from tests.oracle.market import Index
from tests.oracle.sample import START, TRADES, money

INDEX_TRADES = {name: trade for name, trade in TRADES.items() if trade["type"] == "index"}
INDEX_TRADES["past the last quote"] = TRADES["index"] | {"maturity": "7Y"}
INDEX_TRADES["before the first quote"] = TRADES["index between quotes"] | {"maturity": "2026-12-20"}
WITH_NAMES = [name for name, trade in INDEX_TRADES.items() if trade["index"] != "Yield"]


def request(trade, risk=()):
    contract = {field: trade[field] for field in ("maturity", "notional", "side")}
    return START.request_on(trade["index"]) | {"contract": contract, "risk": list(risk)}


def spreads_and_upfront(trade, members):
    """The figures of the index's contract on these names, which do not depend on the side or the factor."""
    maturity, name = maturity_date(trade["maturity"], START.today), trade["index"]
    coupon, recovery = START.indices[name].coupon_bp / 1e4, START.credits[name].recovery
    upfront = indices.upfront(members, maturity, coupon, START.discount)
    return {
        "points_upfront": 100 * upfront,
        "par_spread_bp": 1e4 * indices.par_spread(members, maturity, START.discount),
        "quoted_spread_bp": 1e4 * spread_of_upfront(upfront, coupon, recovery, START.today, maturity, START.discount),
    }


@pytest.mark.parametrize("name", INDEX_TRADES)
def test_money_is_scaled_by_the_factor_and_quotes_are_not(api, name):
    trade, measures = INDEX_TRADES[name], ("cs01", "ir01", "recovery01", "theta", "jump_to_default")
    reply = api.ok("/v1/indices/price", request(trade, measures))
    members, factor = indices.adjusted_members(START, trade["index"]), START.indices[trade["index"]].factor
    quotes = spreads_and_upfront(trade, members)
    quotes |= {"price": 100 - quotes["points_upfront"], "factor": factor}
    assert {figure: reply[figure] for figure in quotes} == pytest.approx(quotes)

    maturity = maturity_date(trade["maturity"], START.today)
    loss = sum(member.share * (1 - member.recovery) * (1 - member.survival.on(maturity)) for member in members)
    protection = indices.upfront(members, maturity, 0.0, START.discount) * trades.value(trade, START).discount
    amounts = trades.value(trade, START).figures()
    amounts["expected_loss"] = trade["notional"] * factor * loss
    amounts["protection_leg"] = trades.size(trade) * factor * protection
    amounts["premium_leg"] = amounts["pv"] - amounts["protection_leg"]
    assert {figure: reply[figure] for figure in amounts} == money(amounts)
    assert reply["risk"] == money({measure: trades.MEASURES[measure](trade, START) for measure in measures})


@pytest.mark.parametrize("name", WITH_NAMES)
def test_the_intrinsic_value_is_of_the_names_as_quoted(api, name):
    trade = INDEX_TRADES[name]
    reply = api.ok("/v1/indices/price", request(trade))
    intrinsic = spreads_and_upfront(trade, indices.quoted_members(START, trade["index"]))
    assert reply["intrinsic"] == pytest.approx(intrinsic)
    assert reply.get("multipliers", []) == pytest.approx(indices.multipliers(START, trade["index"]))
    adjusted = spreads_and_upfront(trade, indices.adjusted_members(START, trade["index"]))
    assert reply.get("skew_bp", 0) == pytest.approx(adjusted["quoted_spread_bp"] - intrinsic["quoted_spread_bp"])


@pytest.mark.parametrize("name", ["index", "index between quotes", "index of names"])
def test_each_constituents_figures_hold_the_multipliers(api, name):
    trade, fixed = INDEX_TRADES[name], indices.holding_multipliers(START)
    index, maturity = START.indices[trade["index"]], maturity_date(trade["maturity"], START.today)
    reply = api.ok("/v1/indices/price", request(trade, ["cs01", "cs01_buckets"]))
    rows = {row["curve"]: row for row in reply["constituents"]}
    assert {curve: row["weight"] for curve, row in rows.items()} == pytest.approx(index.weights | index.defaulted)
    assert [curve for curve, row in rows.items() if row.get("defaulted")] == list(index.defaulted)
    for member in indices.adjusted_members(START, trade["index"]):
        row, upfront = rows[member.name], indices.member_upfront(member, maturity, 0.01, START.discount)
        par_spread = indices.par_spread([member], maturity, START.discount)
        assert (row["points_upfront"], row["par_spread_bp"]) == pytest.approx((100 * upfront, 1e4 * par_spread))
        notional = trades.size(trade) * index.weights[member.name]
        assert row["jump_to_default"] == money(notional * (1 - member.recovery - upfront))

        def rise(tenor, member=member):
            return trades.change(trade, fixed, trades.spreads_up(fixed, 1, [member.name], tenor))

        tenors = [quote.maturity for quote in START.credits[member.name].quotes]
        assert row["cs01"] == money(rise(None))
        assert row["cs01_buckets"] == money({tenor: rise(tenor) for tenor in tenors})


def test_weights_that_are_left_out_are_equal_and_count_the_defaulted(api):
    body = request(TRADES["index between quotes"])
    body["index"]["constituents"] = [{"curve": member["curve"]} for member in body["index"]["constituents"]]
    equal = replace(START, indices={"Main": Index(100, 0.75, dict.fromkeys(("Acme", "Boreal", "Cobalt"), 0.25))})
    reply = api.ok("/v1/indices/price", body)
    assert reply["factor"] == pytest.approx(0.75)
    assert reply["principal"] == money(trades.value(TRADES["index between quotes"], equal).principal)


@pytest.mark.parametrize(
    ("family", "coupon_bp", "recovery"),
    [("CDX.NA.IG", 100, 0.4), ("CDX.NA.HY", 500, 0.3), ("iTraxx Europe", 100, 0.4), ("iTraxx Crossover", 500, 0.4)],
)
def test_a_family_fills_in_its_coupon_and_recovery(api, family, coupon_bp, recovery):
    body = request(TRADES["index of quotes"], ["jump_to_default"])
    body["index"] = {"family": family, "quotes": [{"maturity": "5Y", "price": 98}]}
    reply = api.ok("/v1/indices/price", body)
    # 84 days have accrued, from 20 June through the valuation date.
    assert reply["accrued"] == money(-14e6 * coupon_bp / 1e4 * 84 / 360)
    assert reply["risk"]["jump_to_default"] == money(14e6 * (1 - recovery - 0.02))


def test_weights_that_miss_one_by_a_rounding_are_scaled(api):
    body = request(TRADES["index of names"])
    for member in body["index"]["constituents"]:
        member["weight"] *= 0.9995
    reply = api.ok("/v1/indices/price", body)
    assert reply["principal"] == money(trades.value(TRADES["index of names"], START).principal)


def test_a_name_on_a_smooth_model_is_adjusted_and_carried_to_an_expiry_like_any_other(api):
    """The oracle takes Acme's Nelson-Siegel hazard in steps of three days."""
    trade, parameters = TRADES["index between quotes"], {"level": 0.04, "slope": -0.03, "decay_years": 3}
    days = np.arange(0, 2000, 3)
    integrals = 0.04 * days / 365 - 0.03 * 3 * (1 - np.exp(-days / 365 / 3))
    ends = tuple(START.today + timedelta(int(day)) for day in days[1:])
    smooth = Curve(START.today, ends, tuple(np.diff(integrals) * 365 / 3))
    acme, *others = indices.quoted_members(START, "Main")
    members, pillars = (acme._replace(survival=smooth), *others), tuple(START.pillars("Main"))
    multipliers = indices.solve_multipliers(members, pillars, START.discount)
    adjusted = indices.scaled(members, [pillar.maturity for pillar in pillars], multipliers)

    body = request(trade)
    body["credit_curves"]["Acme"] = {"model": "nelson_siegel", "recovery": 0.4, "parameters": parameters}
    reply = api.ok("/v1/indices/price", body)
    assert reply["multipliers"] == pytest.approx(multipliers, rel=1e-5)
    assert reply["points_upfront"] == pytest.approx(spreads_and_upfront(trade, adjusted)["points_upfront"], abs=1e-5)

    option = body.pop("contract") | {"type": "payer", "expiry": "2026-09-16", "strike_spread_bp": 170}
    forward = indices.forward_upfront(adjusted, date(2026, 9, 16), date(2029, 6, 20), 0.01, START.discount)
    reply = api.ok("/v1/options/price", body | {"option": option, "volatility": 0.5})
    assert reply["forward_price"] == pytest.approx(100 * (1 - forward), abs=1e-5)
