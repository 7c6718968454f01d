import copy
import math
import re

import pytest

from tests.markets import CONTRACT, FLAT, SOFR, SPREADS, TODAY, cds, given, market, quoted
from tests.support import assert_refusal

PRICE, CONVERT, EVALUATE = "/v1/cds/price", "/v1/cds/convert", "/v1/credit-curves/evaluate"
MEASURES = ["cs01", "cs01_buckets", "ir01", "recovery01", "jump_to_default", "theta"]


def test_a_figure_of_isdas_published_grid(api):
    """The USD SOFR test grid of 26 April 2021 (cdsmodel.com): June 2022, 50 bp against a coupon of 100."""
    rates = {"1M": 0.000162, "2M": 0.00025, "3M": 0.00029, "6M": 0.00037, "1Y": 0.000475, "2Y": 0.001101}
    curve = {**SOFR, "quotes": [{"instrument": "swap", "tenor": tenor, "rate": rate} for tenor, rate in rates.items()]}
    contract = {**CONTRACT, "maturity": "2022-06-20"}
    body = {"valuation_date": "2021-04-26", "discount_curve": curve, "contract": contract, "recovery": 0.4}
    reply = api.ok(CONVERT, {**body, "quoted_spread_bp": 50})
    assert reply["principal"] == pytest.approx(-58031.1532, abs=0.005)
    assert (reply["accrual_start"], reply["cash_settlement_date"]) == ("2021-03-22", "2021-04-29")
    for quote in ("points_upfront", "price"):
        assert api.ok(CONVERT, {**body, quote: reply[quote]})["quoted_spread_bp"] == pytest.approx(50, abs=1e-8)


def test_the_reply_adds_up(api):
    reply = api.ok(PRICE, cds(cashflows=True))
    assert reply["par_spread_bp"] == pytest.approx(SPREADS["5Y"], abs=1e-9)
    assert reply["cash_amount"] == reply["principal"] + reply["accrued"]
    assert reply["pv"] == pytest.approx(reply["protection_leg"] + reply["premium_leg"])
    assert reply["protection_leg"] == pytest.approx(reply["risky_annuity"] * 120e-4 * 1e7)
    assert reply["accrued"] == pytest.approx(-1e5 * reply["accrued_days"] / 360)
    assert max(abs(row["residual_bp"]) for row in reply["fit"]["residuals"]) < 1e-9
    flows = reply["cashflows"]
    assert (flows[0]["accrual_start"], flows[0]["payment_date"], flows[0]["days"]) == ("2026-09-21", "2026-12-21", 91)
    assert (flows[-1]["accrual_end"], flows[-1]["payment_date"], len(flows)) == ("2031-12-21", "2031-12-22", 21)
    assert reply["warnings"] == []


def test_without_default_the_cash_flows_are_the_premium_leg(api):
    reply = api.ok(PRICE, cds(given("flat_hazard", hazard=0), cashflows=True))
    assert sum(flow["pv"] for flow in reply["cashflows"]) == pytest.approx(reply["premium_leg"])


@pytest.mark.parametrize("model", ["piecewise", "flat_hazard"])
def test_risk_is_what_sending_the_moved_market_gives(api, model):
    def principal(spreads=SPREADS, recovery=0.4, shift=0.0, **more):
        rates = {**SOFR, "quotes": [{**quote, "rate": quote["rate"] + shift} for quote in SOFR["quotes"]]}
        return api.ok(PRICE, cds(quoted(spreads, model, recovery), contract, discount_curve=rates, **more))["principal"]

    contract = {"maturity": "2032-06-20", "side": "sell"}
    risk, base = api.ok(PRICE, cds(quoted(model=model), contract, risk=MEASURES))["risk"], principal()
    close = {"abs": 0.02}
    assert risk["cs01"] == pytest.approx(principal({k: v + 1 for k, v in SPREADS.items()}) - base, **close)
    for tenor, spread in SPREADS.items():
        assert risk["cs01_buckets"][tenor] == pytest.approx(principal({**SPREADS, tenor: spread + 1}) - base, **close)
    assert risk["ir01"] == pytest.approx((principal(shift=1e-4) - principal(shift=-1e-4)) / 2, **close)
    assert risk["recovery01"] == pytest.approx((principal(recovery=0.401) - principal(recovery=0.399)) * 5, abs=0.2)
    assert risk["theta"] == pytest.approx(principal(valuation_date="2026-12-19") - base, **close)
    assert risk["jump_to_default"] == pytest.approx(-6e6 - base)


