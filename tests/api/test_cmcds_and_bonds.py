import numpy as np
import pytest

from app.examples import ABITIBI, TESCO_OU
from tests.markets import CONTRACT, FLAT, SPREADS, TODAY, cds, given, market, quoted

CMCDS, BOND, ISSUER = "/v1/cmcds/price", "/v1/bonds/price", "/v1/bonds/issuer"
FIVE_ON_FIVE = {"maturity": "5Y", "reference_tenor": "5Y", "notional": 10_000_000}
TERMS = {
    "coupon_rate": 0.045,
    "issue_date": "2021-02-15",
    "maturity": "2031-02-15",
    "frequency": 2,
    "day_count": "30/360",
}


@pytest.mark.parametrize("model", ["nelson_siegel", "ornstein_uhlenbeck", "cir"])
def test_a_fitted_curve_is_repeatable_and_stores_like_any_other(api, model):
    curve = quoted(model=model, objective="absolute", weights=[1, 1, 2, 3, 1, 1])
    shuffled = {**curve, "quotes": curve["quotes"][::-1], "weights": curve["weights"][::-1]}
    inline = api.ok("/v1/cds/price", cds(curve, risk=["cs01", "theta"]))
    assert inline == api.ok("/v1/cds/price", cds(shuffled, risk=["cs01", "theta"]))
    assert inline["fit"]["converged"]
    assert inline["par_spread_bp"] - SPREADS["5Y"] == pytest.approx(
        inline["fit"]["residuals"][3]["residual_bp"], abs=1e-9
    )
    stored = api.ok("/v1/calibrations", market(curve, name="Acme"))
    body = {
        "valuation_date": TODAY,
        "credit_curve": {"id": stored["id"]},
        "contract": CONTRACT,
        "risk": ["cs01", "theta"],
    }
    assert api.ok("/v1/cds/price", body) == inline | {"credit_curve_id": stored["id"]}


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"fixed": {"vol": 0.1}}, "credit_curve.fixed.vol", "volatility"),
        ({"fixed": {"volatility": -0.1}}, "credit_curve.fixed.volatility", "at least 0"),
        ({"weights": [1, 2]}, "credit_curve.weights", "6 quotes"),
        ({"weights": "heavy"}, "credit_curve.weights", "liquidity"),
        ({"parameters": TESCO_OU["parameters"]}, "credit_curve", "either"),
    ],
)
def test_bad_fit_options_are_refused(api, options, field, words):
    api.refused("/v1/cds/price", cds(quoted(model="cir", **options)), field, words)


def test_the_papers_participation_rates(api):
    """Leccadito, Tunaru and Urga, Tables III and IV. docs/models.md explains the gaps."""
    body = {**ABITIBI, "schedule": "idealized", "contract": {**FIVE_ON_FIVE, "fixed_spread_bp": 393.73}}
    assert api.ok(CMCDS, body)["participation_rate"] == pytest.approx(0.7727, abs=0.015)
    printed = api.ok(
        CMCDS, body | {"credit_curve": given("nelson_siegel", 0.3929, level=0.0844, slope=-0.179, decay_years=0.1001)}
    )
    assert printed["participation_rate"] == pytest.approx(0.7788, abs=0.006)
    assert "negative hazard" in " ".join(printed["warnings"])


def test_a_traded_cmcds_pays_its_current_fixing(api):
    def reply(**terms):
        return api.ok(CMCDS, market(contract={**FIVE_ON_FIVE, "participation_rate": 0.8, **terms}))

    unfixed, fixed = reply(), reply(current_fixing_bp=220)
    assert "current_fixing_bp" in " ".join(unfixed["warnings"])
    assert fixed["accrued"] == pytest.approx(-1e7 * 0.8 * 0.022 * 89 / 360)
    assert fixed["principal"] - unfixed["principal"] == pytest.approx(
        -1e7 * 0.8 * 0.01 * fixed["resets"][0]["weight"] * fixed["cash_amount"] / fixed["pv"]
    )
    assert reply(side="sell")["pv"] == -unfixed["pv"]
    assert [(row["date"], row["reference_maturity"]) for row in fixed["resets"][1:3]] == [
        ("2026-12-21", "2031-12-20"),
        ("2027-03-22", "2032-06-20"),
    ]


@pytest.mark.parametrize(
    ("more", "terms", "field", "words"),
    [
        ({"convexity": "exact"}, {}, "convexity", "none, lognormal"),
        ({"convexity": "approximate", "credit_curve": quoted(model="cir")}, {}, "convexity", "none, exact, lognormal"),
        ({"convexity": "lognormal"}, {}, "spread_volatility", "lognormal"),
        ({"convexity": "lognormal", "spread_volatility": 50}, {}, "spread_volatility", "send 0.5"),
        ({}, {"cap_bp": 100}, "contract.cap_bp", "120 bp"),
        ({}, {"participation_rate": 80}, "contract.participation_rate", "send 0.8"),
        ({}, {"reference_tenor": "2031-12-20"}, "contract.reference_tenor", "tenor"),
        ({}, {"reference_tenor": "99Y"}, "contract.reference_tenor", "100 years"),
        ({"credit_curve": given("flat_hazard", hazard=0)}, {}, "credit_curve", "positive hazard"),
        ({"credit_curve": given("flat_hazard", hazard=50)}, {}, "contract.maturity", "shorter"),
    ],
)
def test_bad_cmcds_requests_are_refused(api, more, terms, field, words):
    api.refused(CMCDS, market(contract=FIVE_ON_FIVE | terms) | more, field, words)


