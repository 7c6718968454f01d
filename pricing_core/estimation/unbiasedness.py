"""Whether forward CDS spreads are unbiased forecasts of spot spreads (Leccadito, Tunaru and Urga, 15).

Each quarter's forward spread, for a CDS that starts in three months, is set against the next quarter's quote. The
forecast is unbiased in the paper's sense if their difference is stationary. That is judged on a panel of names, by
Pesaran's (2007) CIPS test for a unit root.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.studies.unit_roots import FORMS, Form, cips, cips_test, null_statistics, t_ratios

_MIN_NAMES = 3
_SIGNIFICANCE = 0.05
_QUARTER = Tenor(3)


class ForwardHistory(NamedTuple):
    """By quarter, one name's quote and the forward spread that forecast it a quarter earlier."""

    spots_bp: Floats
    forwards_bp: Floats

    @property
    def differences_bp(self) -> Floats:
        """The forward spread less the later quote."""
        return self.forwards_bp - self.spots_bp

    @property
    def mean_difference_bp(self) -> float:
        """The mean of `differences_bp`, which is the forecast's bias."""
        return float(self.differences_bp.mean())


class UnitRootTest(NamedTuple):
    """The CIPS test of one `series` (spot, forward or difference), with one form of `deterministic` terms.

    A statistic below the critical value at 1, 5 or 10% rejects the unit root. `stationary` is at the 5% level.
    """

    series: str
    deterministic: Form
    statistic: float
    p_value: float
    critical_1: float
    critical_5: float
    critical_10: float
    stationary: bool


class PanelTests(NamedTuple):
    """The tests, and the names that were left out of them because they have no t-ratio."""

    tests: list[UnitRootTest]
    untestable: list[str]


def forward_maturity(tenor: Tenor) -> Tenor:
    """The time from today to the end of a CDS of `tenor` that starts in three months."""
    return Tenor(tenor.months + _QUARTER.months)


def forward_spread_bp(curve: CreditCurve, tenor: Tenor) -> float:
    """The par spread of a CDS of `tenor` that starts three months after the curve's date."""
    strip = curve.market.schedule.strip((forward_maturity(tenor),), _QUARTER)
    return float(cds_legs(curve.model, curve.recovery, strip).par_spread.item() * 1e4)


def check_panel_size(name_count: int) -> None:
    """Raise an error if the names are too few for a panel."""
    if name_count < _MIN_NAMES:
        message = f"{name_count} names have a moving curve of their own in every quarter; a panel needs {_MIN_NAMES}"
        raise InputError(message, "quotes", "missing_data")


def unit_root_tests(histories: Mapping[str, ForwardHistory], seed: int = 0, draws: int = 2000) -> PanelTests:
    """Test the three series of a panel in each form. The critical values are simulated from `draws` panels."""
    testable = dict(histories)
    untestable = []
    # Dropping a name moves the panel's mean, which may in turn leave another name without a t-ratio.
    while dropped := _names_without_a_ratio(testable):
        untestable += dropped
        for name in dropped:
            del testable[name]
    panels = _panels(list(testable.values()))
    tests = [
        _unit_root_test(series, panel, form, seed, draws)
        for form in FORMS
        for series, panel in zip(("spot", "forward", "difference"), panels, strict=True)
    ]
    return PanelTests(tests, untestable)


def _panels(histories: Sequence[ForwardHistory]) -> Floats:
    """The spot, forward and difference panels, each dates × names."""
    spots = [history.spots_bp for history in histories]
    forwards = [history.forwards_bp for history in histories]
    differences = [history.differences_bp for history in histories]
    return floats([spots, forwards, differences]).transpose(0, 2, 1)


def _names_without_a_ratio(histories: Mapping[str, ForwardHistory]) -> list[str]:
    """The names whose quotes are constant, or move exactly with the panel's mean."""
    check_panel_size(len(histories))
    panels = _panels(list(histories.values()))
    has_ratios = np.asarray(np.isfinite([t_ratios(panels, form) for form in FORMS]).all(axis=(0, 1)))
    return [name for name, has_ratio in zip(histories, has_ratios, strict=True) if not has_ratio]


def _unit_root_test(series: str, panel: Floats, form: Form, seed: int, draws: int) -> UnitRootTest:
    test = cips_test(cips(panel[None], form).item(), null_statistics(panel, form, seed, draws))
    critical_1, critical_5, critical_10 = test.critical_values
    stationary = test.p_value <= _SIGNIFICANCE
    return UnitRootTest(series, form, test.statistic, test.p_value, critical_1, critical_5, critical_10, stationary)
