"""What calibrators say when quotes do not fit: the codes of their warnings, and the tenor in their errors."""

from datetime import date

import pytest

from pricing_core.calibration.best_effort import BestEffort
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.conversion import flat_curve, flat_curve_at
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.curve_fit import CurveFit, Objective
from pricing_core.calibration.quotes import Quote
from pricing_core.calibration.state_match import StateMatch
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Cds
from pricing_core.models.cir import Cir
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import build_rates
from pricing_core.rates.points import FlatRate

TODAY = date(2024, 3, 5)
MARKET = Market(cds_schedule(TODAY), build_rates(FlatRate(0.03), TODAY))
PAR = Recovery(0.4)
TREASURY = Recovery(0.4, RecoveryOf.TREASURY, deliverable_years=10.0)
RISING = [Quote("1Y", 0.01), Quote("5Y", 0.02)]
# No non-negative hazard brings the spread down so fast.
COLLAPSING = [Quote("3Y", 0.001), Quote("1Y", 0.05)]


def warning_codes(quotes, calibrator, recovery=PAR):
    curve = CreditCurve.calibrate(MARKET, quotes, recovery, calibrator)
    return [warning.code for warning in curve.source.calibration.warnings]


@pytest.mark.parametrize("recovery", [PAR, TREASURY])
@pytest.mark.parametrize(
    ("calibrator", "code"),
    [
        (Bootstrap(floor_infeasible=True), "floored_quote"),
        (BestEffort("floor"), "floored_quote"),
        (BestEffort("drop"), "dropped_quote"),
    ],
)
def test_a_repaired_quote_has_a_warning_code(calibrator, code, recovery):
    assert warning_codes(COLLAPSING, calibrator, recovery) == [code]
    assert warning_codes(RISING, calibrator, recovery) == []


def test_a_fits_warnings_have_codes():
    assert warning_codes(RISING, CurveFit(FlatHazard)) == []
    assert warning_codes(RISING, CurveFit(FlatHazard, Objective.ABSOLUTE)) == ["tied_fit"]
    assert {"parameter_on_bound", "underdetermined_fit"} <= set(warning_codes(COLLAPSING, CurveFit(Cir)))


@pytest.mark.parametrize(
    ("quotes", "recovery", "calibrator"),
    [
        (COLLAPSING, PAR, Bootstrap()),
        (COLLAPSING, TREASURY, Bootstrap()),
        ([Quote("1Y", 0.01), Quote("3Y", 5.0)], PAR, Bootstrap()),
        ([Quote("1Y", 0.01), Quote("3Y", 5.0)], TREASURY, Bootstrap()),
        ([Quote("1Y", 0.01), Quote("3Y", 0.01, "quoted_spread", 0.01)], TREASURY, Bootstrap()),
        ([Quote("3Y", 0.0001)], PAR, StateMatch(Cir(0.02, 0.3, 0.1, 0.01, rates=MARKET.discount_curve))),
    ],
)
def test_an_infeasible_quotes_error_names_its_tenor(quotes, recovery, calibrator):
    with pytest.raises(InputError, match="3Y") as raised:
        CreditCurve.calibrate(MARKET, quotes, recovery, calibrator)
    assert raised.value.code == "infeasible_quote"


def test_an_upfront_beyond_any_flat_hazard_names_its_tenor():
    with pytest.raises(InputError, match="fits 3Y at 90 points"):
        flat_curve(MARKET, Quote("3Y", 0.9, "upfront", 0.01), 0.4)
    with pytest.raises(InputError, match="fits 3Y at 90 points; the upfront must be from"):
        flat_curve_at(MARKET, Cds("3Y", 0.01, 1e7, accrued_on_default=False), 0.9, 0.4)
