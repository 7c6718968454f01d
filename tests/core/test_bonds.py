import math
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql
from scipy.integrate import quad

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price, quote_at_yield
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.instruments.bond_schedule import as_dates
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.cir import Cir
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import ZeroRates
from pricing_core.studies.decomposition import analyse_bond

TODAY = date(2026, 12, 18)
MARKET = Market(cds_schedule(TODAY), build_rates(ZeroRates(((Tenor(12), 0.03), (Tenor(84), 0.045))), TODAY))
RATES = MARKET.discount_curve
BOND = Bond(0.06, date(2020, 3, 15), date(2035, 3, 15), 2, "30/360")
MODELS = [
    Piecewise.on_schedule(MARKET.schedule, [Tenor(12), Tenor(36), Tenor(60)], [0.01, 0.04, 0.02], RATES),
    Piecewise.on_schedule(MARKET.schedule, [Tenor(12), Tenor(36)], [0.5, 40], RATES),
    Cir(0.006, 0.25, 0.1, 0.015, rates=RATES),
]


def random_bond(generator):
    frequency = generator.choice([1, 2, 4, 12])
    maturity = TODAY + timedelta(generator.choice([400, 4000, 36000]) * generator.random() + 40)
    if generator.random() < 0.3:
        maturity = add_months(maturity.replace(day=1), 1) - timedelta(1)
    day_count = generator.choice(["30/360", "30E/360", "ACT/ACT-ICMA", "ACT/360", "ACT/365F"])
    issue = TODAY - timedelta(generator.choice([20, 200, 3000]) * generator.random())
    bond = Bond(generator.choice([0, 0.01, 0.0475, 0.11]), issue, maturity, frequency, day_count)
    long_first = bond.periods_left(issue) > 2 and generator.random() < 0.3
    return bond._replace(first_coupon_date=bond.roll_date(bond.periods_left(issue) - 2)) if long_first else bond


def test_yields_and_accrued_agree_with_quantlib_on_random_bonds():
    generator, day = random.Random(3), ql.Date.from_date
    ql.Settings.instance().evaluationDate = day(TODAY)
    for _ in range(1500):
        bond = random_bond(generator)
        schedule = ql.Schedule(
            day(bond.issue_date), day(bond.maturity), ql.Period(bond.frequency), ql.NullCalendar(), ql.Unadjusted,
            ql.Unadjusted, ql.DateGeneration.Backward, bond.on_month_ends,
            day(bond.first_coupon_date) if bond.first_coupon_date else ql.Date(),
        )  # fmt: skip
        # QuantLib steps back from a clipped date (28 February to 28 August), not from maturity, to place a first
        # period's notional start; given the notional dates it measures periods as ICMA does.
        notional = [day(bond.roll_date(back)) for back in range(bond.periods_left(bond.issue_date), -1, -1)]
        regular = ql.Schedule(
            notional, ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.Period(bond.frequency),
            ql.DateGeneration.Backward, bond.on_month_ends, [True] * (len(notional) - 1),
        )  # fmt: skip
        periods = ql.ActualActual(ql.ActualActual.ISMA, regular)
        count = {
            "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
            "30E/360": ql.Thirty360(ql.Thirty360.European),
            "ACT/360": ql.Actual360(),
            "ACT/365F": ql.Actual365Fixed(),
        }.get(bond.day_count, periods)
        theirs = ql.FixedRateBond(0, 100.0, schedule, [bond.coupon_rate], count, ql.Unadjusted)
        flows, rate = bond_flows(bond, TODAY), generator.uniform(-0.02, 0.3)
        assert flows.accrued == pytest.approx(theirs.accruedAmount(), abs=1e-10), bond
        style = ql.Simple if flows.in_last_period else ql.Compounded
        interest = ql.InterestRate(rate, count if bond.day_count.startswith("30") else periods, style, bond.frequency)
        dirty = theirs.dirtyPrice(rate, interest.dayCounter(), style, bond.frequency)
        quote = quote_at_price(flows, dirty)
        assert quote.rate == pytest.approx(rate, abs=1e-10), bond
        assert quote.modified_duration == pytest.approx(ql.BondFunctions.duration(theirs, interest), rel=1e-8)
        assert quote.convexity == pytest.approx(ql.BondFunctions.convexity(theirs, interest), rel=1e-8)


@pytest.mark.parametrize("price", [1e-3, 0.5, 20, 100, 400, 5000])
@pytest.mark.parametrize("maturity", [date(2027, 1, 10), date(2027, 9, 1), date(2126, 12, 1)])
@pytest.mark.parametrize("compound", [False, True])
def test_price_to_yield_and_back(price, maturity, compound):
    flows = bond_flows(BOND._replace(maturity=maturity), TODAY)
    # Within a year of maturity, 110 is already a deeply negative yield.
    price = 110 if price == 5000 and maturity.year == 2027 else price
    rate = quote_at_price(flows, price, compound).rate
    assert quote_at_yield(flows, rate, compound).dirty_price == pytest.approx(price, rel=1e-9)


