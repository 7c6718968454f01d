"""Discount curves from one flat rate, or from zero rates, discount factors or par yields by maturity.

A point is a pair of a maturity and a value. Every point runs from the valuation date. Its maturity is a date, a tenor
that counts calendar months, or ON or TN, which count one and two weekdays. Rates are decimals, and times are ACT/365F
years.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.arguments import as_decimal, as_maturity, as_number, as_word
from pricing_core.conventions.tenors import Maturity, Tenor, add_months, days_until, maturity_order
from pricing_core.errors import InputError, within
from pricing_core.rates.curve import DiscountCurve, RateInputs, Shift, curve_through, with_key_rates
from pricing_core.rates.short_dates import ShortDate, short_date

Point = tuple[Maturity | ShortDate, float]

_LOWEST_RATE = -0.2
_SMALLEST_POSITIVE_FLOAT = 5e-324
# A floor that keeps the argument of a logarithm positive. The curve's check of forward rates then reports the input.
_MIN_GROWTH = 1e-300
_PERIODS_PER_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


class Compounding(StrEnum):
    """How a zero rate compounds."""

    CONTINUOUS = "continuous"
    SIMPLE = "simple"
    ANNUAL = "annual"
    SEMIANNUAL = "semiannual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"

    def integrated(self, rates: Floats, years: Floats) -> Floats:
        """Return −ln of the discount factor that each zero rate gives over its number of years."""
        if self is Compounding.CONTINUOUS:
            return rates * years
        if self is Compounding.SIMPLE:
            return np.log(np.maximum(1 + rates * years, _MIN_GROWTH))
        frequency = _PERIODS_PER_YEAR[self.value]
        return frequency * years * np.log1p(rates / frequency)


@dataclass(frozen=True)
class FlatRate(RateInputs):
    """One rate for all maturities. It is a decimal, continuously compounded on ACT/365F."""

    rate: float

    def __post_init__(self) -> None:
        # The class is frozen, so the checked value is written straight to the instance's dictionary.
        vars(self)["rate"] = as_decimal(self.rate, "rate", _LOWEST_RATE)

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        if isinstance(shift, tuple):
            return with_key_rates(self.curve(valuation_date), shift)
        return DiscountCurve(floats([0, 1]), floats([0, self.rate + shift]))


class _SortedPoints(NamedTuple):
    """The time, the value and the shift of each point, in order of maturity."""

    times: Floats
    values: Floats
    shifts: Floats


@dataclass(frozen=True)
class _Points(RateInputs):
    """The base of inputs that are values by maturity. `points` may be pairs in any order, or a mapping."""

    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        entries = self.points.items() if isinstance(self.points, Mapping) else self.points
        try:
            pairs = [(key, value) for key, value in entries]
        except (TypeError, ValueError):
            pairs = []
        if not pairs:
            raise InputError("give one or more pairs of a maturity and a value", "points")
        points = []
        for index, (key, value) in enumerate(pairs):
            with within("points", index):
                maturity = key if isinstance(key, ShortDate) else short_date(key) or as_maturity(key, "maturity")
                try:
                    points.append((maturity, self._read_value(value)))
                except InputError as error:
                    raise _naming_maturity(error, maturity) from None
        # The class is frozen, so the checked points are written straight to the instance's dictionary.
        vars(self)["points"] = tuple(points)

    def keys(self, valuation_date: date) -> dict[str, float]:
        return {str(maturity): self._years(maturity, value, valuation_date) for maturity, value in self.points}

    def requoted(self, quote_date: date, later: date) -> Self:
        """Return the points as they would be quoted on a later day.

        A point that has matured by then is dropped. Where a tenor has caught up with a dated point, one of the two is
        dropped.
        """
        by_end_date = {
            _end_date(maturity, later): (maturity, value)
            for maturity, value in self.points
            if _end_date(maturity, quote_date) > quote_date
        }
        points = [self._requoted_point(point, quote_date, later) for end, point in by_end_date.items() if end > later]
        if not points:
            # Every point has matured. The last rate extends, as it would on the old curve.
            last_end = max(by_end_date)
            _, last_value = by_end_date[last_end]
            points = [(Tenor(0, (last_end - quote_date).days), last_value)]
        return replace(self, points=tuple(points))

    def _read_value(self, value: object) -> float:
        """Check one point's value. It is a rate, unless a subclass says otherwise."""
        return as_decimal(value, "rate", _LOWEST_RATE)

    def _requoted_point(self, point: Point, quote_date: date, later: date) -> Point:
        """Return the point that quotes the same rate on a later day."""
        return point

    def _years(self, maturity: Maturity | ShortDate, value: float, valuation_date: date) -> float:
        """Return the time of one point, which must lie after the valuation date."""
        with within("maturity"):
            return days_until(_end_date(maturity, valuation_date), valuation_date) / 365

    def _sorted(self, valuation_date: date, shift: Shift) -> _SortedPoints:
        times = []
        for index, (maturity, value) in enumerate(self.points):
            with within("points", index):
                try:
                    times.append(self._years(maturity, value, valuation_date))
                except InputError as error:
                    if isinstance(maturity, date):
                        raise
                    raise _naming_maturity(error, maturity) from None
        order = maturity_order(times, [maturity for maturity, _ in self.points], "points")
        values = floats([value for _, value in self.points])
        shifts = np.zeros(len(times)) + shift
        return _SortedPoints(floats(times)[order], values[order], shifts[order])

    def _maturity_at(self, valuation_date: date, years: float) -> str:
        """Return the maturity of the first point at or after a time, or else of the last point, to name in an error."""
        times = self.keys(valuation_date)
        maturities = sorted(times, key=times.__getitem__)
        return next((maturity for maturity in maturities if times[maturity] >= years), maturities[-1])

    def _curve_through(self, times: Floats, integrated_rates: Floats, valuation_date: date) -> DiscountCurve:
        return curve_through(times, integrated_rates, "points", partial(self._maturity_at, valuation_date))


