import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.errors import InputError
from pricing_core.rates.points import Compounding, DiscountFactors, ParYields, ZeroRates
from pricing_core.rates.svensson import Svensson
from pricing_core.rates.swaps import SWAP_CONVENTIONS, SwapQuotes

TODAY = date(2026, 12, 18)
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/ACT-ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
}


def years(day):
    return (day - TODAY).days / 365


@pytest.mark.parametrize("level", [0.04, -0.007])
@pytest.mark.parametrize("name", SWAP_CONVENTIONS)
def test_every_quote_reprices_on_quantlibs_dates(name, level):
    convention, weekdays = SWAP_CONVENTIONS[name], ql.WeekendsOnly()
    months = [360, 1, 24, 2, 60, 120, 36]
    rates = [level + 0.002 * math.log(m) for m in months]
    instruments = tuple(("deposit" if m < 3 else "swap", Tenor(m)) for m in months)
    curve = SwapQuotes(name, instruments, tuple(rates), holidays=frozenset()).curve(TODAY)
    spot = weekdays.advance(ql.Date.from_date(TODAY), convention.spot_lag, ql.Days)
    for m, rate in zip(months, rates, strict=True):
        step = m if m < 3 else convention.fixed_months
        count = DAY_COUNTS[convention.deposit_day_count if m < 3 else convention.fixed_day_count]
        days = [weekdays.advance(spot, n, ql.Months, ql.ModifiedFollowing) for n in range(0, m + 1, step)]
        factors = curve.discount([years(day.to_date()) for day in days])
        coupons = sum(rate * count.yearFraction(a, b) * p for a, b, p in zip(days, days[1:], factors[1:], strict=False))
        assert coupons + factors[-1] == pytest.approx(factors[0], abs=1e-12)
    assert curve.discount(0.0) == 1


def test_a_swap_rate_that_no_discount_factor_fits_is_named():
    quotes = SwapQuotes("USD-SOFR", (("swap", Tenor(360)), ("swap", Tenor(120))), (0.45, 0.04))
    with pytest.raises(InputError, match="30Y") as refusal:
        quotes.curve(TODAY)
    assert refusal.value.field == "quotes.0.rate"


@pytest.mark.parametrize(
    ("compounding", "factor"),
    [
        ("continuous", lambda t: math.exp(-0.05 * t)),
        ("annual", lambda t: 1.05**-t),
        ("semiannual", lambda t: 1.025 ** (-2 * t)),
        ("quarterly", lambda t: 1.0125 ** (-4 * t)),
        ("monthly", lambda t: (1 + 0.05 / 12) ** (-12 * t)),
        ("simple", lambda t: 1 / (1 + 0.05 * t)),
    ],
)
def test_zero_rates_compound_as_stated(compounding, factor):
    curve = ZeroRates(((Tenor(36), 0.05), (Tenor(6), 0.01)), Compounding(compounding)).curve(TODAY)
    t = years(date(2029, 12, 18))
    assert curve.discount(t)[0] == pytest.approx(factor(t), rel=1e-14)


def test_discount_factors_are_log_linear_and_extend():
    curve = DiscountFactors(((date(2027, 12, 18), 0.96), (date(2028, 12, 17), 0.9))).curve(TODAY)
    assert curve.discount([0.5, 1.5, 3]) == pytest.approx([0.96**0.5, (0.96 * 0.9) ** 0.5, 0.9 * 0.9 / 0.96])


def test_par_bonds_price_at_par():
    points = {3: 0.05, 6: 0.048, 12: 0.045, 24: 0.042, 60: 0.041, 120: 0.044, 360: 0.046}
    curve = ParYields(tuple((Tenor(m), rate) for m, rate in points.items())).curve(TODAY)
    for m, rate in list(points.items())[1:]:
        factors = curve.discount([years(add_months(TODAY, n)) for n in range(6, m + 1, 6)])
        assert rate / 2 * factors.sum() + factors[-1] == pytest.approx(1, abs=1e-13)
    assert curve.discount(90 / 365)[0] == pytest.approx(1 / (1 + 0.05 * 90 / 365))


def test_svensson_integrates_its_forward_rate_and_carries():
    def forward(t):
        return 0.045 + (-0.02 + 0.03 * t / 1.5) * math.exp(-t / 1.5) - 0.01 * t / 9 * math.exp(-t / 9)

    curve, times = Svensson(0.045, -0.02, 0.03, -0.01, 1.5, 9).curve(TODAY), [0.123, 4.5, 30]
    assert curve.discount(times) == pytest.approx([math.exp(-quad(forward, 0, t)[0]) for t in times], rel=1e-12)
    assert curve.carried(2).discount(times) == pytest.approx(curve.discount(np.add(times, 2)) / curve.discount(2))
