"""`import pricing_core` against the service, which has its own way to the same numbers."""

import subprocess
import sys

import pytest

import pricing_core as pc
from app.examples import USD_RATES_2005
from tests.api.mixed_book import BOND, CDS, INDEX, LEVELS, OPTION, TENORS, curve, index, market

DAY = {key: market()[key] for key in ("valuation_date", "discount_curve")}
MARKET = pc.market("2025-03-10", 0.04, currency="usd")
SWAP = pc.Cds("2030-06-20", 0.01, 1e7)


def quotes(level):
    return {tenor: level * shape / 1e4 for tenor, shape in TENORS.items()}


@pytest.mark.parametrize("model", ["piecewise", "nelson_siegel", "cir"])
def test_a_cds_and_a_bond(api, model):
    ours, theirs = (
        pc.credit_curve(MARKET, quotes(120), model=model),
        DAY | {"credit_curve": curve(120, model=model), "risk": ["cs01"]},
    )
    swap, reply = pc.price(SWAP, ours, "cs01"), api.ok("/v1/cds/price", theirs | {"contract": CDS})
    assert (swap.pv, swap.cs01) == pytest.approx((reply["pv"], reply["risk"]["cs01"]), rel=1e-4)
    bond = api.ok("/v1/bonds/price", theirs | {"bond": BOND})
    assert pc.price(pc.Bond(**BOND), ours).clean_price == pytest.approx(bond["model"]["clean_price"])


def test_a_swap_curve(api):
    rates = pc.market("2005-10-03", {each["tenor"]: each["rate"] for each in USD_RATES_2005["quotes"]}, "USD-LIBOR")
    body = {
        "valuation_date": "2005-10-03",
        "discount_curve": USD_RATES_2005,
        "credit_curve": curve(120),
        "contract": CDS,
    }
    assert pc.price(SWAP, pc.credit_curve(rates, quotes(120))).pv == pytest.approx(api.ok("/v1/cds/price", body)["pv"])


def test_an_index_and_its_option(api):
    names = {name: pc.credit_curve(MARKET, quotes(level)) for name, level in LEVELS.items()}
    ours = pc.credit_index(MARKET, "cdx.na.ig", spreads={"2029-12-20": 0.014}, names=names)
    theirs = DAY | {"index": index(), "credit_curves": market()["credit_curves"]}
    assert pc.price(pc.Cds("2029-12-20", 0.01, 3e7, "sell"), ours).pv == pytest.approx(
        api.ok("/v1/indices/price", theirs | {"contract": INDEX})["pv"]
    )
    option = pc.price(pc.CreditOption("payer", "2025-06-18", "2029-12-20", 2e7, 0.015), ours, ["vega"], volatility=0.5)
    reply = api.ok("/v1/options/price", theirs | {"option": OPTION, "volatility": 0.5, "risk": ["vega"]})
    assert (option.pv, option.vega) == pytest.approx((reply["pv"], reply["risk"]["vega"]))


def test_a_model_with_its_own_rates(api):
    rate = {"kappa": 0.247, "theta": 0.061, "sigma": 0.012, "value": 0.02}
    leverage = {"kappa": 0.105, "nu_bar": 0.555, "asset_volatility": 0.255, "correlation": 0.045, "value": 0.58}
    terms = {
        "model": "leverage_intensity",
        "recovery": 0.5,
        "parameters": {"short_rate": rate, "leverage": leverage, "a": 0.03, "c": 0.02},
    }
    reply = api.ok("/v1/cds/price", {"valuation_date": "2025-03-10", "credit_curve": terms, "contract": CDS})
    assert pc.price(SWAP, pc.credit_curve(pc.market("2025-03-10"), **terms)).pv == pytest.approx(reply["pv"])


def test_figures_print_and_make_a_frame():
    figures = pc.price(SWAP, pc.credit_curve(MARKET, quotes(120)), ["cs01_buckets"])
    assert f"{figures.principal:,.2f}" in repr(figures)
    assert figures.to_frame()["cs01_buckets.5Y"][0] == figures.cs01_buckets["5Y"]


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: pc.market("2025-03-10", 4), "rate"),
        (lambda: pc.credit_curve(MARKET, {"5Y": 0.01}, model="merton"), "model"),
        (lambda: pc.credit_curve(MARKET, model="cir", parameters={"drift": 1}), "parameters"),
        (lambda: pc.price(SWAP, pc.credit_curve(MARKET, {"5Y": 0.01}), volatility=0.5), "volatility"),
        (lambda: pc.price(SWAP, MARKET), "curve"),
    ],
)
def test_bad_input_names_its_argument(call, field):
    with pytest.raises(pc.InputError) as caught:
        call()
    assert caught.value.field == field


def test_the_import_loads_nothing_heavy():
    subprocess.run([sys.executable, "-c", "import sys, pricing_core; assert 'numpy' not in sys.modules"], check=True)
