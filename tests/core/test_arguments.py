"""The library reads the forms that people write, and refuses the rest with an `InputError`."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import Quote, QuoteKind
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor, parse_maturity
from pricing_core.errors import InputError
from pricing_core.instruments.bond import Bond, bond_flows, quote_at_price, quote_at_yield
from pricing_core.instruments.cds import Cds, Side, value_cds
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import Compounding, FlatRate, ZeroRates

TODAY = date(2026, 12, 18)
SCHEDULE, RATES = cds_schedule(TODAY), build_rates(FlatRate(0.04), TODAY)
MARKET, MODEL = Market(SCHEDULE, RATES), OrnsteinUhlenbeck(0.004, 0.29, 0.0258, 0.0001, rates=RATES.curve)
SWAP, FLOATING = Cds(Tenor(60), 0.01, 1e7, Side.SELL), Cmcds(Tenor(60), Tenor(60), 1e7)
BOND = Bond(0.05, date(2020, 1, 15), date(2030, 1, 15), 2, "ACT/360")


@pytest.mark.parametrize("form", [str, pd.Timestamp, np.datetime64, lambda day: datetime(*day.timetuple()[:3], 15, 30)])
def test_dates_in_any_form(form):
    assert cds_schedule(form(TODAY)) is cds_schedule(TODAY)
    assert build_rates(FlatRate(0.04), form(TODAY)) is build_rates(FlatRate(0.04), TODAY)
    assert (
        Cds(form(date(2031, 12, 20)), 0.01, 1).maturity
        == Quote(form(date(2031, 12, 20)), 0.01).maturity
        == date(2031, 12, 20)
    )
    assert bond_flows(
        Bond(0.05, form(BOND.issue_date), form(BOND.maturity), 2.0, "act/360"), form(TODAY)
    ) is bond_flows(BOND, TODAY)


def test_text_for_tenors_and_choices():
    assert Cds("5y", np.float32(0.25), np.int64(10**7), "SELL") == Cds(Tenor(60), 0.25, 1e7, Side.SELL)
    assert Cmcds("5Y", "60m", 10**7, "Buy") == FLOATING
    assert Quote("5Y", -0.02, "upfront", 0.05) == (Tenor(60), -0.02, QuoteKind.UPFRONT, 0.05)
    assert ZeroRates({"1Y": 0.04}, "Annual") == ZeroRates(((Tenor(12), 0.04),), Compounding.ANNUAL)
    assert cds_schedule(TODAY, "IDEALIZED").kind == "idealized"
    assert value_cds(SWAP, MODEL, 0.4, SCHEDULE) == value_cds(SWAP, MODEL, Recovery(0.4, "par"), SCHEDULE)


@pytest.mark.parametrize("method", [Convexity.APPROXIMATE, Convexity.EXACT])
def test_convexity_as_text(method):
    def rate(*convexity):
        return value_cmcds(FLOATING, MODEL, Recovery(0.4), SCHEDULE, *convexity).fair_participation

    assert rate(method.value) == rate(method) < rate() - 0.01


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda: Recovery(40), "recovery"),
        (lambda: Recovery("0.4"), "recovery"),
        (lambda: Recovery(0.4, "face"), "of"),
        (lambda: FlatRate(4), "rate"),
        (lambda: FlatRate(float("nan")), "rate"),
        (lambda: ZeroRates([("1Y", 4.5)]), "points.0.rate"),
        (lambda: ZeroRates([("soon", 0.04)]), "points.0.maturity"),
        (lambda: ZeroRates([0.04]), "points"),
        (lambda: ZeroRates([("1Y", 0.04)], "daily"), "compounding"),
        (lambda: parse_maturity(5), ""),
        (lambda: parse_maturity(["5Y"]), ""),
        (lambda: cds_schedule("18/12/2026"), "valuation_date"),
        (lambda: cds_schedule(pd.NaT), "valuation_date"),
        (lambda: cds_schedule(TODAY, "isda"), "kind"),
        (lambda: cds_schedule(TODAY, calendar="NYM"), "calendar"),
        (lambda: build_rates(0.04, TODAY), "inputs"),
        (lambda: Market(SCHEDULE, build_rates(FlatRate(0.04), "2026-12-17")), "rates"),
        (lambda: Market(SCHEDULE, FlatRate(0.04)), "rates"),
        (lambda: Market(TODAY, RATES), "schedule"),
        (lambda: Quote("5Y", 120), "value"),
        (lambda: Quote("5Y", 25, "upfront", 0.01), "value"),
        (lambda: Quote("5Y", 0.01, "spread"), "kind"),
        (lambda: CreditCurve.calibrate(MARKET, [], 0.4, Bootstrap()), "quotes"),
        (lambda: CreditCurve.calibrate(MARKET, [("5Y", 0.01)], 0.4, Bootstrap()), "quotes"),
        (lambda: CreditCurve.calibrate(MARKET, [Quote("5Y", 0.01)], 40, Bootstrap()), "recovery"),
        (lambda: CreditCurve.calibrate(MARKET, [Quote("5Y", 0.01)], 0.4, Bootstrap), "calibrator"),
        (lambda: Cds(5, 0.01, 1e7), "maturity"),
        (lambda: Cds("5Y", 100, 1e7), "coupon"),
        (lambda: Cds("5Y", 0.01, -1e7), "notional"),
        (lambda: Cds("5Y", 0.01, 1e7, "long"), "side"),
        (lambda: value_cds(SWAP, MARKET, 0.4, SCHEDULE), "model"),
        (lambda: value_cds(SWAP, MODEL, 0.4, TODAY), "schedule"),
        (lambda: value_cds(SWAP, MODEL, 0.4, cds_schedule("2027-12-20")), "schedule"),
        (lambda: value_cds(FLOATING, MODEL, 0.4, SCHEDULE), "contract"),
        (lambda: Cmcds("5Y", TODAY, 1e7), "reference_tenor"),
        (lambda: Cmcds("5Y", "5Y", 1e7, cap=800), "cap"),
        (lambda: Cmcds("5Y", "5Y", 1e7, participation=80), "participation"),
        (lambda: value_cmcds(FLOATING, MODEL, 0.4, SCHEDULE, "best"), "convexity"),
        (lambda: value_cmcds(FLOATING, MODEL, 0.4, SCHEDULE, "lognormal", 50), "spread_volatility"),
        (lambda: Bond(5, *BOND[1:]), "coupon_rate"),
        (lambda: Bond(*BOND[:3], 5, "30/360"), "frequency"),
        (lambda: Bond(*BOND[:4], "ACT/ACT"), "day_count"),
        (lambda: Bond(*BOND[:5], payment_calendar="NYSE"), "payment_calendar"),
        (lambda: quote_at_yield(bond_flows(BOND, TODAY), -2), "rate"),
        (lambda: quote_at_price(BOND, 99), "flows"),
        (lambda: quote_at_price(bond_flows(BOND, TODAY), "99"), "dirty_price"),
    ],
)
def test_the_rest_is_refused_by_name(call, field):
    with pytest.raises(InputError) as refusal:
        call()
    assert refusal.value.field == field