def test_an_upfront_quote_moves_through_its_quoted_spread(api):
    body = {"valuation_date": TODAY, "discount_curve": SOFR, "contract": CONTRACT, "recovery": 0.4}
    converted = api.ok(CONVERT, {**body, "quoted_spread_bp": 300, "risk": ["cs01"]})
    curve = {
        **quoted(),
        "quotes": [{"maturity": "60m", "points_upfront": converted["points_upfront"], "coupon_bp": 100}],
    }
    risk = api.ok(PRICE, cds(curve, risk=["cs01", "cs01_buckets"]))["risk"]
    assert risk["cs01"] == risk["cs01_buckets"]["5Y"] == pytest.approx(converted["risk"]["cs01"])


def test_a_bump_may_take_a_zero_hazard_below_zero(api):
    steps = given("piecewise", hazards=[{"maturity": "1Y", "hazard": 0.1}, {"maturity": "3Y", "hazard": 0}])
    spreads = api.ok(EVALUATE, market(steps, at=[], maturities=["1Y", "3Y"]))["spreads"]
    curve = quoted({row["maturity"]: row["par_spread_bp"] for row in spreads})
    risk = api.ok(PRICE, cds(curve, {"maturity": "3Y"}, risk=["cs01", "cs01_buckets"]))["risk"]
    assert sum(risk["cs01_buckets"].values()) == pytest.approx(risk["cs01"], rel=1e-3)


def test_theta_on_the_eve_of_maturity_is_the_whole_principal(api):
    reply = api.ok(PRICE, cds(contract={"maturity": "2026-12-20"}, valuation_date="2026-12-19", risk=["theta"]))
    assert reply["risk"]["theta"] == pytest.approx(-reply["principal"])


def test_the_calendar_follows_the_currency_unless_replaced(api):
    def settlement(**more):
        return api.ok(PRICE, cds(valuation_date="2024-06-17", **more))["cash_settlement_date"]

    assert settlement() == settlement(discount_curve={**FLAT, "currency": "USD"}) == "2024-06-21"
    assert settlement(holidays=[]) == settlement(calendars=[]) == settlement(discount_curve=FLAT) == "2024-06-20"
    assert settlement(discount_curve=FLAT, calendars=["NYM"], holidays=["2024-06-18"]) == "2024-06-24"


def test_evaluate_gives_parameters_that_price_the_same(api):
    reply = api.ok(EVALUATE, market(at=[0, 2.5, "2030-01-01", "5Y"]))
    assert reply["points"][0] == {**reply["points"][0], "survival": 1, "discount_factor": 1}
    again = given("piecewise", **reply["parameters"])
    assert api.ok(PRICE, cds(again))["principal"] == api.ok(PRICE, cds())["principal"]
    flat = api.ok(EVALUATE, market(given("flat_hazard", hazard=0.02), FLAT, at=[3]))["points"][0]
    assert (flat["survival"], flat["hazard"]) == pytest.approx((math.exp(-0.06), 0.02))
    assert flat["risky_discount_factor"] == pytest.approx(math.exp(-0.15))


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (cds(contract={"maturity": "20Y"}), "credit curve is extrapolated"),
        (cds(given("flat_hazard", hazard=0.01), {"maturity": "40Y"}), "discount curve is extrapolated"),
        (cds(contract={"maturity": "2030-01-15"}), "short one"),
        (cds(contract={"coupon_bp": 0.01}), "1% is 100"),
        (cds(discount_curve={"type": "flat", "rate": 0.5}), "rates are decimals"),
    ],
)
def test_doubtful_input_is_priced_with_a_warning(api, body, words):
    assert [warning for warning in api.ok(PRICE, body)["warnings"] if words in warning]


