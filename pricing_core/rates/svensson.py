"""The Svensson zero curve, whose six parameters central banks publish. Times are ACT/365F years."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.conventions.tenors import LONGEST_DAYS
from pricing_core.errors import InputError
from pricing_core.rates.curve import DiscountCurve, RateInputs, Shift, with_key_rates

# The daily nodes reach a little past the longest maturity, for payments that are moved.
_NODE_COUNT = LONGEST_DAYS + 10
# A forward rate of 100% means that the betas were given in percent.
_MAX_FORWARD_RATE = 1


@dataclass(frozen=True)
class Svensson(RateInputs):
    """The curve whose forward rate is β0 + β1 e^(−t/τ1) + β2 (t/τ1) e^(−t/τ1) + β3 (t/τ2) e^(−t/τ2).

    The betas are decimals, and the taus are in years.
    """

    beta0: float
    beta1: float
    beta2: float
    beta3: float
    tau1: float
    tau2: float

    def integrated_rate(self, t: Floats) -> Floats:
        """Return the integral of the forward rate from zero to each time, which is −ln of the discount factor."""
        t_over_tau1 = t / self.tau1
        t_over_tau2 = t / self.tau2
        return (
            self.beta0 * t
            - (self.beta1 + self.beta2) * self.tau1 * np.expm1(-t_over_tau1)
            - self.beta2 * t * np.exp(-t_over_tau1)
            - self.beta3 * (self.tau2 * np.expm1(-t_over_tau2) + t * np.exp(-t_over_tau2))
        )

    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        if isinstance(shift, tuple):
            return with_key_rates(self.curve(valuation_date), shift)
        return _build_curve(replace(self, beta0=self.beta0 + shift), age=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class _SvenssonCurve(DiscountCurve):
    """A discount curve that follows the Svensson formula exactly, `age` years after the date of its parameters.

    The curve also has a node for every day. Those serve the closed-form CDS legs, which need a log-linear curve.
    """

    parameters: Svensson = field(kw_only=True)
    age: float = field(kw_only=True)
    is_log_linear = False

    @property
    def knots(self) -> Floats:
        return NO_TIMES

    def integrated_rate(self, t: ArrayLike) -> Floats:
        return _integrated_rate_from(self.parameters, self.age, floats(t))

    def carried(self, years: float) -> DiscountCurve:
        return _build_curve(self.parameters, self.age + years)


def _integrated_rate_from(parameters: Svensson, age: float, t: Floats) -> Floats:
    """Return the integral of the forward rate from `age` to `age` + t."""
    return parameters.integrated_rate(t + age) - parameters.integrated_rate(floats(age))


def _build_curve(parameters: Svensson, age: float) -> DiscountCurve:
    times = np.arange(_NODE_COUNT) / 365
    integrated_rates = _integrated_rate_from(parameters, age, times)
    largest_forward = float(np.abs(np.diff(integrated_rates)).max()) * 365
    if largest_forward >= _MAX_FORWARD_RATE:
        raise InputError(
            f"the parameters imply a forward rate of {largest_forward:.0%}; the betas are decimals, not percent"
        )
    return _SvenssonCurve(times, integrated_rates, parameters=parameters, age=age)
