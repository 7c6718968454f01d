"""A floater's workout date and its durations, against a plain calculation on a curve of zero rates."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

import pricing_core as pc
from pricing_core.instruments.bond_terms import Floating
from tests.oracle.dates import add_months

TODAY = date(2026, 12, 18)
MATURITY = date(2033, 6, 15)
CALL = date(2027, 12, 15)
RISING = {"2027-03-18": 0.02, "2027-12-18": 0.0205, "2028-12-18": 0.0215, "2031-12-18": 0.025, "2036-12-18": 0.029}
FALLING = {day: 0.06 - 2 * rate for day, rate in RISING.items()}
TERMS = {"coupon_rate": 0, "issue_date": "2026-06-15", "maturity": str(MATURITY), "frequency": 4}
FLOATER = TERMS | {"day_count": "ACT/360", "floating": {"margin_bp": 350, "current_rate": 0.055}}
CALLABLE = FLOATER | {"calls": [{"date": str(CALL), "price": 100}]}
ACCRUED = 5.5 * 3 / 360


def dirty_price(zero_rates, end, margin, shift=0.0):
    times = [0.0] + [(date.fromisoformat(day) - TODAY).days / 365 for day in zero_rates]
    integrals = np.multiply(times, np.add([0.0, *zero_rates.values()], shift))
    days = [day for quarter in range(30) if (day := add_months(date(2026, 12, 15), 3 * quarter)) <= end]
    price = 0.0
    factor = 1.0
    for start, stop in pairwise(days):
        first = max(start, TODAY)
        at_first, at_stop = np.interp([(first - TODAY).days / 365, (stop - TODAY).days / 365], times, integrals)
        interest = math.expm1(at_stop - at_first)
        years = (stop - start).days / 360
        factor /= 1 + interest + margin * (stop - first).days / 360
        price += 100 * factor * (0.055 * years if start < TODAY else interest + 0.035 * years)
    return price + 100 * factor


def margin_at(zero_rates, end, price):
    return brentq(lambda margin: dirty_price(zero_rates, end, margin) - price, -0.5, 0.5, xtol=1e-14)


def durations(zero_rates, end, price):
    margin = margin_at(zero_rates, end, price)
    by_rates = dirty_price(zero_rates, end, margin, -1e-6) - dirty_price(zero_rates, end, margin, 1e-6)
    by_margin = dirty_price(zero_rates, end, margin - 1e-6) - dirty_price(zero_rates, end, margin + 1e-6)
    return pytest.approx([by_rates / 2e-6 / price, by_margin / 2e-6 / price], abs=1e-6)


def priced(api, zero_rates, bond, market, **more):
    points = [{"maturity": day, "rate": rate} for day, rate in zero_rates.items()]
    body = {"valuation_date": str(TODAY), "discount_curve": {"type": "zero_rates", "points": points}}
    return api.ok("/v1/bonds/price", body | {"bond": bond, "market": market} | more)


@pytest.mark.parametrize(("zero_rates", "price", "workout"), [(RISING, 99.5, MATURITY), (FALLING, 100.1, CALL)])
def test_the_workout_has_the_lowest_discount_margin(api, zero_rates, price, workout):
    margins = {end: margin_at(zero_rates, end, price + ACCRUED) for end in (CALL, MATURITY)}
    assert min(margins, key=margins.get) == workout
    reply = priced(api, zero_rates, CALLABLE, {"clean_price": price})
    market = reply["market"]
    assert reply["workout_date"] == market["workout_date"] == str(workout)
    assert reply["spreads"]["discount_margin_bp"] == pytest.approx(1e4 * margins[workout], abs=1e-6)
    assert [market["rate_duration"], market["spread_duration"]] == durations(zero_rates, workout, price + ACCRUED)
    # In both cases the lowest yield is to the other date.
    yields = {MATURITY: market["yield"], CALL: market["yields_to_call"][0]["yield"]}
    assert market["yield_to_worst"] == min(yields.values()) < yields[workout]
    for quote in ("discount_margin_bp", "z_spread_bp"):
        again = priced(api, zero_rates, CALLABLE, {quote: reply["spreads"][quote]})
        assert again["market"]["clean_price"] == pytest.approx(price, abs=1e-7)


def test_the_model_price_and_the_library_have_both_durations(api):
    curve = {"model": "flat_hazard", "recovery": 0.4, "parameters": {"hazard": 0.08}}
    model = priced(api, RISING, FLOATER, None, credit_curve=curve)["model"]
    assert [model["rate_duration"], model["spread_duration"]] == durations(RISING, MATURITY, model["dirty_price"])
    bond = pc.Bond(**TERMS, day_count="ACT/360", floating=Floating(0.035, 0.055))
    figures = pc.price(bond, pc.market(TODAY, RISING), clean_price=100)
    assert [figures.rate_duration, figures.spread_duration] == durations(RISING, MATURITY, 100 + ACCRUED)
    # Near par, the rate duration is the 87 days to the next reset.
    assert figures.rate_duration == pytest.approx(87 / 365, abs=0.005)
    assert figures.modified_duration > 5
