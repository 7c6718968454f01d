"""Requests just outside the standard contract, each of which has a right figure or a helpful refusal."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.markets import CONTRACT, EVERY_MODEL, FLAT, OWN_RATES, SOFR, SPREADS, TODAY, cds, given, market, quoted

PRICE, CMCDS, EVALUATE = "/v1/cds/price", "/v1/cmcds/price", "/v1/credit-curves/evaluate"
FLOATING = {"maturity": "2030-12-20", "reference_tenor": "5Y", "notional": 1e7}
# J C Penney on 10 April 2012, rounded.
STEEP = {"6M": 134, "1Y": 150, "2Y": 213, "3Y": 282, "5Y": 400, "7Y": 434, "10Y": 458}


def warns(reply, words):
    return any(words in warning for warning in reply["warnings"])


def test_theta_on_the_eve_of_a_roll(api):
    """By quadrature, with the quotes at their dates."""
    curve = quoted({"6M": 50, "1Y": 60, "3Y": 100, "5Y": 150})
    body = cds(curve, {"maturity": "2029-12-20"}, discount_curve=FLAT, valuation_date="2025-03-19", risk=["theta"])
    assert api.ok(PRICE, body)["risk"]["theta"] == pytest.approx(-111.69, abs=0.01)


def test_theta_is_the_same_on_a_rate_and_on_its_dated_discount_factors(api):
    days = {TODAY: 0, "2026-12-19": 1, "2027-12-18": 365, "2036-12-15": 3650}
    points = [{"maturity": day, "discount_factor": math.exp(-0.03 * count / 365)} for day, count in days.items()]
    flat, dated = (
        api.ok(PRICE, cds(contract={"coupon_bp": 500}, discount_curve=rates, risk=["theta", "ir01"]))["risk"]
        for rates in (FLAT, {"type": "discount_factors", "points": points})
    )
    assert dated == pytest.approx(flat, abs=1e-4)


def test_theta_outlives_the_quotes_and_the_rate_points(api):
    rates = {"type": "zero_rates", "points": [{"maturity": "2026-12-19", "rate": 0.03}]}
    body = cds(quoted({"2026-12-19": 120}), discount_curve=rates, risk=["theta"])
    same = cds(
        given(
            "flat_hazard", hazard=api.ok(EVALUATE, market(body["credit_curve"], rates, at=[1]))["points"][0]["hazard"]
        )
    )
    assert api.ok(PRICE, body)["risk"] == pytest.approx(
        api.ok(PRICE, same | {"discount_curve": FLAT, "risk": ["theta"]})["risk"]
    )


@pytest.mark.parametrize("model", ["nelson_siegel", "ornstein_uhlenbeck", "cir"])
def test_no_linear_program_improves_an_absolute_fit(api, model):
    def errors(curve):
        reply = api.ok(EVALUATE, market(curve, FLAT, maturities=list(STEEP)))
        return np.array([row["par_spread_bp"] for row in reply["spreads"]]) - list(STEEP.values()), reply

    fixed = {} if model == "nelson_siegel" else {"fixed": {"volatility": 0.01}}
    base, reply = errors(quoted(STEEP, model, objective="absolute", **fixed))
    best = reply["parameters"]
    free = [name for name in best if name != "volatility" and abs(best[name]) > 1e-9]
    slopes = np.transpose([(errors(given(model, **best | {n: best[n] * (1 + 1e-6)}))[0] - base) / 1e-6 for n in free])
    rows = np.block([[slopes, -np.eye(7)], [-slopes, -np.eye(7)]])
    bounds = [(-1e-4, 1e-4)] * len(free) + [(0, None)] * 7
    program = linprog([0] * len(free) + [1] * 7, rows, np.append(-base, base), bounds=bounds)
    assert reply["fit"]["converged"]
    assert program.fun == pytest.approx(np.abs(base).sum(), abs=1e-5)


def test_a_fit_with_two_medians_says_so_and_its_risk_stays_with_one(api):
    reply = api.ok(PRICE, cds(quoted(model="flat_hazard", objective="absolute"), risk=["cs01", "theta", "ir01"]))
    assert warns(reply, "two medians")
    met = min(reply["fit"]["residuals"], key=lambda row: abs(row["residual_bp"]))["maturity"]
    alone = api.ok(PRICE, cds(quoted({met: SPREADS[met]}), risk=["cs01", "theta", "ir01"]))
    assert reply["risk"] == pytest.approx(alone["risk"], abs=0.01)
    assert not warns(api.ok(PRICE, cds(quoted(STEEP, "flat_hazard", objective="absolute"))), "two medians")


def test_an_upfront_under_recovery_of_treasury_moves_through_its_quoted_spread(api):
    def principal(spread):
        terms = {"valuation_date": TODAY, "discount_curve": SOFR, "contract": CONTRACT, "recovery": 0.4}
        return api.ok("/v1/cds/convert", terms | {"quoted_spread_bp": spread})["principal"]

    quote = {"maturity": "5Y", "coupon_bp": 100, "points_upfront": principal(400) / 1e5}
    curve = quoted(recovery_of="treasury", deliverable_maturity="10Y") | {"quotes": [quote]}
    assert api.ok(PRICE, cds(curve, risk=["cs01"]))["risk"]["cs01"] == pytest.approx(principal(401) - principal(400))


def test_on_the_eve_of_a_coupon_the_fixing_has_run_out_and_the_reference_has_rolled(api):
    def reply(day, **terms):
        return api.ok(CMCDS, market(contract=FLOATING | {"participation_rate": 0.7} | terms, valuation_date=day))

    eve = reply("2025-03-19", current_fixing_bp=20)
    assert (eve["principal"], eve["accrued"]) == (reply("2025-03-19")["principal"], 0)
    assert warns(eve, "current_fixing_bp is not used")
    assert (
        eve["resets"][0]["reference_maturity"] == reply("2025-03-18")["resets"][1]["reference_maturity"] == "2030-06-20"
    )
    assert reply("2025-03-20", current_fixing_bp=20)["resets"][0]["coupon_bp"] == pytest.approx(14)


def test_past_its_cap_a_traded_cmcds_is_a_cds_at_the_cap(api):
    curve, terms = quoted({"5Y": 900, "10Y": 900}), {"participation_rate": 1, "current_fixing_bp": 900, "cap_bp": 800}
    risk = ["cs01", "cs01_buckets", "ir01", "recovery01", "jump_to_default", "theta"]
    reply = api.ok(CMCDS, market(curve, contract=FLOATING | terms, risk=risk))
    fixed = api.ok(PRICE, cds(curve, {"maturity": "2030-12-20", "coupon_bp": 800}, risk=risk))
    assert reply["risk"].pop("cs01_buckets") == pytest.approx(fixed["risk"].pop("cs01_buckets"), abs=1e-5)
    assert reply["risk"] | {"pv": reply["pv"]} == pytest.approx(fixed["risk"] | {"pv": fixed["pv"]}, abs=1e-5)
    assert (reply["participation_rate"], reply["no_fair_rate"]) == (1, True)
    assert warns(reply, "no participation rate is fair")
    assert warns(reply, "no option value")


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_convexity_that_is_left_out_is_a_warning(api, model):
    body = market(EVERY_MODEL[model], None if model in OWN_RATES else SOFR, contract=FLOATING)
    stochastic = "exact" in api.ok(CMCDS, body)["supported_convexity"]
    assert stochastic == (model not in ("piecewise", "flat_hazard", "nelson_siegel"))
    assert warns(api.ok(CMCDS, body), "ignores this model's volatility") == stochastic
    if stochastic:
        capped = body | {"convexity": "exact", "contract": FLOATING | {"cap_bp": 900}}
        assert not warns(api.ok(CMCDS, capped), "convexity")


def test_a_cmcds_struck_today_has_the_risk_of_one_traded_at_that_rate(api):
    body = market(EVERY_MODEL["cir"], contract=FLOATING, convexity="exact", risk=["cs01", "ir01", "theta"])
    fair = api.ok(CMCDS, body)
    traded = api.ok(CMCDS, body | {"contract": FLOATING | {"participation_rate": fair["participation_rate"]}})
    assert fair["risk"] == pytest.approx(traded["risk"])
    assert abs(fair["risk"]["cs01"]) > 1


def test_overnight_and_tom_next_deposits(api):
    """From a Friday: three days overnight, one of tom-next, and then the spot date's own deposit."""
    rates = {"1M": 0.04, "t/n": 0.05, "ON": 0.06}
    swaps = {**SOFR, "quotes": [{"instrument": "deposit", "tenor": key, "rate": rate} for key, rate in rates.items()]}
    days = ["2026-12-21", "2026-12-22", "2027-01-22"]
    points = api.ok(EVALUATE, market(discount_curve=swaps, at=days))["points"]
    growth = np.cumprod([1 + 0.06 * 3 / 360, 1 + 0.05 / 360, 1 + 0.04 * 31 / 360])
    assert [point["discount_factor"] for point in points] == pytest.approx(1 / growth, abs=1e-13)
    sterling = swaps | {"convention": "GBP-SONIA"}
    points = api.ok(EVALUATE, market(discount_curve=sterling, at=["2026-12-22", "2027-01-18"]))["points"]
    growth = [(1 + 0.06 * 3 / 365) * (1 + 0.05 / 365), 1 + 0.04 * 31 / 365]
    assert [1 / point["discount_factor"] for point in points] == pytest.approx(growth, abs=1e-13)
    zeros = {"type": "zero_rates", "points": [{"maturity": key, "rate": rate} for key, rate in rates.items()]}
    points = api.ok(EVALUATE, market(discount_curve=zeros, at=days[:2]))["points"]
    assert [point["discount_factor"] for point in points] == pytest.approx(np.exp([-0.06 * 3 / 365, -0.05 * 4 / 365]))