def test_a_zero_compounds_over_notional_periods():
    flows = bond_flows(Bond(0.0, date(2020, 1, 1), date(2031, 12, 18), 2, "ACT/365F"), TODAY)
    assert quote_at_yield(flows, 0.05).clean_price == pytest.approx(100 / 1.025**10)


def test_a_payment_calendar_moves_payments_but_not_the_yield():
    bond = Bond(0.05, date(2020, 7, 4), date(2028, 7, 4), 1, "30/360")
    plain, moved = (bond_flows(each, TODAY) for each in (bond, bond._replace(payment_calendar="XSIF")))
    assert as_dates(moved.payment_days) == [date(2027, 7, 6), date(2028, 7, 5)]
    assert quote_at_price(moved, 99).rate == quote_at_price(plain, 99).rate


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("of", RecoveryOf)
def test_the_model_price_is_its_defining_sum(model, of):
    flows, start = bond_flows(BOND, TODAY + timedelta(100)), 100 / 365
    times = (flows.payment_days - TODAY.toordinal()) / 365

    def liquid(t):
        return math.exp(-0.006 * t + 0.01**2 * t**3 / 6)

    def z(t):
        return model.risky_discount(t)[0] * liquid(t)

    end = times[-1]
    if of is RecoveryOf.PAR:
        recovered = quad(
            lambda t: model.default_density(t)[0] * liquid(t), start, end, points=[*model.knots, 1.1, 1.5], limit=200
        )[0]
    else:
        recovered = (model.survival(start) - model.survival(end))[0] * model.discount(end)[0] * liquid(end)
    risky = analyse_bond(
        flows, TODAY, CreditCurve(MARKET, model, Recovery(0.4, of)), None, Liquidity(0.006, 0.01)
    ).risky
    expected = 3 * sum(map(z, times)), 100 * z(end), 40 * recovered
    assert (risky.coupons, risky.principal, risky.recovery) == pytest.approx(
        [part / z(start) for part in expected], abs=1e-8
    )


@pytest.mark.parametrize("of", RecoveryOf)
@pytest.mark.parametrize("family", [FlatHazard, lambda hazard, rates: Cir(0.0, 0.0, 0.0, hazard, rates=rates)])
def test_implied_spreads_recover_what_made_the_price(of, family):
    flows, recovery = bond_flows(BOND, TODAY), Recovery(0.4, of)

    def analysis(hazard, market=None, liquidity=(0.0, 0.0)):
        return analyse_bond(
            flows, TODAY, CreditCurve(MARKET, family(hazard, rates=RATES), recovery), market, Liquidity(*liquidity)
        )

    illiquid = analysis(0.02, analysis(0.02, None, (0.007, 0.01)).model, (0.0, 0.01)).spreads
    assert illiquid["implied_liquidity_spread"] == pytest.approx(0.007, rel=1e-10)
    assert illiquid["yield_spread"] == pytest.approx(illiquid["default"] + illiquid["nondefault"])
    strip = MARKET.schedule.strip((BOND.maturity,))
    wider = cds_legs(FlatHazard(0.05, rates=RATES), recovery._replace(deliverable_years=strip.maturities[0]), strip)
    assert analysis(0.02, analysis(0.05).model).spreads["cds_equivalent_spread"] == pytest.approx(wider.par_spread[0])
    fair = analysis(0.02, analysis(0.02).model).spreads
    assert (fair["nondefault"], fair["cds_equivalent_spread"]) == pytest.approx((0, fair["cds_spread"]), abs=1e-12)


def test_z_spread_and_asset_swap_agree_with_quantlib():
    day, count = ql.Date.from_date, ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = day(TODAY)
    curve = ql.DiscountCurve(
        [day(TODAY) + round(t * 365) for t in RATES.times], RATES.discount(RATES.times).tolist(), count
    )
    curve.enableExtrapolation()

    def schedule(start, months):
        return ql.MakeSchedule(day(start), day(BOND.maturity), ql.Period(months, ql.Months), backwards=True)

    theirs = ql.FixedRateBond(0, 100.0, schedule(BOND.issue_date, 6), [0.06], ql.Thirty360(ql.Thirty360.BondBasis))
    flows = bond_flows(BOND, TODAY)
    spreads = analyse_bond(flows, TODAY, RATES, quote_at_price(flows, 93 + flows.accrued)).spreads
    price = ql.BondPrice(93, ql.BondPrice.Clean)
    assert spreads["z_spread"] == pytest.approx(
        ql.BondFunctions.zSpread(theirs, price, curve, count, ql.Continuous, ql.Annual), abs=1e-9
    )
    margin = ql.FixedRateLeg(schedule(TODAY, 3), ql.Actual360(), [100.0], [spreads["asset_swap_spread"]])
    richness = ql.BondFunctions.cleanPrice(theirs, curve) - 93
    assert ql.CashFlows.npv(margin, ql.YieldTermStructureHandle(curve), False) == pytest.approx(richness)
