import random
from datetime import date, timedelta

import holidays
import pytest
import QuantLib as ql

from pricing_core.conventions.calendars import HolidayList, cds_calendar
from pricing_core.conventions.day_counts import DayCount
from pricing_core.conventions.schedules import cds_schedule, roll_maturity
from pricing_core.conventions.tenors import Tenor, parse_maturity, parse_tenor
from pricing_core.errors import InputError


def random_days(count, seed):
    generator = random.Random(seed)
    return [date(2002, 1, 1) + timedelta(generator.randrange(12000)) for _ in range(count)]


@pytest.mark.parametrize(
    ("text", "shortest"), [("60m", "5Y"), ("6M", "6M"), ("1y6m", "18M"), ("0M", "0M"), ("14d", "2W")]
)
def test_tenors_have_one_shortest_form(text, shortest):
    assert str(parse_tenor(text)) == shortest


@pytest.mark.parametrize("text", ["", "5", "Y", "-1Y", "5.5Y", "101Y", "2026-02-30", "20261220", "5Y ", "５Y"])
def test_malformed_maturities_are_refused(text):
    with pytest.raises(InputError):
        parse_maturity(text)


def test_both_roll_rules_agree_with_quantlib():
    edges = [date(year, month, day) for year in (2015, 2016) for month in (3, 6, 9, 12) for day in (19, 20, 21)]
    for day in edges + random_days(500, 1):
        rule = ql.DateGeneration.CDS2015 if day >= date(2015, 12, 20) else ql.DateGeneration.CDS
        for months in (6, 12, 60):
            expected = ql.cdsMaturity(ql.Date.from_date(day), ql.Period(months, ql.Months), rule).to_date()
            assert roll_maturity(day, Tenor(months)) == expected


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (DayCount.ACT_360, ql.Actual360()),
        (DayCount.ACT_365F, ql.Actual365Fixed()),
        (DayCount.ACT_ACT_ISDA, ql.ActualActual(ql.ActualActual.ISDA)),
        (DayCount.THIRTY_360, ql.Thirty360(ql.Thirty360.BondBasis)),
        (DayCount.THIRTY_E_360, ql.Thirty360(ql.Thirty360.European)),
    ],
)
def test_day_counts_agree_with_quantlib(ours, theirs):
    days = sorted(
        random_days(40, 2) + [date(2024, month, 1) - timedelta(back) for month in (1, 3, 9) for back in (1, 2)]
    )
    for index, start in enumerate(days):
        for end in days[index:]:
            expected = theirs.yearFraction(ql.Date.from_date(start), ql.Date.from_date(end))
            assert ours.fraction(start, end) == pytest.approx(expected, abs=1e-13)


def test_tokyo_moves_coupon_dates_as_japans_holidays_do():
    japan, tokyo = holidays.Japan(years=range(2009, 2100)), cds_calendar(date(2010, 1, 4), [HolidayList.TYO])
    for day in (date(year, month, 20) for year in range(2009, 2100) for month in (3, 9)):
        expected = day
        while expected.weekday() >= 5 or expected in japan:
            expected += timedelta(1)
        assert tokyo.move(day) == expected
    assert date(2014, 3, 21) not in tokyo.holidays


def test_the_lists_apply_from_their_first_trade_dates():
    assert cds_calendar(date(2022, 6, 17), [HolidayList.NYM]).move(date(2022, 6, 20)) == date(2022, 6, 20)
    new_york = cds_calendar(date(2022, 6, 21), [HolidayList.NYM])
    assert new_york.move(date(2022, 6, 20)) == date(2022, 6, 21)
    assert new_york.add_business_days(date(2024, 6, 17), 3) == date(2024, 6, 21)
    assert new_york.move(date(2027, 6, 18)) == date(2027, 6, 18)
    assert not cds_calendar(date(2009, 8, 31), [HolidayList.TYO]).holidays


@pytest.mark.parametrize(
    ("today", "maturity", "days"),
    [
        # The accrued examples of the standard model's published notes.
        (date(2009, 3, 18), date(2014, 6, 20), 87),
        (date(2009, 3, 19), date(2014, 6, 20), 0),
        (date(2009, 6, 19), date(2014, 6, 20), 92),
        (date(2009, 6, 21), date(2014, 6, 20), 0),
        (date(2014, 6, 19), date(2014, 6, 20), 92),
    ],
)
def test_accrued_days(today, maturity, days):
    assert cds_schedule(today).strip((maturity,)).accrued[0] * 360 == pytest.approx(days)