def test_todays_discount_factor_must_be_one(api):
    points = [{"maturity": TODAY, "discount_factor": 0.99}, {"maturity": "5Y", "discount_factor": 0.8}]
    api.refused(
        PRICE,
        cds(discount_curve={"type": "discount_factors", "points": points}),
        "discount_curve.points.0.discount_factor",
        "is 1",
    )


def test_words_are_read_in_any_case(api):
    rates = {"type": "Swap_Curve", "convention": "usd-sofr", "currency": "usd"}
    rates["quotes"] = [quote | {"instrument": "SWAP"} for quote in SOFR["quotes"]]
    loud = cds(quoted(model="CIR", objective="Squared"), {"side": "SELL"}, discount_curve=rates, risk=["CS01"])
    assert api.ok(PRICE, loud) == api.ok(PRICE, cds(quoted(model="cir"), {"side": "sell"}, risk=["cs01"]))
    trades = [{"id": side, "curve": "A", **CONTRACT, "side": side} for side in ("buy", "BUY", "Sell")]
    book = {"valuation_date": TODAY, "discount_curve": SOFR, "credit_curves": {"A": quoted()}, "trades": trades}
    lower, upper, sold = (row["pv"] for row in api.ok("/v1/cds/portfolio", book)["trades"])
    assert lower == upper == -sold


