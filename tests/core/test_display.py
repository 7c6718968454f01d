"""What a person sees of the core's objects, errors and warnings."""

import pickle
from datetime import date

import pytest

from pricing_core.calibration.quotes import InfeasibleQuote
from pricing_core.conventions.calendars import Calendar
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError, within
from pricing_core.instruments.bond import Bond, bond_flows
from pricing_core.instruments.bond_terms import Floating
from pricing_core.instruments.cmcds import Cmcds, value_cmcds
from pricing_core.instruments.convexity import Convexity, convexity_warnings
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import DiscountFactors, FlatRate, ParYields, ZeroRates
from pricing_core.rates.svensson import Svensson

TODAY = date(2026, 12, 18)
SCHEDULE = cds_schedule(TODAY)
RATES = build_rates(FlatRate(0.04), TODAY)
BOND = Bond(0.05, "2024-06-15", "2031-06-15", 2, "30/360")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Tenor(60), "<Tenor 5Y>"),
        (Calendar(), "<Calendar of weekdays>"),
        (Calendar(frozenset([TODAY])), "<Calendar of weekdays, holidays=1>"),
        (SCHEDULE, "<CdsSchedule on 2026-12-18, standard>"),
        (SCHEDULE.strip((Tenor(12), Tenor(60))), "<Strip to 5.01 years, contracts=2>"),
        (RATES, "<Rates on 2026-12-18, from FlatRate>"),
        (RATES.on(date(2027, 1, 4)), "<Rates on 2027-01-04, from FlatRate of 2026-12-18>"),
        (RATES.curve, "<DiscountCurve on 2026-12-18, zero rates 1Y 4.000%, 10Y 4.000%>"),
        (Svensson(0.03, 0, 0, 0, 1, 2).curve(TODAY), "<DiscountCurve, zero rates 1Y 3.000%, 10Y 3.000%>"),
        (bond_flows(BOND, TODAY), "<BondFlows from 2026-12-18 to 2031-06-15, payments=9, accrued=0.0416667>"),
        (
            BOND,
            "Bond(coupon_rate=0.05, issue_date='2024-06-15', maturity='2031-06-15', frequency=2, day_count='30/360')",
        ),
    ],
)
def test_a_repr_is_one_short_line(value, text):
    assert repr(value) == text


def test_a_bonds_repr_builds_the_same_bond():
    bond = Bond(*BOND[:5], end_of_month=False, calls={"2029-06-15": 101}, floating=Floating(0.01, 0.04))
    assert eval(repr(bond)) == bond
    assert "sinking" not in repr(bond)


@pytest.mark.parametrize("error_class", [InputError, InfeasibleQuote])
def test_an_error_shows_its_whole_field_and_survives_pickling(error_class):
    assert str(error_class("too wide")) == "too wide"
    with pytest.raises(error_class) as raised, within("quotes"):
        raise error_class("too wide", "5Y", "infeasible_quote")
    for error in (raised.value, pickle.loads(pickle.dumps(raised.value))):
        assert type(error) is error_class
        assert str(error) == "quotes.5Y: too wide"
        assert (error.message, error.field, error.code) == ("too wide", "quotes.5Y", "infeasible_quote")


@pytest.mark.parametrize(
    ("kind", "points", "field", "tenor"),
    [
        (ZeroRates, {"1Y": 0.04, "5Y": 4.5}, "points.1.rate", "5Y"),
        (ZeroRates, {"1Y": 0.04, "5Y": "high"}, "points.1.rate", "5Y"),
        (ZeroRates, {"0M": 0.04, "5Y": 0.04}, "points.0.maturity", "0M"),
        (ZeroRates, {"121M": 0.4, "10Y": 0.04, "30Y": 0.04}, "points", "121M"),
        (DiscountFactors, {"1Y": 0.96, "2Y": -1}, "points.1.discount_factor", "2Y"),
        (DiscountFactors, {"1Y": 0.96, "2Y": 1e-9, "3Y": 0.9}, "points", "2Y"),
        (ParYields, {"10Y": 0.04, "30Y": 0.45}, "points", "30Y"),
    ],
)
def test_an_error_about_one_rate_names_its_tenor(kind, points, field, tenor):
    with pytest.raises(InputError) as raised:
        build_rates(kind(points), TODAY)
    assert raised.value.field == field
    assert f"at {tenor}" in raised.value.message


def codes(warnings):
    return [(warning.code, warning.field) for warning in warnings]


@pytest.mark.parametrize(
    ("day", "terms", "expected"),
    [
        (TODAY, {}, []),
        (TODAY, {"participation": 0.8}, [("missing_fixing", "current_fixing")]),
        (date(2025, 3, 19), {"participation": 0.8, "current_fixing": 0.01}, [("unused_fixing", "current_fixing")]),
        (TODAY, {"participation": 0.8, "current_fixing": 0.01, "cap": 1e-4}, [("no_fair_participation", "")]),
    ],
)
def test_the_warnings_of_a_cmcds_have_codes(day, terms, expected):
    model = OrnsteinUhlenbeck(0.004, 0.29, 0.0, 0.01, rates=FlatRate(0.04).curve(day))
    contract = Cmcds("5Y", "5Y", 1e7, **terms)
    warnings = contract.warnings(value_cmcds(contract, model, 0.4, cds_schedule(day)))
    assert codes(warnings) == expected
    assert all(warning.field in warning for warning in warnings)


def test_the_warnings_of_convexity_and_of_a_maturity_have_codes():
    model = OrnsteinUhlenbeck(0.004, 0.29, 0.01, 0.01, rates=RATES.curve)
    assert codes(convexity_warnings(Convexity.NONE, model, capped=True)) == [
        ("convexity_ignored", "convexity"),
        ("cap_without_volatility", "convexity"),
    ]
    assert convexity_warnings(Convexity.EXACT, model, capped=True) == []
    assert codes(SCHEDULE.maturity_warnings(date(2031, 11, 20))) == [("non_standard_maturity", "maturity")]
    assert SCHEDULE.maturity_warnings(date(2031, 12, 20)) == []
