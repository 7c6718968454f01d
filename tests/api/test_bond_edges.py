"""Bonds whose terms act between one request and the next."""

from datetime import date

import pytest

from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_observations
from tests.api.mixed_book import BOND, ok


def test_a_stored_curve_with_a_floater_has_a_theta_after_its_reset(api):
    floater = BOND | {
        "coupon_rate": 0,
        "frequency": 4,
        "day_count": "ACT/360",
        "floating": {"margin_bp": 100, "current_rate": 0.055},
    }
    curve = {"model": "piecewise", "recovery": 0.4, "quotes": [{"bond": floater, "clean_price": 99}]}
    day = {"valuation_date": "2026-12-18", "discount_curve": {"type": "flat", "rate": 0.04}}
    id = api.ok("/v1/calibrations", day | {"name": "Floater", "credit_curve": curve})["id"]
    reply = api.ok(
        "/v1/bonds/price", {"valuation_date": "2027-03-17", "credit_curve": {"id": id}, "bond": BOND, "risk": ["theta"]}
    )
    assert 0 < abs(reply["risk"]["theta"]) < 0.02


@pytest.mark.parametrize("spread", [60, 120, 150, 300])
def test_a_callables_spread_comes_back_or_is_refused(api, spread):
    rates = {"type": "zero_rates", "points": [{"maturity": "1Y", "rate": 0.053}, {"maturity": "10Y", "rate": 0.04}]}
    bond = BOND | {"coupon_rate": 0.06, "maturity": "2036-06-15", "calls": [{"date": "2028-06-15", "price": 100}]}
    body = {"valuation_date": "2026-12-18", "discount_curve": rates, "bond": bond, "market": {"z_spread_bp": spread}}
    if spread in (120, 150):
        api.refused("/v1/bonds/price", body, "market.z_spread_bp", "worst date")
    else:
        assert api.ok("/v1/bonds/price", body)["spreads"]["z_spread_bp"] == pytest.approx(spread)


def test_a_history_takes_a_days_yield_before_an_earlier_days_price(api):
    files = {
        "bonds": "isin,coupon (%),issue date,maturity,frequency,day count\nX,5,2020-01-15,2030-01-15,2,30/360",
        "bond_prices": "date,isin,price,yield (%)\n2025-01-15,X,100,\n2025-01-16,X,,7",
    }
    terms, prices = (ok(api.post(f"/v1/datasets?kind={kind}", content=text), 201)["id"] for kind, text in files.items())
    days = [date(2025, 1, day) for day in (15, 16, 17)]
    with api.app.state.service.database.reading() as connection:
        history = BondHistory.read(connection, BondInputs(terms=terms, prices=prices), days, max_stale_days=5)
    found = bond_observations(history.task_data({"name": "Any"}, days, only_issuer=True), days)
    # At par on a coupon date, a bond yields its coupon.
    assert [each.market.rate for each in found] == pytest.approx([0.05, 0.07, 0.07])