def test_a_start_in_the_past_is_told_to_go(api):
    api.refused(PRICE, cds(contract={"start": "2025-01-15"}), "contract.start", "leave this field out")


@pytest.mark.parametrize(
    ("route", "body", "field", "words"),
    [
        ("/v1/bonds/price", market(market={"price": 99}), "market.price", "'clean_price' or 'dirty_price'"),
        ("/v1/bonds/price", market(market={"px": 99}), "market.px", "are clean_price, dirty_price, yield"),
        (PRICE, cds(given("flat_hazard", x=1)), "credit_curve.parameters.x", "are hazard"),
        (PRICE, cds(discount_curve={**SOFR, "quotes": [{"x": 1}]}), "discount_curve.quotes.0.x", "instrument, tenor"),
        (PRICE, cds({"id": "a", "x": 1}), "credit_curve.x", "are id, name"),
        ("/v1/cds/portfolio", market(trades=[{"id": 1, "x": 1}]), "trades.0.x", "are id, type, curve, tags"),
        ("/v1/cds/portfolio", market(credit_curves={"A": quoted(x=1)}), "credit_curves.A.x", "best_effort"),
        ("/v1/jobs", {"kind": "cir_rates", "x": 1}, "x", "yields"),
    ],
)
def test_an_unknown_field_is_told_the_fields_of_its_own_object(api, route, body, field, words):
    errors = api.post(route, json=body).json()["errors"]
    assert words in next(error["message"] for error in errors if error["field"] == field)


@pytest.mark.parametrize("objective", ["squared", "absolute"])
def test_risk_of_a_distressed_fit_whose_volatility_is_at_its_limit(api, objective):
    """Delta Air Lines on 6 June 2005."""
    spreads = {"6M": 6179, "1Y": 6952, "2Y": 5813, "3Y": 5219, "5Y": 4920, "7Y": 4635, "10Y": 4431}

    def reply(shift):
        curve = quoted({k: v + shift for k, v in spreads.items()}, "ornstein_uhlenbeck", objective=objective)
        return api.ok(PRICE, cds(curve, discount_curve=FLAT, valuation_date="2005-06-06", risk=["cs01"]))

    assert reply(0)["risk"]["cs01"] == pytest.approx(reply(1)["principal"] - reply(0)["principal"], abs=0.5)
    assert warns(reply(0), "ended on a bound")


@pytest.mark.parametrize("model", ["flat_hazard", "nelson_siegel", "cir"])
def test_a_fit_that_loses_a_quote_tomorrow_has_the_theta_of_its_others(api, model):
    def theta(spreads):
        return api.ok(PRICE, cds(quoted(spreads, model), valuation_date="2026-03-19", risk=["theta"]))["risk"]["theta"]

    assert theta({"3M": 60, **STEEP}) == pytest.approx(theta(STEEP), abs=0.5)
