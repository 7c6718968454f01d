"""The CDS legs and the bootstrap: one method against another, and seeded properties."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.conversion import flat_curve
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import Quote, QuoteKind
from pricing_core.conventions.schedules import ScheduleKind, cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.instruments.cds import Cds, Side, cds_legs, integrated_legs, value_cds
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import FlatRate, ZeroRates
from pricing_core.rates.svensson import Svensson

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
TENORS = tuple(Tenor(months) for months in (6, 12, 24, 36, 60, 84, 120, 360))
RECOVERY = Recovery(0.4)


@st.composite
def markets(draw):
    today = draw(st.dates(date(2001, 1, 1), date(2040, 1, 1)))
    level = draw(st.floats(-0.01, 0.12))
    inputs = ZeroRates(tuple((Tenor(m), level + draw(st.floats(0, 0.005))) for m in (2, 13, 50, 200)))
    return Market(cds_schedule(today, draw(st.sampled_from(ScheduleKind))), build_rates(inputs, today))


@st.composite
def curves(draw, highest=3.0):
    market = draw(markets())
    scale = draw(st.sampled_from([1e-3, 0.05, 0.3, highest]))
    hazards = draw(st.lists(st.floats(0, 1), min_size=len(TENORS), max_size=len(TENORS)))
    return market, Piecewise.on_schedule(market.schedule, TENORS, scale * np.array(hazards), market.rates.curve)


@seeded
@given(curves(highest=500.0), st.lists(st.integers(1, 15000), min_size=1, max_size=5))
def test_the_closed_form_equals_the_model_interface(curve, days):
    (schedule, _), model = curve
    dated = schedule.kind is ScheduleKind.STANDARD
    strip = schedule.strip(
        TENORS + tuple(schedule.valuation_date + timedelta(n) if dated else Tenor(3 + n % 150 * 3) for n in days)
    )
    closed, integrated = cds_legs(model, RECOVERY, strip), integrated_legs(model, RECOVERY, strip)
    assert closed.protection == pytest.approx(integrated.protection, abs=1e-10)
    assert closed.annuity == pytest.approx(integrated.annuity, abs=1e-9)


def test_the_closed_form_holds_on_a_smooth_rate_curve():
    today = date(2026, 12, 18)
    schedule, rates = cds_schedule(today), Svensson(0.045, -0.02, 0.03, -0.01, 1.5, 9).curve(today)
    model, strip = Piecewise.on_schedule(schedule, TENORS[:2], [0.02, 0.05], rates), schedule.strip(TENORS)
    closed, integrated = cds_legs(model, RECOVERY, strip), integrated_legs(model, RECOVERY, strip)
    assert closed.upfront(0.01) == pytest.approx(integrated.upfront(0.01), abs=5e-10)


@seeded
@given(curves(), st.lists(st.sampled_from(QuoteKind), min_size=8, max_size=8), st.permutations(range(8)))
def test_quotes_of_any_kind_and_order_reprice_and_survival_falls(curve, kinds, order):
    market, model = curve
    legs = cds_legs(model, RECOVERY, market.schedule.strip(TENORS))
    quotes = []
    for index, (tenor, kind) in enumerate(zip(TENORS, kinds, strict=True)):
        quote = Quote(tenor, float(legs.upfront(0.05)[index]), QuoteKind.UPFRONT, 0.05)
        if kind is QuoteKind.PAR_SPREAD:
            quote = Quote(tenor, float(legs.par_spread[index]))
        elif kind is QuoteKind.QUOTED_SPREAD and legs.protection[index] > 1e-9:
            quote = quote._replace(value=flat_curve(market, quote, 0.4)[1], kind=kind)
        quotes.append(quote)
    built = CreditCurve.calibrate(market, [quotes[index] for index in order], RECOVERY, Bootstrap())
    again = integrated_legs(built.model, RECOVERY, market.schedule.strip(TENORS))
    assert again.upfront(0.05) == pytest.approx(legs.upfront(0.05), abs=1e-10)
    assert (np.diff(built.model.survival(np.linspace(0, 40, 200))) <= 0).all()
    in_order = CreditCurve.calibrate(market, quotes, RECOVERY, Bootstrap())
    assert (in_order.model.hazards == built.model.hazards).all()


@seeded
@given(markets(), st.sampled_from(TENORS), st.floats(1e-5, 3), st.sampled_from([0.0025, 0.01, 0.05]), st.floats(0, 0.9))
def test_spread_to_upfront_and_back_and_buyer_is_minus_seller(market, tenor, spread, coupon, recovery):
    curve, _ = flat_curve(market, Quote(tenor, spread), recovery)
    contract = Cds(tenor, coupon, 1e7)
    bought = value_cds(contract, curve.model, curve.recovery, market.schedule)
    sold = value_cds(replace(contract, side=Side.SELL), curve.model, curve.recovery, market.schedule)
    _, back = flat_curve(market, Quote(tenor, bought.upfront, QuoteKind.UPFRONT, coupon), recovery)
    assert back == pytest.approx(spread, rel=1e-8, abs=1e-13)
    for name in ("principal", "accrued", "cash_amount", "pv", "protection_leg", "premium_leg"):
        assert getattr(bought, name) == -getattr(sold, name)
    assert (bought.upfront, bought.par_spread) == (sold.upfront, sold.par_spread)


@pytest.mark.parametrize("today", [date(2026, 12, 18), date(2019, 3, 22), date(2021, 8, 5)])
def test_value_agrees_with_quantlibs_isda_engine(today):
    now, count = ql.Date.from_date(today), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = now
    schedule = cds_schedule(today)
    model = Piecewise.on_schedule(schedule, [Tenor(24), Tenor(120)], [0.01, 0.06], FlatRate(0.03).curve(today))
    nodes = [now, *(ql.Date.from_date(schedule.date_at(t)) for t in model.times)]
    survival = ql.DefaultProbabilityTermStructureHandle(ql.HazardRateCurve(nodes, [0.01, 0.01, 0.06], count))
    maturity = ql.Date.from_date(schedule.pin(Tenor(60)))
    dates = ql.Schedule(
        now, maturity, ql.Period("3M"), ql.WeekendsOnly(), ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False
    )
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1e7, 0.0, 0.05, dates, ql.Following, ql.Actual360(), True, True, now, now + 5,
        ql.FaceValueClaim(), ql.Actual360(True), False, now,
    )  # fmt: skip
    swap.setPricingEngine(
        ql.IsdaCdsEngine(survival, 0.4, ql.YieldTermStructureHandle(ql.FlatForward(now, 0.03, count)))
    )
    assert value_cds(Cds(Tenor(60), 0.05, 1e7), model, RECOVERY, schedule).pv == pytest.approx(swap.NPV(), abs=1.5)


@pytest.mark.parametrize("kind", ScheduleKind)
def test_spot_and_forward_protection_add_up(kind):
    today = date(2026, 12, 18)
    schedule = cds_schedule(today, kind)
    model = Piecewise.on_schedule(schedule, TENORS[:3], [0.02, 0.05, 0.03], FlatRate(0.03).curve(today))
    near, far, forward = (
        value_cds(Cds(Tenor(months), 0.01, 1, start=start), model, RECOVERY, schedule)
        for months, start in ((12, None), (60, None), (60, Tenor(12)))
    )
    assert near.protection_leg + forward.protection_leg == pytest.approx(far.protection_leg, abs=1e-13)
    # On the standard schedule the short contract's last period holds one day that the long one pays a quarter later.
    assert near.premium_leg + forward.premium_leg == pytest.approx(
        far.premium_leg, abs=1e-6 if kind == "standard" else 1e-13
    )
    assert forward.accrued == 0
