"""Bonds whose terms act between one request and the next."""

import pytest

from tests.api.mixed_book import BOND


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
    assert abs(reply["risk"]["theta"]) < 0.02


@pytest.mark.parametrize("spread", [60, 120, 150, 300])
def test_a_callables_spread_comes_back_or_is_refused(api, spread):
    rates = {"type": "zero_rates", "points": [{"maturity": "1Y", "rate": 0.053}, {"maturity": "10Y", "rate": 0.04}]}
    bond = BOND | {"coupon_rate": 0.06, "maturity": "2036-06-15", "calls": [{"date": "2028-06-15", "price": 100}]}
    body = {"valuation_date": "2026-12-18", "discount_curve": rates, "bond": bond, "market": {"z_spread_bp": spread}}
    if spread in (120, 150):
        api.refused("/v1/bonds/price", body, "market.z_spread_bp", "worst date")
    else:
        assert api.ok("/v1/bonds/price", body)["spreads"]["z_spread_bp"] == pytest.approx(spread)
