"""The Svensson zero curve, as central banks publish it."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.tenors import LONGEST_DAYS
from pricing_core.errors import InputError
from pricing_core.rates.curve import DiscountCurve, RateInputs, Shift, with_key_rates


@dataclass(frozen=True)
class Svensson(RateInputs):
    """Forward rate β0 + β1 e^(−t/τ1) + β2 (t/τ1) e^(−t/τ1) + β3 (t/τ2) e^(−t/τ2); betas in decimals, taus in years."""

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float

    def integrated_rate(self, t: Floats) -> Floats:
        first, second = t / self.tau1, t / self.tau2
        return (
            self.beta0 * t
            - (self.beta1 + self.beta2) * self.tau1 * np.expm1(-first)
            - self.beta2 * t * np.exp(-first)
            - self.beta3 * (self.tau2 * np.expm1(-second) + t * np.exp(-second))
        )

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        if isinstance(shift, tuple):
            return with_key_rates(self.curve(valuation_date), shift)
        return _curve(replace(self, beta0=self.beta0 + shift), 0.0)


@dataclass(frozen=True, eq=False)
class _SvenssonCurve(DiscountCurve):
    """Exact at any time. Its daily nodes serve the closed-form CDS legs, which need a log-linear curve."""

    shape: Svensson = field(kw_only=True)
    age: float = field(kw_only=True)
    is_log_linear = False

    @property
    def knots(self) -> Floats:
        return NO_TIMES

    def integrated_rate(self, t: ArrayLike) -> Floats:
        return _since(self.shape, self.age, floats(t))

    def carried(self, years: float) -> DiscountCurve:
        return _curve(self.shape, self.age + years)


def _since(shape: Svensson, age: float, t: Floats) -> Floats:
    return shape.integrated_rate(t + age) - shape.integrated_rate(floats(age))


def _curve(shape: Svensson, age: float) -> DiscountCurve:
    times = np.arange(LONGEST_DAYS + 10) / 365
    values = _since(shape, age, times)
    steepest = float(np.abs(np.diff(values)).max()) * 365
    if steepest >= 1:
        raise InputError(f"these imply a forward rate of {steepest:.0%}; the betas are decimals, not percent")
    return _SvenssonCurve(times, values, shape=shape, age=age)
