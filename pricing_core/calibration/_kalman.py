"""The Kalman filter of an affine short-rate model (Entrop, Schiemert and Wilkens, Appendix C).

The short rate is a sum of independent factors, which are CIR if `square_root` is true, and else Vasicek. Each zero
yield is linear in the factors' values, the *state*, plus an independent measurement error. P is the physical measure,
under which the state moves, and Q is the pricing measure.

A `point` holds the parameters. For each factor it has ln kappa (the speed under P), the drift under Q (its log, for
CIR), ln sigma, and last the speed under Q (for Vasicek, the mean under P). The log of the standard deviation of each
tenor's measurement error follows.

The *factor table* has a row for each factor: its speed, mean and variance under P, then its loading at each tenor, then
its constant part of each tenor's yield. A yield's *innovation* is the yield less the filter's forecast of it.
"""

import math
from typing import NamedTuple, cast

import numba
import numpy as np

from pricing_core._jit import Function, kernel, kernel_part
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.models._riccati import riccati
from pricing_core.models.ornstein_uhlenbeck import gaussian_integrals

PARAMETERS_PER_FACTOR = 4
# Columns of the factor table. The loadings start at the last of these.
KAPPA, THETA, VARIANCE, LOADINGS = range(4)
# What is recorded of each yield's update: its innovation, one over that innovation's variance, and from the last of
# these on, its covariance with each factor.
INNOVATION, PRECISION, COVARIANCES = range(3)
# Each variance is multiplied by this, so that one logarithm serves all of a date's tenors without underflow.
_VARIANCE_SCALE = 1e6


def inlined(function: Function) -> Function:
    """Compile a step of the filter into each kernel that calls it. A call on every date would cost a tenth more."""
    return cast(Function, numba.njit(inline="always")(function))


class FilterPass(NamedTuple):
    """The result of `filter_yields`.

    `log_likelihoods`, `states` and their `covariances` are by date, after that date's yields are seen. A CIR state is
    not yet floored at zero. `updates` records the update of each date and tenor, for the gradient.
    """

    log_likelihoods: Floats
    states: Floats
    covariances: Floats
    factor_table: Floats
    updates: Floats