def test_a_bond_gets_the_figures_that_its_inputs_allow(api):
    bare = api.ok(BOND, {"valuation_date": TODAY, "bond": TERMS, "market": {"yield": 0.055}, "cashflows": True})
    assert "spreads" not in bare
    assert [flow["amount"] for flow in bare["cashflows"]] == [2.25] * 8 + [102.25]
    price = {"clean_price": bare["market"]["clean_price"]}
    rates = api.ok(BOND, {"valuation_date": TODAY, "discount_curve": FLAT, "bond": TERMS, "market": price})
    assert rates["market"]["yield"] == pytest.approx(0.055, abs=1e-13)
    assert set(rates["spreads"]) == {
        "yield_spread_bp",
        "z_spread_bp",
        "z_spread_compounded_bp",
        "interpolated_spread_bp",
        "asset_swap_spread_bp",
    }
    full = api.ok(BOND, market(bond=TERMS, market=price))
    model, spreads = full["model"], full["spreads"]
    assert model["coupon_value"] + model["principal_value"] + model["recovery_value"] == pytest.approx(
        model["dirty_price"]
    )
    assert spreads["nondefault_bp"] == pytest.approx(550 - model["yield"] * 1e4)
    assert spreads["naive_basis_bp"] == pytest.approx(spreads["nondefault_bp"], abs=5)


def test_a_price_below_recovery_has_no_cds_equivalent(api):
    reply = api.ok(BOND, market(bond=TERMS, market={"clean_price": 20}))
    assert "cds_equivalent_spread_bp" not in reply["spreads"]
    assert "cds_equivalent_spread_bp" in reply["warnings"][-1]


@pytest.mark.parametrize(
    ("more", "terms", "field", "words"),
    [
        ({}, {"coupon_rate": 4.5}, "bond.coupon_rate", "send 0.045"),
        ({}, {"maturity": "2026-02-15"}, "bond.maturity", "matured"),
        ({}, {"maturity": "2140-02-15"}, "bond.maturity", "100 years"),
        ({}, {"issue_date": "2027-02-15"}, "bond.issue_date", "after settlement"),
        ({}, {"first_coupon_date": "2021-09-01"}, "bond.first_coupon_date", "2021-08-15"),
        ({}, {"end_of_month": True}, "bond.end_of_month", "month end"),
        ({}, {"frequency": 3}, "bond.frequency", "12"),
        ({}, {"maturity": "2110-02-15", "payment_calendar": "XLON"}, "bond.payment_calendar", "2100"),
        ({"market": {"yield": 5.2}}, {}, "market.yield", "send 0.052"),
        ({"market": {"yield": 0.05, "clean_price": 99}}, {}, "market", "exactly one"),
        ({"settlement_date": "2026-12-01"}, {}, "settlement_date", "valuation date"),
        ({"liquidity": {"volatility": 0.9}}, {"maturity": "2120-02-15"}, "liquidity", "lower volatility"),
    ],
)
def test_bad_bond_requests_are_refused(api, more, terms, field, words):
    api.refused(BOND, market(bond=TERMS | terms) | more, field, words)


def test_an_issuers_bonds_are_regressed_and_a_bad_one_costs_only_itself(api):
    good = [
        {"id": f"B{year}", "bond": TERMS | {"maturity": f"{year}-02-15"}, "market": {"clean_price": price}}
        for year, price in ((2029, 99), (2032, 95), (2036, 88))
    ]
    bad = [{"id": "old", "bond": TERMS | {"maturity": "2022-02-15"}}, {"bond": TERMS | {"coupon_rate": 5}}, 7]
    reply = api.ok(ISSUER, market(bonds=[*bad, *good]))
    assert [(error["id"], error["field"]) for error in reply["errors"]] == [
        ("old", "bond.maturity"),
        ("1", "bond.coupon_rate"),
        ("2", ""),
    ]
    assert (
        reply["bonds"][1]["spreads"] == api.ok(BOND, market(bond=good[1]["bond"], market=good[1]["market"]))["spreads"]
    )
    years, parts = np.array(
        [(bond["years_to_maturity"], bond["spreads"]["nondefault_bp"]) for bond in reply["bonds"]]
    ).T
    slope = np.cov(years, parts)[0, 1] / years.var(ddof=1)
    assert reply["regression"]["nondefault_bp"] == pytest.approx(parts.mean() + slope * (5 - years.mean()))
    assert "regression" not in api.ok(ISSUER, market(bonds=good[:1]))
