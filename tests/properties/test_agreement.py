"""One trade gives the same figures by every road."""

import pytest

from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import Quote
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price
from pricing_core.instruments.cds import Cds, value_cds
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import FlatRate
from tests.properties.draws import (
    BOND,
    CDS,
    CMCDS,
    CURVES,
    EVES,
    Draw,
    figures,
    is_money,
    later,
    measures,
    on_quoted_spreads,
    with_dates,
)

CENT = {"abs": 0.005, "rel": 1e-9}


def market_of(body):
    return {key: body[key] for key in ("valuation_date", "discount_curve") if key in body}


def assert_within(part, whole):
    part, whole = figures(part), figures(whole)
    assert len(part) > 5
    assert part == {
        path: pytest.approx(whole[path], **CENT if is_money(path) else {"abs": 1e-8, "rel": 1e-8}) for path in part
    }


@pytest.mark.parametrize("route", [CDS, CMCDS, BOND])
@pytest.mark.parametrize("name", CURVES)
def test_alone_stored_compared_and_in_a_book(api, name, route, seed):
    body = Draw("roads", name, route, seed).request(route, name)
    market, curve = market_of(body), body["credit_curve"]
    terms = {key: body[key] for key in body.keys() - {*market, "credit_curve"}}
    terms |= {} if route == BOND else {"risk": measures(body)}
    alone = api.ok(route, market | terms | {"credit_curve": curve})
    stored = {"id": api.ok("/v1/calibrations", market | {"name": "Synthetic", "credit_curve": curve})["id"]}
    assert_within(api.ok(route, terms | {"valuation_date": body["valuation_date"], "credit_curve": stored}), alone)
    curves, kind = (
        {"credit_curves": {"inline": curve, "stored": stored}},
        route.split("/")[2].removesuffix("s" * (route == BOND)),
    )
    for result in api.ok("/v1/models/compare", market | curves | {kind: terms})["results"]:
        assert_within(result[kind], alone)
    if route == CDS:
        trades = [{"id": each, "curve": each, **body["contract"]} for each in ("inline", "stored")]
        rows = api.ok("/v1/cds/portfolio", market | curves | {"trades": trades, "risk": terms["risk"]})["trades"]
        assert len(rows) == 2
        for row in rows:
            assert_within(row, alone)
    if route == BOND:
        row = api.ok("/v1/bonds/issuer", market | {"credit_curve": curve, "bonds": [terms]})["bonds"][0]
        assert_within({key: row[key] for key in row.keys() - {"basis_bp", "cheap_bp", "cheap_points"}}, alone)


@pytest.mark.parametrize("route", [CDS, CMCDS])
@pytest.mark.parametrize("name", [name for name in CURVES if not name.startswith("given")])
def test_an_old_curves_theta_is_that_of_its_quotes_sent_today(api, name, route, seed):
    draw = Draw("stale", name, route, seed)
    body = draw.request(route, name)
    stored = api.ok("/v1/calibrations", market_of(body) | {"name": "Synthetic", "credit_curve": body["credit_curve"]})
    today = with_dates(on_quoted_spreads(api, body))
    today |= {"valuation_date": later(body["valuation_date"], draw.one_of([1, 3, 20])), "risk": ["theta"]}
    old = {key: value for key, value in today.items() if key != "discount_curve"} | {
        "credit_curve": {"id": stored["id"]}
    }
    assert api.ok(route, old)["risk"] == pytest.approx(api.ok(route, today)["risk"], abs=0.5)


@pytest.mark.parametrize("day", EVES)
@pytest.mark.parametrize("model", ["piecewise", "flat_hazard"])
def test_one_quote_and_its_conversion(api, day, model, seed):
    draw = Draw("convert", day, model, seed)
    body = draw.request(CDS, "par piecewise", day)
    contract, recovery = body["contract"], body["credit_curve"]["recovery"]
    quote = draw.one_of(
        [{"points_upfront": draw.random.uniform(0, 25)}, {"quoted_spread_bp": draw.random.uniform(20, 2000)}]
    )
    terms = market_of(body) | {"contract": contract, "risk": measures(body)}
    curve = {
        "model": model,
        "recovery": recovery,
        "quotes": [quote | {k: contract[k] for k in ("maturity", "coupon_bp")}],
    }
    assert_within(
        api.ok(CDS, terms | {"credit_curve": curve}), api.ok("/v1/cds/convert", terms | quote | {"recovery": recovery})
    )


@pytest.mark.parametrize("day", EVES)
def test_from_files(api, day, seed):
    body = Draw("files", day, seed).request(CDS, "par piecewise", day)
    curve, contract = body["credit_curve"], body["contract"]
    lines = [
        f"{day},ACME,{curve['recovery']},{quote['maturity']},{quote['par_spread_bp']}" for quote in curve["quotes"]
    ]
    files = {
        "cds_quotes": "\n".join(["date,ticker,recovery,tenor,spread (bp)", *lines]),
        "trades": "id,curve,maturity,coupon (bp),notional,side\n1,ACME,{maturity},{coupon_bp},{notional},{side}".format(
            **contract
        ),
    }
    quotes, trades = (
        {"dataset": api.post(f"/v1/datasets?kind={kind}", content=text).json()["id"]} for kind, text in files.items()
    )
    book = market_of(body) | {"credit_curves": quotes, "trades": trades, "risk": measures(body)}
    assert_within(api.ok("/v1/cds/portfolio", book)["trades"][0], api.ok(CDS, body | {"risk": measures(body)}))


@pytest.mark.parametrize("day", EVES)
def test_in_the_library(api, day, seed):
    draw = Draw("library", day, seed)
    body = draw.request(CDS, "par piecewise", day) | {"discount_curve": {"type": "flat", "rate": 0.035}}
    market, sent, terms = (
        Market(cds_schedule(day), build_rates(FlatRate(0.035), day)),
        body["credit_curve"],
        body["contract"],
    )
    quotes = [Quote(quote["maturity"], quote["par_spread_bp"] / 1e4) for quote in sent["quotes"]]
    curve = CreditCurve.calibrate(market, quotes, sent["recovery"], Bootstrap())
    on = curve.model, curve.recovery, market.schedule

    swap = value_cds(Cds(terms["maturity"], terms["coupon_bp"] / 1e4, 1e7, terms["side"]), *on)
    assert_within({name: getattr(swap, name) for name in swap._fields[2:]}, api.ok(CDS, body))
    floating = value_cmcds(Cmcds("5Y", "3Y", 1e7, "sell", 0.05, 0.8), *on, "lognormal", 0.5)
    terms = {"maturity": "5Y", "reference_tenor": "3Y", "notional": 1e7, "side": "sell", "participation_rate": 0.8}
    reply = api.ok(
        CMCDS, body | {"contract": terms | {"cap_bp": 500}, "convexity": "lognormal", "spread_volatility": 0.5}
    )
    assert (floating.pv, floating.accrued) == pytest.approx((reply["pv"], reply["accrued"]), **CENT)
    body = draw.request(BOND, "par piecewise", day)
    flows = bond_flows(Bond(**body["bond"]), day)
    assert quote_at_price(flows, 96.5 + flows.accrued).rate == pytest.approx(
        api.ok(BOND, body)["market"]["yield"], abs=1e-12
    )
