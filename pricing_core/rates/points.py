"""Discount curves from a flat rate, or from zero rates, discount factors or par yields by maturity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.conventions.arguments import as_decimal, as_maturity, as_number, as_word
from pricing_core.conventions.tenors import Maturity, Tenor, add_months, days_until, maturity_order
from pricing_core.errors import InputError, within
from pricing_core.rates.curve import DiscountCurve, RateInputs, Shift, curve_through, with_key_rates
from pricing_core.rates.short_dates import ShortDate, short_date

Point = tuple[Maturity | ShortDate, float]
_LOWEST_RATE = -0.2


class Compounding(StrEnum):
    CONTINUOUS = "continuous"
    SIMPLE = "simple"
    ANNUAL = "annual"
    SEMIANNUAL = "semiannual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"

    def integrated(self, rates: Floats, years: Floats) -> Floats:
        """−ln of the discount factors."""
        if self is Compounding.CONTINUOUS:
            return rates * years
        if self is Compounding.SIMPLE:
            return np.log(np.maximum(1 + rates * years, 1e-300))
        frequency = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}[self.value]
        return frequency * years * np.log1p(rates / frequency)


@dataclass(frozen=True)
class FlatRate(RateInputs):
    """One continuously compounded ACT/365F rate."""

    rate: float

    def __post_init__(self) -> None:
        vars(self)["rate"] = as_decimal(self.rate, "rate", _LOWEST_RATE)

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        if isinstance(shift, tuple):
            return with_key_rates(self.curve(valuation_date), shift)
        return DiscountCurve(floats([0, 1]), floats([0, self.rate + shift]))


def _end(maturity: Maturity | ShortDate, valuation_date: date) -> date:
    return maturity if isinstance(maturity, date) else maturity.after(valuation_date)


@dataclass(frozen=True)
class _Points(RateInputs):
    """Values by maturity, as pairs in any order or as a mapping. Each runs from the valuation date, from which a tenor
    counts calendar months, and ON and TN one and two weekdays.
    """

    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        try:
            pairs = [
                (key, value)
                for key, value in (self.points.items() if isinstance(self.points, Mapping) else self.points)
            ]
        except (TypeError, ValueError):
            pairs = []
        if not pairs:
            raise InputError("give one or more pairs of a maturity and a value", "points")
        points = []
        for index, (key, value) in enumerate(pairs):
            with within("points", index):
                maturity = key if isinstance(key, ShortDate) else short_date(key) or as_maturity(key, "maturity")
                points.append((maturity, self._read(value)))
        vars(self)["points"] = tuple(points)

    def _read(self, value: object) -> float:
        return as_decimal(value, "rate", _LOWEST_RATE)

    def _years(self, point: Point, valuation_date: date) -> float:
        with within("maturity"):
            return days_until(_end(point[0], valuation_date), valuation_date) / 365

    def keys(self, valuation_date: date) -> dict[str, float]:
        return {str(point[0]): self._years(point, valuation_date) for point in self.points}

    def _sorted(self, valuation_date: date, shift: Shift) -> tuple[Floats, Floats, Floats]:
        """Times in years, values and shifts."""
        times = []
        for index, point in enumerate(self.points):
            with within("points", index):
                times.append(self._years(point, valuation_date))
        order = maturity_order(times, [maturity for maturity, _ in self.points], "points")
        return (
            floats(times)[order],
            floats([value for _, value in self.points])[order],
            (np.zeros(len(times)) + shift)[order],
        )

    def _later(self, point: Point, quote_date: date, later: date) -> Point:
        return point

    def requoted(self, quote_date: date, later: date) -> Self:
        """A point that has matured goes, and so does one that another has caught up with."""
        by_end = {_end(point[0], later): point for point in self.points if _end(point[0], quote_date) > quote_date}
        alive = [self._later(point, quote_date, later) for end, point in by_end.items() if end > later]
        if not alive:
            # The last rate extends, as it would on the old curve.
            last = max(by_end)
            alive = [(Tenor(0, (last - quote_date).days), by_end[last][1])]
        return replace(self, points=tuple(alive))


@dataclass(frozen=True)
class ZeroRates(_Points):
    """Zero-coupon rates over ACT/365F years."""

    compounding: Compounding = Compounding.CONTINUOUS

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["compounding"] = as_word(self.compounding, "compounding", Compounding)

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        times, rates, shifts = self._sorted(valuation_date, shift)
        return curve_through(times, self.compounding.integrated(rates + shifts, times), "points")


@dataclass(frozen=True)
class DiscountFactors(_Points):
    """Discount factors, which may begin with the valuation date's own.

    Each stands for its continuously compounded zero rate: a shift moves that rate, and a later day keeps it.
    """

    def _read(self, value: object) -> float:
        return as_number(value, "discount_factor", 5e-324)

    def _years(self, point: Point, valuation_date: date) -> float:
        if _end(point[0], valuation_date) != valuation_date:
            return super()._years(point, valuation_date)
        if point[1] != 1:
            raise InputError(f"the valuation date's own factor is 1, not {point[1]}; check the date", "discount_factor")
        return 0.0

    def _later(self, point: Point, quote_date: date, later: date) -> Point:
        maturity, factor = point
        return maturity, factor ** ((_end(maturity, later) - later) / (_end(maturity, quote_date) - quote_date))

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        times, factors, shifts = self._sorted(valuation_date, shift)
        if not times[-1]:
            raise InputError("add a factor for a day after the valuation date", "points")
        return curve_through(times[times > 0], (shifts * times - np.log(factors))[times > 0], "points")


@dataclass(frozen=True)
class ParYields(_Points):
    """Yields of par bonds with semiannual coupons (Longstaff, Mithal and Neis, Section III).

    A natural cubic spline gives the yield at each calendar half year, and is flat outside the points. A point
    under six months is a bill with a simple ACT/365F yield.
    """

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        from scipy.interpolate import CubicSpline

        times, yields, shifts = self._sorted(valuation_date, shift)
        count = int(2 * times[-1]) + 3
        halves = floats([(add_months(valuation_date, 6 * n) - valuation_date).days for n in range(count)]) / 365
        positions = np.interp(times, halves, np.arange(count))
        numbers = np.arange(1, int(np.ceil(positions[-1])) + 1)
        inside = np.clip(numbers, positions[0], positions[-1])
        spline = CubicSpline(positions, yields, bc_type="natural")(inside) if len(times) > 1 else yields[0] + 0 * inside
        # The spline would carry one point's move to all maturities, so a move falls off linearly to its neighbours.
        spline, yields = spline + np.interp(numbers, positions, shifts), yields + shifts

        factors: list[float] = []
        for number, coupon in zip(numbers, spline / 2, strict=True):
            factors.append((1 - coupon * sum(factors)) / (1 + coupon))
            if not factors[-1] > 0:
                raise InputError(f"no positive discount factor fits the par yield at {number / 2:g} years", "points")
        bills = positions < 1
        return curve_through(
            np.append(times[bills], halves[numbers]),
            np.append(np.log1p(yields[bills] * times[bills]), -np.log(factors)),
            "points",
        )
