"""Figures that are read off a finished curve for display: a name's par spreads, and a discount curve's nodes."""

from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Cds
from pricing_core.rates.curve import DiscountCurve

_BP_PER_UNIT = 1e4
# A discount curve's times are ACT/365F years.
_DAYS_PER_YEAR = 365
# A maturity up to about four days past the last quote still counts as quoted.
_QUOTED_TOLERANCE_YEARS = 0.01


class SpreadMove(NamedTuple):
    """A par spread and its rise since an earlier curve, in basis points. Each is None if it cannot be read."""

    spread_bp: float | None
    change_bp: float | None


class CurveNode(NamedTuple):
    """A date at which a discount curve was fitted, and the value on the curve's date of 1 paid then."""

    day: date
    discount_factor: float


def par_spread_bp(curve: CreditCurve, maturity: Maturity) -> float | None:
    """Return the par spread of a standard CDS, in basis points.

    Return None if the name has defaulted, if the CDS cannot be priced, as when it has already matured, or if the
    maturity is past the curve's last quote, where the spread would only be extrapolated.
    """
    try:
        is_extrapolated = curve.market.schedule.years(maturity) > curve.quoted_to + _QUOTED_TOLERANCE_YEARS
        if is_extrapolated or curve.default:
            return None
        # The par spread depends on neither the coupon nor the notional.
        return curve.value(Cds(maturity, coupon=0.0, notional=1.0)).par_spread * _BP_PER_UNIT
    except InputError:
        return None


def spread_move(curve: CreditCurve, earlier_curve: CreditCurve | None, maturity: Maturity) -> SpreadMove:
    """Return the par spread on `curve`, and that spread less the par spread on `earlier_curve`.

    Each spread is read on its own curve's date, so a tenor such as 5Y may end on a different day on each.
    """
    spread = par_spread_bp(curve, maturity)
    if spread is None or earlier_curve is None:
        return SpreadMove(spread, None)
    earlier_spread = par_spread_bp(earlier_curve, maturity)
    return SpreadMove(spread, None if earlier_spread is None else spread - earlier_spread)


def discount_nodes(curve: DiscountCurve, curve_date: date) -> list[CurveNode]:
    """Return the curve's nodes after `curve_date`, which is the date of the curve's time zero."""
    times = curve.times[1:]
    return [
        CurveNode(curve_date + timedelta(days=round(years * _DAYS_PER_YEAR)), discount_factor)
        for years, discount_factor in zip(times.tolist(), curve.discount(times).tolist(), strict=True)
    ]