def _end_date(maturity: Maturity | ShortDate, valuation_date: date) -> date:
    return maturity if isinstance(maturity, date) else maturity.after(valuation_date)


def _naming_maturity(error: InputError, maturity: Maturity | ShortDate) -> InputError:
    """Return the error with its point's maturity in the message, since an index means little in a mapping."""
    return InputError(f"at {maturity}, {error.message}", error.field, error.code)


@dataclass(frozen=True)
class ZeroRates(_Points):
    """Zero-coupon rates by maturity, such as `ZeroRates({"1Y": 0.04, "5Y": 0.037})`.

    The rates are decimals that compound, as `compounding` says, over ACT/365F years from the valuation date.
    """

    compounding: Compounding = Compounding.CONTINUOUS

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["compounding"] = as_word(self.compounding, "compounding", Compounding)

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        times, rates, shifts = self._sorted(valuation_date, shift)
        return self._curve_through(times, self.compounding.integrated(rates + shifts, times), valuation_date)


@dataclass(frozen=True)
class DiscountFactors(_Points):
    """Discount factors by maturity. They may include the factor of the valuation date itself, which is 1.

    Each factor stands for its continuously compounded zero rate: a shift moves that rate, and a later day keeps it.
    """

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        times, factors, shifts = self._sorted(valuation_date, shift)
        if not times[-1]:
            raise InputError("add a factor for a day after the valuation date", "points")
        integrated_rates = shifts * times - np.log(factors)
        after_today = times > 0
        return self._curve_through(times[after_today], integrated_rates[after_today], valuation_date)

    def _read_value(self, value: object) -> float:
        return as_number(value, "discount_factor", _SMALLEST_POSITIVE_FLOAT)

    def _requoted_point(self, point: Point, quote_date: date, later: date) -> Point:
        maturity, factor = point
        old_term = _end_date(maturity, quote_date) - quote_date
        new_term = _end_date(maturity, later) - later
        return maturity, factor ** (new_term / old_term)

    def _years(self, maturity: Maturity | ShortDate, value: float, valuation_date: date) -> float:
        if _end_date(maturity, valuation_date) != valuation_date:
            return super()._years(maturity, value, valuation_date)
        if value != 1:
            raise InputError(f"the valuation date's own factor is 1, not {value}; check the date", "discount_factor")
        return 0.0


@dataclass(frozen=True)
class ParYields(_Points):
    """Yields by maturity of par bonds with semiannual coupons (Longstaff, Mithal and Neis, Section III).

    A natural cubic spline gives the yield at each calendar half year, and is flat outside the points. A point under six
    months is a bill with a simple ACT/365F yield.
    """

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        times, yields, shifts = self._sorted(valuation_date, shift)
        # Coupon n is paid n calendar half years from now. A point's position is its maturity on that scale.
        count = int(2 * times[-1]) + 3
        coupon_times = floats([(add_months(valuation_date, 6 * n) - valuation_date).days for n in range(count)]) / 365
        positions = np.interp(times, coupon_times, np.arange(count))
        coupon_numbers = np.arange(1, int(np.ceil(positions[-1])) + 1)
        # The spline would carry one point's shift to all maturities, so a shift falls off linearly to its neighbours.
        par_yields = _spline(positions, yields, coupon_numbers) + np.interp(coupon_numbers, positions, shifts)

        factors: list[float] = []
        for number, coupon in zip(coupon_numbers, par_yields / 2, strict=True):
            # The coupons of a par bond and its principal are together worth 1.
            factors.append((1 - coupon * sum(factors)) / (1 + coupon))
            if not factors[-1] > 0:
                raise InputError(
                    f"no positive discount factor fits the par yield at {number / 2:g} years; "
                    f"check the yield at {self._maturity_at(valuation_date, coupon_times[number])}",
                    "points",
                )
        is_bill = positions < 1
        bill_integrated_rates = np.log1p((yields + shifts)[is_bill] * times[is_bill])
        return self._curve_through(
            np.append(times[is_bill], coupon_times[coupon_numbers]),
            np.append(bill_integrated_rates, -np.log(factors)),
            valuation_date,
        )


def _spline(positions: Floats, yields: Floats, wanted: np.ndarray) -> Floats:
    """Evaluate the natural cubic spline through the yields at the wanted positions. It is flat outside the points."""
    from scipy.interpolate import CubicSpline

    if len(positions) == 1:
        return np.full(len(wanted), yields[0])
    return floats(CubicSpline(positions, yields, bc_type="natural")(np.clip(wanted, positions[0], positions[-1])))
