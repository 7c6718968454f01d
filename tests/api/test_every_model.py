"""Every instrument on every model."""

import copy

import pytest

from app.market.credit_curves import MODELS
from tests.markets import CONTRACT, EVERY_MODEL, OWN_RATES, SOFR, TODAY, market

ZERO = {"coupon_rate": 0, "issue_date": "2020-12-18", "maturity": "2031-12-17", "frequency": 1, "day_count": "30/360"}
CMCDS = {"maturity": "5Y", "reference_tenor": "3Y", "notional": 1e7}
EVALUATE = "/v1/credit-curves/evaluate"


def on(model, change=None, **more):
    return market({**EVERY_MODEL[model], **(change or {})}, None if model in OWN_RATES else SOFR, **more)


@pytest.mark.parametrize("recovery_of", ["par", "treasury"])
@pytest.mark.parametrize("model", MODELS)
def test_every_instrument_prices_on_every_model(api, model, recovery_of):
    terms = {"recovery_of": "treasury", "deliverable_maturity": "9Y"} if recovery_of == "treasury" else {}
    swap = api.ok("/v1/cds/price", on(model, terms, contract=CONTRACT, risk=["cs01", "theta", "jump_to_default"]))
    at_par = api.ok("/v1/cds/price", on(model, terms, contract={**CONTRACT, "coupon_bp": swap["par_spread_bp"]}))
    assert at_par["principal"] == pytest.approx(0, abs=1e-6)
    assert swap["risk"]["cs01"] == pytest.approx(1e3 * swap["risky_annuity"], rel=0.1)
    floating = api.ok("/v1/cmcds/price", on(model, terms, contract=CMCDS))
    assert floating["protection_leg"] == pytest.approx(swap["protection_leg"], rel=1e-8)
    assert floating["principal"] == pytest.approx(0, abs=1e-6)
    point = api.ok(EVALUATE, on(model, terms, at=[ZERO["maturity"]]))["points"][0]
    bond = api.ok("/v1/bonds/price", on(model, terms, bond=ZERO, market={"clean_price": 70}))["model"]
    assert bond["principal_value"] == pytest.approx(100 * point["risky_discount_factor"])
    at_maturity = 40 * (point["discount_factor"] - point["risky_discount_factor"])
    assert (
        bond["recovery_value"] == pytest.approx(at_maturity)
        if terms
        else at_maturity < bond["recovery_value"] < 1.3 * at_maturity
    )
    curves = {"name": {**EVERY_MODEL[model], **terms}}
    book = {"valuation_date": TODAY, "discount_curve": SOFR, "credit_curves": curves}
    row = api.ok("/v1/cds/portfolio", {**book, "trades": [{"id": "1", "curve": "name", **CONTRACT}], "risk": ["cs01"]})
    assert (row["trades"][0]["pv"], row["trades"][0]["risk"]["cs01"]) == pytest.approx(
        (swap["pv"], swap["risk"]["cs01"])
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_matched_model_meets_its_quote_also_when_stored(store, model):
    match = {"match": {"maturity": "5Y", "points_upfront": 6.5, "coupon_bp": 100}}
    stored = store.ok("/v1/calibrations", on(model, match, name="Acme"))
    inline = store.ok("/v1/cds/price", on(model, match, contract=CONTRACT, risk=["cs01_buckets", "recovery01"]))
    loaded = store.ok(
        "/v1/cds/price", market({"id": stored["id"]}, None, contract=CONTRACT, risk=["cs01_buckets", "recovery01"])
    )
    assert inline["points_upfront"] == pytest.approx(6.5, abs=1e-8)
    assert (loaded["pv"], loaded["risk"]) == (inline["pv"], inline["risk"])


def test_models_side_by_side(api):
    body = {"valuation_date": TODAY, "discount_curve": SOFR, "credit_curves": {**EVERY_MODEL, "gone": {"id": "x"}}}
    reply = api.ok("/v1/models/compare", {**body, "bond": {"bond": ZERO}})
    assert [result["bond"] for result in reply["results"]] == [
        api.ok("/v1/bonds/price", on(m, bond=ZERO)) for m in MODELS
    ]
    exact = api.ok("/v1/models/compare", {**body, "cmcds": {"contract": CMCDS, "convexity": "exact"}})
    assert [result["model"] for result in exact["results"]] == ["ornstein_uhlenbeck", "cir", *OWN_RATES]
    api.refused(
        "/v1/models/compare",
        {**body, "cds": {"contract": {**CONTRACT, "maturity": "2020-01-01"}}},
        "cds.contract.maturity",
    )


@pytest.mark.parametrize(
    ("model", "path", "value", "field", "word"),
    [
        ("first_passage", "leverage.value", 1.0, "credit_curve.parameters.leverage.value", "barrier"),
        ("first_passage", "leverage.correlation", -1.2, "credit_curve.parameters.leverage.correlation", "at least -1"),
        ("first_passage", "leverage.kappa", -19, "credit_curve", "overflow"),
        ("leverage_intensity", "short_rate.sigma", -0.01, "credit_curve.parameters.short_rate.sigma", "at least 0"),
        ("leverage_intensity", "leverage.kappa", -3, "credit_curve", "overflow"),
        ("multi_cir", "rate_factors.1.loading", -2, "contract.maturity", "infinite from 5.19 years"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(api, model, path, value, field, word):
    body = copy.deepcopy(on(model, contract={**CONTRACT, "maturity": "30Y"}))
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    inner = body["credit_curve"]["parameters"]
    for key in parents:
        inner = inner[key]
    inner[last] = value
    api.refused("/v1/cds/price", body, field, word)


@pytest.mark.parametrize("model", OWN_RATES)
def test_what_has_no_meaning_is_refused_by_name(api, model):
    api.refused("/v1/cds/price", on(model, contract=CONTRACT, risk=["ir01"]), "risk", "ir01")
    api.refused("/v1/cds/price", {**on(model, contract=CONTRACT), "discount_curve": SOFR}, "discount_curve", model)


@pytest.mark.parametrize("model", ["leverage_intensity", "first_passage"])
def test_the_simulation_agrees_and_repeats(api, model):
    body = on(model, at=[0, 5], maturities=["2Y", "7Y"], simulation={"paths": 30_000, "seed": 3})
    reply = api.ok(EVALUATE, body)
    assert reply == api.ok(EVALUATE, body)
    for name in ("survival", "risky_discount_factor"):
        point = reply["points"][1]
        assert abs(point[name] - point["simulation"][name]) < 4 * point["simulation"][f"{name}_standard_error"] < 0.01
    for spread in reply["spreads"]:
        assert (
            abs(spread["par_spread_bp"] - spread["simulation"]["par_spread_bp"])
            < 4 * spread["simulation"]["standard_error_bp"]
            < 20
        )
    api.refused(EVALUATE, {**body, "simulation": {"paths": 10**7}}, "simulation.paths", "at most")
    api.refused(EVALUATE, {**body, "at": [90], "simulation": {"paths": 10**5}}, "simulation.paths", "limit")


def test_the_premium_is_what_the_prices_of_risk_add(api):
    body = on("multi_cir", at=[1], maturities=["5Y"])
    plain = copy.deepcopy(body)
    for factor in (
        plain["credit_curve"]["parameters"]["distress"],
        *plain["credit_curve"]["parameters"]["rate_factors"],
    ):
        factor["risk_price"] = 0
    priced, free = api.ok(EVALUATE, body), api.ok(EVALUATE, plain)
    survival = free["points"][0]["survival"] - priced["points"][0]["survival"]
    assert priced["spread_risk_premium_bp"] == pytest.approx(1e4 * survival)
    share = 1 - free["spreads"][0]["par_spread_bp"] / priced["spreads"][0]["par_spread_bp"]
    assert (priced["spreads"][0]["risk_premium_share"], free["spread_risk_premium_bp"]) == pytest.approx((share, 0))
