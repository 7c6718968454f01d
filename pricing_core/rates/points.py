"""Discount curves from a flat rate, or from zero rates, discount factors or par yields by maturity."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import StrEnum
from typing import Self

import numpy as np

from pricing_core._arrays import Floats, floats
from pricing_core.conventions.tenors import Maturity, Tenor, add_months, days_until, maturity_order
from pricing_core.errors import InputError, within
from pricing_core.rates.curve import DiscountCurve, RateInputs, curve_through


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

    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        return DiscountCurve(floats([0, 1]), floats([0, self.rate + shift]))


@dataclass(frozen=True)
class _Points(RateInputs):
    """Values by maturity, in any order. A tenor counts calendar months from the valuation date."""

    points: tuple[tuple[Maturity, float], ...]

    def _sorted(self, valuation_date: date) -> tuple[Floats, Floats]:
        """Times in years, and values."""
        times = []
        for index, (maturity, _) in enumerate(self.points):
            with within("points", index, "maturity"):
                day = maturity.after(valuation_date) if isinstance(maturity, Tenor) else maturity
                times.append(days_until(day, valuation_date) / 365)
        order = maturity_order(times, [maturity for maturity, _ in self.points], "points")
        return floats(times)[order], floats([value for _, value in self.points])[order]

    def next_day(self, valuation_date: date) -> Self:
        alive = tuple(point for point in self.points if point[0] != valuation_date + timedelta(1))
        return replace(self, points=alive or ((Tenor(0, 1), self.points[0][1]),))


@dataclass(frozen=True)
class ZeroRates(_Points):
    """Zero-coupon rates over ACT/365F years."""

    compounding: Compounding = Compounding.CONTINUOUS

    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        times, rates = self._sorted(valuation_date)
        return curve_through(times, self.compounding.integrated(rates + shift, times), "points")


@dataclass(frozen=True)
class DiscountFactors(_Points):
    """Discount factors. A shift moves their continuously compounded zero rates."""

    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        times, factors = self._sorted(valuation_date)
        return curve_through(times, shift * times - np.log(factors), "points")


@dataclass(frozen=True)
class ParYields(_Points):
    """Yields of par bonds with semiannual coupons (Longstaff, Mithal and Neis, Section III).

    A natural cubic spline gives the yield at each calendar half year, and is flat outside the points. A point
    under six months is a bill with a simple ACT/365F yield.
    """

    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        from scipy.interpolate import CubicSpline

        times, yields = self._sorted(valuation_date)
        yields = yields + shift
        count = int(2 * times[-1]) + 3
        halves = floats([(add_months(valuation_date, 6 * n) - valuation_date).days for n in range(count)]) / 365
        positions = np.interp(times, halves, np.arange(count))
        numbers = np.arange(1, int(np.ceil(positions[-1])) + 1)
        inside = np.clip(numbers, positions[0], positions[-1])
        spline = CubicSpline(positions, yields, bc_type="natural")(inside) if len(times) > 1 else yields[0] + 0 * inside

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