@pytest.mark.parametrize("kind", ["par_spread_bp", "quoted_spread_bp", "points_upfront"])
@pytest.mark.parametrize("too_high", [False, True])
def test_an_infeasible_quote_names_the_range_that_fits(api, kind, too_high):
    def body(value):
        quote = {"maturity": "3Y", kind: value} | ({} if kind == "par_spread_bp" else {"coupon_bp": 500})
        return cds({**quoted(), "quotes": [quote, {"maturity": "1Y", "par_spread_bp": 1000}]})

    value = (90 if too_high else -13) if kind == "points_upfront" else 90_000 if too_high else 300
    problem = api.refused(PRICE, body(value), f"credit_curve.quotes.0.{kind}", "3Y", "given 1Y")
    assert problem["code"] == "infeasible_quote"
    end = float(re.search(rf"at {'most' if too_high else 'least'} (\S+)", problem["detail"])[1])
    inwards = -1e-5 * abs(end) if too_high else 1e-5 * abs(end)
    api.ok(PRICE, body(end + inwards))
    api.refused(PRICE, body(end - inwards), f"credit_curve.quotes.0.{kind}")


def changed(path, value):
    body = at = copy.deepcopy(cds())
    *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
    for part in parents:
        at = at[part]
    at[last] = value
    return body


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("credit_curve.recovery", 40, "send 0.4"),
        ("discount_curve.quotes.1.rate", 4.5, "send 0.045"),
        ("discount_curve.quotes.1.rate", -0.5, "send -0.005"),
        ("discount_curve.quotes.1.tenor", "3m", "duplicate"),
        ("discount_curve.convention", "USD", "USD-SOFR"),
        ("discount_curve", {"type": "spline"}, "swap_curve"),
        ("discount_curve", None, "required"),
        ("credit_curve", {"model": ["x"]}, "piecewise"),
        ("credit_curve.quotes.0.maturity", "2020-01-01", "matured"),
        ("credit_curve.quotes.0", {"maturity": "6M", "points_upfront": 1}, "with coupon_bp"),
        ("credit_curve.quotes.0.par_spread_bp", math.nan, "finite"),
        ("credit_curve.quotes", [], "at least 1"),
        ("contract.maturity", TODAY, "matured"),
        ("contract.maturity", "five years", "5Y"),
        ("contract.maturity", "9999-12-31", "100 years"),
        ("contract.maturity", 5, '"5Y"'),
        ("contract.start", "7Y", "before the maturity"),
        ("contract.notinal", 5, "did you mean 'notional'"),
        ("contract.notional", -1, "above 0"),
        ("contract.notional", "1e7", "without quotes"),
        ("contract.notional", True, "number"),
        ("contract.notional", 10**400, "number"),
        ("contract.side", "long", "'buy' or 'sell'"),
        ("valuation_date", "18/12/2026", "YYYY-MM-DD"),
        ("valuation_date", "9999-01-01", "out of range"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_is_refused_by_field(api, path, value, words):
    api.refused(PRICE, changed(path, value), path, words)


def test_the_later_of_two_quotes_of_one_maturity_is_refused(api):
    api.refused(PRICE, changed("credit_curve.quotes.2.maturity", "60M"), "credit_curve.quotes.3.maturity", "duplicate")


def test_the_idealized_schedule_refuses_dates_and_broken_quarters(api):
    api.refused(PRICE, cds(contract={"maturity": "2031-12-20"}, schedule="idealized"), "contract.maturity", "tenor")
    api.refused(PRICE, cds(contract={"maturity": "7M"}, schedule="idealized"), "contract.maturity", "quarters")
    api.refused(PRICE, cds(schedule="idealized", risk=["theta"]), "risk", "theta")


@pytest.mark.parametrize("text", [b"", b"{", b'{"a": 1, "a": 2}', b"\xff\xfe{}", b"[" * 5000])
def test_malformed_json_is_a_400(api, text):
    assert_refusal(api.post(PRICE, content=text), "", status=400)


def test_unknown_routes_and_methods_get_problem_documents(api):
    assert_refusal(api.get("/v1/nothing"), "", "/docs", status=404)
    assert_refusal(api.get("/v1/cds/convert"), "", "/docs", status=405)
