"""Inputs of the library that are falsy, out of order or of numpy's types."""

import math
from datetime import date

import numpy as np
import pytest

import pricing_core as pc
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.errors import InputError
from pricing_core.instruments.cds import value_cds
from pricing_core.models.recovery import Recovery

MARKET = pc.market("2026-12-18", 0.04)
CURVE = pc.credit_curve(MARKET, model="flat_hazard", parameters={"hazard": 0.03})


def payer(**terms):
    return pc.CreditOption("payer", "2027-06-17", "5Y", 1e7, **{"strike_spread": 0.02} | terms)


@pytest.mark.parametrize("no", [False, np.False_, 0])
def test_front_end_protection_under_recovery_of_treasury(no):
    """A default before expiry pays, at expiry, par less 40% of a zero-coupon bond that ends in 20 years."""
    curve, years = CreditCurve(MARKET, CURVE.model, Recovery(0.4, "treasury", 20)), 181 / 365
    kept, cancelled = (pc.price(payer(knock_out=each), curve, volatility=0.5).pv for each in (no, True))
    expected = -math.expm1(-0.03 * years) * (math.exp(-0.04 * years) - 0.4 * math.exp(-0.04 * 20))
    assert kept - cancelled == pytest.approx(1e7 * expected, abs=0.01)


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: payer(settled_loss=-0.01), "settled_loss"),
        (lambda: payer(strike_spread=None, strike_price=0), "strike_price"),
        (lambda: payer(trade_factor=97), "trade_factor"),
        (lambda: pc.credit_curve(MARKET, {"5Y": 0.01}, model="nelson_siegel", fixed={"decay_years": 0}), "fixed"),
        (lambda: pc.credit_curve(MARKET, [0.01, 0.02]), "quotes"),
        (lambda: pc.price(sinker([("2031-06-15", 30), ("2029-06-15", 30)]), CURVE), "sinking"),
    ],
)
def test_what_is_out_of_range_is_named(make, field):
    with pytest.raises(InputError) as refusal:
        make()
    assert field in refusal.value.field


def sinker(payments):
    return pc.Bond(0.05, "2024-06-15", "2031-06-15", 2, "30/360", sinking=payments)


def test_a_carried_curve_refuses_the_schedule_of_its_first_day():
    later = date(2027, 1, 18)
    carried = CURVE.on(MARKET._replace(schedule=cds_schedule(later), rates=MARKET.rates.on(later)))
    with pytest.raises(InputError):
        value_cds(pc.Cds("5Y", 0.01, 1e7), carried.model, carried.recovery, MARKET.schedule)


def test_a_cap_of_zero_holds_after_a_default():
    curve = pc.credit_curve(MARKET, {"5Y": 0.01}, default_date="2026-12-10")
    contract = pc.Cmcds("5Y", "5Y", 1e7, cap=0.0, participation=0.8, current_fixing=0.02)
    assert pc.price(contract, curve).accrued == 0


def test_a_cmcds_warns_of_the_curve_that_its_resets_read():
    figures = pc.price(pc.Cmcds("5Y", "10Y", 0.0), pc.credit_curve(MARKET, {"5Y": 0.01}), ["cs01"])
    assert (figures.cs01, ["extrapolated" in text for text in figures.warnings]) == (0, [True])


def test_a_distressed_yield_and_an_overnight_deposit_are_taken():
    assert pc.price(sinker([]), MARKET, bond_yield=1.2).bond_yield == 1.2
    market = pc.market("2026-12-17", {"ON": 0.036, "1Y": 0.04}, "USD-LIBOR")
    assert market.rates.curve.discount(1 / 365).item() == pytest.approx(1 / (1 + 0.036 / 360))


def test_a_curves_frame_has_a_row_for_each_maturity():
    frame = pc.describe(pc.credit_curve(MARKET, {"1Y": 0.005, "5Y": 0.01}), ["1Y", "5Y"]).to_frame()
    assert frame["par_spread"].to_dict() == pytest.approx({"1Y": 0.005, "5Y": 0.01})
