"""Bonds with their real terms, against QuantLib and against sums of plain bonds."""

import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from pricing_core.calibration.bond_quotes import BondPrice
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import Quote
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import add_months
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price
from pricing_core.instruments.bond_terms import Floating
from pricing_core.instruments.bond_workout import BondMarket
from pricing_core.models.cir import Cir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import ParYields, ZeroRates
from pricing_core.risk.measures import Measure
from pricing_core.studies.bond_value import value_bond
from pricing_core.trades.bond import bond_risk, price_bond

TODAY = date(2025, 5, 15)
MARKET = Market(cds_schedule(TODAY), build_rates(ZeroRates({"1Y": 0.03, "3Y": 0.035, "10Y": 0.042}), TODAY))
QUOTES = [Quote(tenor, spread) for tenor, spread in (("1Y", 0.01), ("3Y", 0.02), ("10Y", 0.025))]
CURVE = CreditCurve.calibrate(MARKET, QUOTES, 0.4, Bootstrap())


def day(value):
    return ql.Date(value.day, value.month, value.year)


@pytest.mark.parametrize("seed", range(300))
def test_accrued_flows_and_yield_are_quantlibs(seed):
    draw = random.Random(seed)
    frequency, icma = draw.choice([1, 2, 4]), draw.random() < 0.5
    step, last = 12 // frequency, date(2031, draw.randint(1, 12), draw.randint(1, 27))
    dates = [add_months(last, -step * back) for back in range(8 * frequency, -1, -1)]
    odd = [last + timedelta(draw.randint(20, 25 * step))] * (draw.random() < 0.4 and (last.day < 20 or icma))
    issue, settlement = dates[0] + timedelta(draw.choice([0, 0, 17])), dates[0] + timedelta(draw.randint(20, 2800))
    dates = [issue, *dates[1:], *odd]
    steps = {draw.choice(dates[1:-1]): 0.07} if draw.random() < 0.4 else {}
    sinking = dict.fromkeys(draw.sample(dates[1:-1], 3), 20) if draw.random() < 0.4 else {}
    redemption, ex_days = 100 if sinking else draw.choice([100, 103]), draw.choice([0, 0, 7]) * (not sinking)
    bond = Bond(
        0.05,
        issue,
        dates[-1],
        frequency,
        "ACT/ACT-ICMA" if icma else "30/360-US",
        None,
        None,
        None,
        last if odd else None,
        ex_days,
        redemption,
        steps,
        sinking,
    )

    calendar, plain = ql.WeekendsOnly(), (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    schedule = ql.Schedule(
        day(issue),
        day(dates[-1]),
        ql.Period(step, ql.Months),
        calendar,
        *plain,
        ql.Date(),
        day(last) if odd else ql.Date(),
    )
    counter = ql.ActualActual(ql.ActualActual.ISMA) if icma else ql.Thirty360(ql.Thirty360.BondBasis)
    rates = [0.07 if steps and start >= min(steps) else 0.05 for start in dates[:-1]]
    faces = [100.0 - 20 * sum(each <= start for each in sinking) for start in dates[:-1]]
    # QuantLib's ex-coupon date is the first day without the coupon.
    ex = (ql.Period(ex_days - 1, ql.Days), calendar) if ex_days else (ql.Period(), calendar)
    if sinking:
        theirs = ql.AmortizingFixedRateBond(0, faces, schedule, rates, counter, ql.Unadjusted)
    else:
        theirs = ql.FixedRateBond(
            0, 100, schedule, rates, counter, ql.Unadjusted, redemption, day(issue), calendar, *ex
        )
    flows = bond_flows(bond, settlement)
    assert flows.accrued == pytest.approx(theirs.accruedAmount(day(settlement)), abs=1e-10)
    price = ql.BondPrice(97, ql.BondPrice.Clean)
    rate = ql.BondFunctions.bondYield(theirs, price, counter, ql.Compounded, frequency, day(settlement), 1e-12)
    assert quote_at_price(flows, 97 + flows.accrued, compound=True).rate == pytest.approx(rate, abs=1e-9)


def model_price(bond, curve=CURVE):
    return value_bond(bond, TODAY, TODAY, curve).analysis.model.dirty_price


def bond(year, **terms):
    return Bond(terms.pop("rate", 0.06), "2020-03-01", date(year, 3, 1), 2, "30/360-US", **terms)


@pytest.mark.parametrize("of", ["par", "treasury"])
@pytest.mark.parametrize("model", [CURVE.model, Cir(0.01, 0.3, 0.1, 0.02, rates=MARKET.discount_curve)])
def test_a_sinking_fund_is_a_sum_of_bullets(model, of):
    curve = CreditCurve(MARKET, model, Recovery(0.4, of))
    sinker = bond(2033, sinking={"2024-03-01": 20, "2027-03-01": 30, "2030-03-01": 10})
    bullets = [share * model_price(bond(year), curve) for year, share in ((2027, 30), (2030, 10), (2033, 40))]
    assert model_price(sinker, curve) == pytest.approx(sum(bullets) / 80, abs=1e-7)
    quoted = value_bond(sinker, TODAY, TODAY, curve, BondMarket("dirty_price", 95))
    shifted = CreditCurve(MARKET, model.with_extra_hazard(quoted.analysis.risky.implied_extra_hazard), curve.recovery)
    assert model_price(sinker, shifted) == pytest.approx(95, abs=1e-6)


def test_a_call_is_the_bond_that_ends_there_and_a_spread_gives_its_price_back():
    called = Bond(0.06, "2020-03-01", "2027-06-10", 2, "30/360-US", last_coupon_date="2027-03-01", redemption=101)
    callable_ = bond(2035, calls={"2027-06-10": 101, "2031-03-01": 100})
    value, same = (
        value_bond(each, TODAY, TODAY, CURVE, BondMarket("clean_price", 106)) for each in (callable_, called)
    )
    assert (value.flows.end, value.market) == (called.maturity, pytest.approx(same.market))
    assert value.analysis.spreads == pytest.approx(same.analysis.spreads)
    for kind in ("z_spread", "z_spread_compounded"):
        back = value_bond(callable_, TODAY, TODAY, CURVE, BondMarket(kind, value.analysis.spreads[kind]))
        assert back.market.clean_price == pytest.approx(106, abs=1e-7)


def test_a_floater_without_margin_is_par_at_its_next_reset_and_has_little_rate_risk():
    floater = Bond(0, "2024-04-01", "2031-04-01", 4, "ACT/360", floating=Floating(0, 0.05))
    value = value_bond(floater, TODAY, TODAY, MARKET, BondMarket("discount_margin", 0))
    expected = 100 * (1 + 0.05 * 91 / 360) * MARKET.discount_curve.discount(47 / 365).item()
    assert (value.market.dirty_price, value.analysis.riskless.dirty_price) == pytest.approx((expected, expected))
    assert bond_risk(price_bond(floater, TODAY, TODAY, MARKET, BondMarket("discount_margin", 0)), [Measure.IR01])[
        "ir01"
    ] == pytest.approx(-expected * 47 / 365e4, rel=1e-6)


def test_key_rates_on_par_yields_are_local_and_add_up():
    rates = build_rates(ParYields({"6M": 0.04, "2Y": 0.035, "5Y": 0.037, "10Y": 0.042, "30Y": 0.045}), TODAY)
    par = Bond(0.037, TODAY, "2030-05-15", 2, "ACT/ACT-ICMA")
    risk = bond_risk(
        price_bond(par, TODAY, TODAY, Market(MARKET.schedule, rates)), [Measure.IR01, Measure.IR01_BUCKETS]
    )
    assert risk["ir01_buckets"] == pytest.approx({"6M": 0, "2Y": 0, "5Y": risk["ir01"], "10Y": 0, "30Y": 0}, abs=1e-8)


@pytest.mark.parametrize("recovery", [Recovery(0.4), Recovery(0.4, "treasury", 30)])
def test_bond_prices_give_back_the_curve_that_priced_them(recovery):
    bonds = [
        bond(2027),
        bond(2029, rate=0, floating=Floating(0.01, 0.05)),
        bond(2032, sinking={"2028-03-01": 50}),
        bond(2045),
    ]
    true = CreditCurve(MARKET, NelsonSiegel(0.04, -0.03, 3.0, rates=MARKET.discount_curve), recovery)
    quotes = [BondPrice(each, BondMarket("dirty_price", model_price(each, true))) for each in bonds]
    fitted = CreditCurve.calibrate(MARKET, quotes, recovery, CurveFit(NelsonSiegel))
    assert list(fitted.model.parameters.values()) == pytest.approx([0.04, -0.03, 3.0], rel=1e-5)
    steps = CreditCurve.calibrate(MARKET, [*quotes, Quote("6M", 0.007)], recovery, Bootstrap())
    assert [model_price(each, steps) for each in bonds] == pytest.approx(
        [quote.market.value for quote in quotes], abs=1e-8
    )
    risk = bond_risk(price_bond(bonds[3], TODAY, TODAY, steps), list(Measure))
    flows, price = bond_flows(bonds[3], TODAY), quotes[3].market.value
    z = value_bond(bonds[3], TODAY, TODAY, MARKET, quotes[3].market).analysis.spreads["z_spread"]
    times = (flows.payment_days - TODAY.toordinal()) / 365
    wider = flows.amounts @ (MARKET.discount_curve.discount(times) * np.exp(-(z + 1e-4) * times))
    assert (risk["cs01"], risk["cs01_buckets"]["2045-03-01"], risk["recovery01"]) == pytest.approx(
        (wider - price, wider - price, 0), abs=1e-6
    )
