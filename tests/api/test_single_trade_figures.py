"""The routes that price one CDS or one bond, against the oracle."""

from dataclasses import replace
from datetime import date

import pytest

from tests.oracle import bonds, trades
from tests.oracle.cds import solve, spread_of_upfront, standard_legs
from tests.oracle.market import Credit, Quote
from tests.oracle.sample import START, TRADES, money

NOT_TERMS = ("id", "type", "curve")
NOT_BOND_TERMS = (*NOT_TERMS, "side", "notional", "market", "liquidity")


def names_of(kind):
    return [name for name, trade in TRADES.items() if trade["type"] == kind]


def cds_request(trade, market=START):
    contract = {field: value for field, value in trade.items() if field not in NOT_TERMS}
    return market.request_on(trade["curve"]) | {"contract": contract}


def bond_request(trade):
    terms = {field: value for field, value in trade.items() if field not in NOT_BOND_TERMS}
    quotes = {field: trade[field] for field in ("market", "liquidity") if field in trade}
    return START.request_on(trade["curve"]) | {"bond": terms} | quotes


@pytest.mark.parametrize("name", names_of("cds"))
def test_a_cds_and_its_risk(api, name):
    trade = TRADES[name]
    reply = api.ok("/v1/cds/price", cds_request(trade) | {"risk": list(trades.MEASURES)})
    amounts = trades.value(trade, START).figures()
    amounts["protection_leg"] = trades.value(trade | {"coupon_bp": 0}, START).figures()["pv"]
    amounts["premium_leg"] = amounts["pv"] - amounts["protection_leg"]
    assert {amount: reply[amount] for amount in amounts} == money(amounts)
    points = 100 * amounts["principal"] / trades.size(trade)
    assert (reply["points_upfront"], reply["price"]) == pytest.approx((points, 100 - points))
    assert trades.value(trade | {"coupon_bp": reply["par_spread_bp"]}, START).principal == money(0)
    for measure, expected_risk in trades.MEASURES.items():
        assert reply["risk"][measure] == money(expected_risk(trade, START)), measure


def test_a_sloped_curves_quoted_spread_is_that_of_the_flat_hazard_with_its_upfront(api):
    trade = TRADES["cds sold"]
    upfront = trades.value(trade, START).principal / trades.size(trade)
    spread = spread_of_upfront(upfront, 0.05, 0.4, START.today, date(2032, 12, 20), START.discount)
    assert api.ok("/v1/cds/price", cds_request(trade))["quoted_spread_bp"] == pytest.approx(spread * 1e4)


def test_a_flat_rate_has_buckets_at_the_usual_tenors(api):
    """The oracle's points fall on calendar dates, and the buckets on whole years, so the two differ a little."""
    tenors = ("6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
    flat, trade = replace(START, zero_rates=dict.fromkeys(tenors, 0.04)), TRADES["cds sold"]
    body = cds_request(trade, flat) | {"discount_curve": {"type": "flat", "rate": 0.04}, "risk": ["ir01_buckets"]}
    expected = trades.ir01_buckets(trade, flat)
    assert api.ok("/v1/cds/price", body)["risk"]["ir01_buckets"] == pytest.approx(expected, rel=0.01, abs=0.1)


@pytest.mark.parametrize("name", names_of("bond"))
def test_a_bond_and_its_risk_are_per_100_outstanding(api, name):
    bond = TRADES[name] | {"side": "buy", "notional": 100 / bonds.outstanding(TRADES[name], START.today)}
    reply = api.ok("/v1/bonds/price", bond_request(bond) | {"risk": list(trades.MEASURES)})
    model = trades.value({field: value for field, value in bond.items() if field != "market"}, START)
    found = (reply["model"]["clean_price"], reply["accrued"], reply["model"]["dirty_price"])
    assert found == pytest.approx((model.principal, model.accrued, model.cash_amount), abs=1e-7)
    held = trades.held(bond, START)
    for measure, expected_risk in trades.MEASURES.items():
        assert reply["risk"][measure] == pytest.approx(expected_risk(held, START), abs=1e-7), measure


@pytest.mark.parametrize("name", ["bond", "bond sinking"])
def test_the_spreads_that_give_a_bonds_price(api, name):
    bond = TRADES[name]
    riskless = replace(START, credits={bond["curve"]: Credit(0.0, (Quote("5Y", 0.0),))})
    expected = {
        "implied_liquidity_spread_bp": 1e4 * trades.held(bond, START)["liquidity"]["spread"],
        "z_spread_bp": 1e4 * trades.held(bond, riskless)["liquidity"]["spread"],
        "cds_spread_bp": trades.par_spread_bp(bond, START),
    }
    spreads = api.ok("/v1/bonds/price", bond_request(bond))["spreads"]
    assert {spread: spreads[spread] for spread in expected} == pytest.approx(expected, abs=1e-4)


def test_the_cds_equivalent_spread_is_on_the_hazards_that_give_the_bonds_price(api):
    bond, survival = TRADES["bond"], START.survival("Acme")

    def shifted(shift):
        return replace(survival, rates=tuple(hazard + shift for hazard in survival.rates))

    dirty = 0.9625 + bonds.accrued(bond, START)
    shift = solve(lambda trial: bonds.model_value(bond, START, shifted(trial)) - dirty, -0.01, 0.1)
    spread = standard_legs(START.today, date(2031, 3, 15), START.discount, shifted(shift)).par_spread(0.4)
    spreads = api.ok("/v1/bonds/price", bond_request(bond))["spreads"]
    assert spreads["cds_equivalent_spread_bp"] == pytest.approx(spread * 1e4, abs=1e-4)


def test_under_recovery_of_treasury_a_default_pays_a_share_of_a_riskless_zero(api):
    """A CDS delivers the curve's zero. A bond's zeros end as its face would have been repaid."""
    body = START.request() | {"trades": [TRADES["cds"], TRADES["bond sinking"] | {"curve": "Acme"}]}
    body["credit_curves"]["Acme"] |= {"recovery_of": "treasury", "deliverable_maturity": "2036-06-20"}
    cds, bond = api.ok("/v1/books/value", body | {"risk": ["jump_to_default"]})["trades"]
    repayments = {date(2025, 9, 15): 0.15, date(2027, 3, 15): 0.30, date(2030, 3, 15): 0.45}
    recovered = 0.4 * sum(face * START.discount.on(day) for day, face in repayments.items())
    paid_out = 11e6 * (1 - 0.4 * START.discount.on(date(2036, 6, 20)))
    assert cds["risk"]["jump_to_default"] + cds["principal"] == money(paid_out)
    assert bond["risk"]["jump_to_default"] == money(5e6 * (recovered - 0.9 * (0.945 + 0.08 * 176 / 360)))