@kernel
def filter_yields(
    point: Floats, square_root: bool, tenors: Floats, steps: Floats, yields: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Run the filter over `yields` (dates × `tenors`), and return the fields of a `FilterPass`.

    `steps` are the years since the date before. A NaN yield is missing.
    """
    day_count = len(steps)
    tenor_count = len(tenors)
    factor_count = (len(point) - tenor_count) // PARAMETERS_PER_FACTOR
    factors = np.empty((factor_count, LOADINGS + 2 * tenor_count))
    intercepts = np.zeros(tenor_count)
    state = np.empty(factor_count)
    covariance = np.zeros((factor_count, factor_count))
    for i in range(factor_count):
        first = PARAMETERS_PER_FACTOR * i
        fill_factor_row(factors[i], point[first : first + PARAMETERS_PER_FACTOR], square_root, tenors)
        # The filter starts from the factor's stationary mean and variance.
        state[i] = factors[i, THETA]
        covariance[i, i] = stationary_variance(factors[i], square_root)
        for j in range(tenor_count):
            intercepts[j] += factors[i, LOADINGS + tenor_count + j]
    noise_variances = np.empty(tenor_count)
    for j in range(tenor_count):
        noise_variances[j] = math.exp(2 * point[PARAMETERS_PER_FACTOR * factor_count + j])

    log_likelihoods = np.empty(day_count)
    states = np.empty((day_count, factor_count))
    covariances = np.empty((day_count, factor_count, factor_count))
    updates = np.empty((day_count, tenor_count, COVARIANCES + factor_count))
    for day in range(day_count):
        if day > 0:
            _predict(state, covariance, factors, square_root, steps[day])
        log_likelihoods[day] = _update(state, covariance, factors, intercepts, noise_variances, yields, updates, day)
        for i in range(factor_count):
            states[day, i] = state[i]
            for k in range(factor_count):
                covariances[day, i, k] = covariance[i, k]
    return log_likelihoods, states, covariances, factors, updates


def fitted_yields(states: Floats, factor_table: Floats) -> Floats:
    """The model's yields (dates × tenors) at these `states` (dates × factors)."""
    loadings, intercepts = np.split(factor_table[:, LOADINGS:], 2, axis=1)
    return np.asarray(states @ loadings + intercepts.sum(axis=0))


@kernel_part
def fill_factor_row(row: Floats, parameters: Floats, square_root: bool, tenors: Floats) -> None:
    """Fill one `row` of the factor table from that factor's four `parameters` in a point."""
    kappa = math.exp(parameters[0])
    drift = math.exp(parameters[1]) if square_root else parameters[1]
    variance = math.exp(2 * parameters[2])
    row[KAPPA] = kappa
    row[THETA] = drift / kappa if square_root else parameters[3]
    row[VARIANCE] = variance
    for j in range(len(tenors)):
        # −ln of a zero bond's price is B × the factor + drift × ∫ B, less a convexity term for Vasicek.
        if square_root:
            b, integral_of_b = riccati(parameters[3], variance, 1.0, tenors[j])
            integral_of_b_squared = 0.0
        else:
            b, integral_of_b, integral_of_b_squared = gaussian_integrals(kappa, tenors[j])
        row[LOADINGS + j] = b / tenors[j]
        row[LOADINGS + len(tenors) + j] = (drift * integral_of_b - variance / 2 * integral_of_b_squared) / tenors[j]


@kernel_part
def stationary_variance(row: Floats, square_root: bool) -> float:
    """The long-run variance under P of the factor with this `row` of the factor table."""
    return float(row[VARIANCE] / (2 * row[KAPPA]) * (row[THETA] if square_root else 1.0))


@inlined
def _predict(state: Floats, covariance: Floats, factors: Floats, square_root: bool, years: float) -> None:
    """Carry the `state` and its `covariance` forward by `years` under P. A CIR state is first floored at zero."""
    for i in range(len(state)):
        kappa = factors[i, KAPPA]
        theta = factors[i, THETA]
        # These are (1 − e^(−kappa years)) / kappa and e^(−kappa years).
        effective_years = years * phi1(kappa * years)
        decay = 1 - kappa * effective_years
        previous = max(state[i], 0.0) if square_root else state[i]
        for k in range(len(state)):
            covariance[i, k] *= decay
            covariance[k, i] *= decay
        variance_level = theta * (1 - decay) / 2 + decay * previous if square_root else (1 + decay) / 2
        covariance[i, i] += factors[i, VARIANCE] * effective_years * variance_level
        state[i] = theta + decay * (previous - theta)


@inlined
def _update(
    state: Floats,
    covariance: Floats,
    factors: Floats,
    intercepts: Floats,
    noise_variances: Floats,
    yields: Floats,
    updates: Floats,
    day: int,
) -> float:
    """Condition the `state` and its `covariance` on the `yields` of one `day`, and return their log-likelihood.

    The measurement errors are independent, so the yields are taken one at a time. Each is recorded in `updates`.
    """
    squares = 0.0
    determinant = 1.0
    for j in range(len(intercepts)):
        if math.isnan(yields[day, j]):
            continue
        innovation = yields[day, j] - intercepts[j]
        variance = noise_variances[j]
        for i in range(len(state)):
            with_factor = 0.0
            for k in range(len(state)):
                with_factor += covariance[i, k] * factors[k, LOADINGS + j]
            updates[day, j, COVARIANCES + i] = with_factor
            innovation -= factors[i, LOADINGS + j] * state[i]
            variance += factors[i, LOADINGS + j] * with_factor
        precision = 1 / variance
        updates[day, j, INNOVATION] = innovation
        updates[day, j, PRECISION] = precision
        for i in range(len(state)):
            gain = updates[day, j, COVARIANCES + i] * precision
            state[i] += gain * innovation
            for k in range(len(state)):
                covariance[i, k] -= gain * updates[day, j, COVARIANCES + k]
        squares += innovation * innovation * precision - math.log(_VARIANCE_SCALE)
        determinant *= 2 * _VARIANCE_SCALE * math.pi * variance
    return -(squares + math.log(determinant)) / 2
