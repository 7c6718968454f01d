"""The gradient of the Kalman filter's log-likelihood, found by running the filter backwards (reverse mode).

A name that starts with `d_` is the slope of the log-likelihood in the figure of that name. On each date the filter
*predicts* the state, which is the values of the rate factors, and then *updates* it with each yield. Here both steps
are undone, from the last date to the first.

`factors` is the filter's factor table. A row holds a factor's speed, mean and variance, then its loading at each tenor,
then its constant part of each yield. `updates` records, for each date and tenor, the innovation (the yield less its
forecast), the precision (one over the innovation's variance), and the innovation's covariance with each factor.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.calibration._kalman import (
    COVARIANCES,
    INNOVATION,
    KAPPA,
    LOADINGS,
    PARAMETERS_PER_FACTOR,
    PRECISION,
    THETA,
    VARIANCE,
    fill_factor_row,
    inlined,
)

_DIFFERENCE_STEP = 1e-5


@kernel
def likelihood_slopes(
    point: Floats,
    square_root: bool,
    tenors: Floats,
    steps: Floats,
    yields: Floats,
    states: Floats,
    covariances: Floats,
    factors: Floats,
    updates: Floats,
) -> Floats:
    """The slope of the log-likelihood along each axis of `point`.

    The first five arguments are those that `filter_yields` took, and the other four are what it returned.
    """
    factor_count = len(factors)
    first_noise = PARAMETERS_PER_FACTOR * factor_count
    slopes = np.zeros(len(point))
    # Until the last step below, these are the slopes in the variances of the measurement errors.
    d_noise = slopes[first_noise:]
    d_factors = np.zeros(factors.shape)
    d_state = np.zeros(factor_count)
    d_covariance = np.zeros((factor_count, factor_count))
    state = np.empty(factor_count)
    covariance = np.empty((factor_count, factor_count))
    scratch = np.empty(factor_count)
    for day in range(len(steps) - 1, -1, -1):
        for i in range(factor_count):
            state[i] = states[day, i]
            for k in range(factor_count):
                covariance[i, k] = covariances[day, i, k]
        _undo_updates(
            day, state, covariance, factors, yields, updates, d_state, d_covariance, d_factors, d_noise, scratch
        )
        if day > 0:
            _undo_prediction(
                day, states, covariances, factors, square_root, steps[day], d_state, d_covariance, d_factors, scratch
            )
    _undo_start(factors, square_root, d_state, d_covariance, d_factors)
    _add_factor_slopes(slopes, point, square_root, tenors, factors, d_factors)
    # The point holds the log of each measurement error's deviation, and not its variance.
    for axis in range(first_noise, len(point)):
        slopes[axis] *= 2 * math.exp(2 * point[axis])
    return slopes


@inlined
def _undo_updates(
    day: int,
    state: Floats,
    covariance: Floats,
    factors: Floats,
    yields: Floats,
    updates: Floats,
    d_state: Floats,
    d_covariance: Floats,
    d_factors: Floats,
    d_noise: Floats,
    d_with_factor: Floats,
) -> None:
    """Take `state`, `covariance` and the slopes back to before the `yields` of `day` were seen.

    `with_factor` is an innovation's covariance with one factor. The array `d_with_factor` is only working space.
    """
    tenor_count = yields.shape[1]
    for j in range(tenor_count - 1, -1, -1):
        if math.isnan(yields[day, j]):
            continue
        innovation = updates[day, j, INNOVATION]
        precision = updates[day, j, PRECISION]
        # With c the vector of `with_factor`, these are d_state·c and c·d_covariance·c.
        through_state = through_covariance = 0.0
        for i in range(len(state)):
            with_factor = updates[day, j, COVARIANCES + i]
            state[i] -= with_factor * innovation * precision
            row_product = 0.0
            for k in range(len(state)):
                covariance[i, k] += with_factor * updates[day, j, COVARIANCES + k] * precision
                row_product += d_covariance[i, k] * updates[day, j, COVARIANCES + k]
            through_state += d_state[i] * with_factor
            through_covariance += with_factor * row_product
            d_with_factor[i] = (d_state[i] * innovation - 2 * row_product) * precision
        d_innovation = (through_state - innovation) * precision
        precision_term = through_covariance + (innovation / 2 - through_state) * innovation
        d_variance = (precision_term * precision - 0.5) * precision
        d_noise[j] += d_variance
        for i in range(len(state)):
            d_with_factor[i] += d_variance * factors[i, LOADINGS + j]
        for i in range(len(state)):
            loading = factors[i, LOADINGS + j]
            d_loading = d_variance * updates[day, j, COVARIANCES + i] - d_innovation * state[i]
            for k in range(len(state)):
                d_loading += covariance[i, k] * d_with_factor[k]
                d_covariance[i, k] += (d_with_factor[i] * factors[k, LOADINGS + j] + d_with_factor[k] * loading) / 2
            d_factors[i, LOADINGS + j] += d_loading
            d_factors[i, LOADINGS + tenor_count + j] -= d_innovation
            d_state[i] -= d_innovation * loading


@inlined
def _undo_prediction(
    day: int,
    states: Floats,
    covariances: Floats,
    factors: Floats,
    square_root: bool,
    years: float,
    d_state: Floats,
    d_covariance: Floats,
    d_factors: Floats,
    decays: Floats,
) -> None:
    """Take the slopes back by `years`, from `day` to the date before. The array `decays` is only working space.

    The prediction moved each factor to theta + decay × (previous − theta), and added variance × effective_years ×
    level to its variance.
    """
    count = len(factors)
    for i in range(count):
        decays[i] = math.exp(-factors[i, KAPPA] * years)
    for i in range(count):
        kappa = factors[i, KAPPA]
        theta = factors[i, THETA]
        decay = decays[i]
        was_floored = square_root and states[day - 1, i] < 0
        previous = 0.0 if was_floored else states[day - 1, i]
        effective_years = years * phi1(kappa * years)
        level = theta * (1 - decay) / 2 + decay * previous if square_root else (1 + decay) / 2

        d_level = d_covariance[i, i] * factors[i, VARIANCE] * effective_years
        d_decay = d_state[i] * (previous - theta) + d_level * (previous - theta / 2 if square_root else 0.5)
        for k in range(count):
            d_decay += 2 * d_covariance[i, k] * decays[k] * covariances[day - 1, i, k]
        d_effective_years = d_covariance[i, i] * factors[i, VARIANCE] * level
        d_factors[i, KAPPA] += d_effective_years * (years * decay - effective_years) / kappa - d_decay * years * decay
        d_factors[i, THETA] += (d_state[i] + (d_level / 2 if square_root else 0.0)) * (1 - decay)
        d_factors[i, VARIANCE] += d_covariance[i, i] * effective_years * level
        d_state[i] = 0.0 if was_floored else (d_state[i] + (d_level if square_root else 0.0)) * decay
    for i in range(count):
        for k in range(count):
            d_covariance[i, k] *= decays[i] * decays[k]


@kernel_part
def _undo_start(factors: Floats, square_root: bool, d_state: Floats, d_covariance: Floats, d_factors: Floats) -> None:
    """Pass the slopes in the first state and covariance on to the factors, whose stationary law those two are."""
    for i in range(len(factors)):
        kappa = factors[i, KAPPA]
        theta = factors[i, THETA]
        variance = factors[i, VARIANCE]
        d_log_stationary_variance = d_covariance[i, i] * variance / (2 * kappa) * (theta if square_root else 1.0)
        d_factors[i, THETA] += d_state[i] + (d_log_stationary_variance / theta if square_root else 0.0)
        d_factors[i, KAPPA] -= d_log_stationary_variance / kappa
        d_factors[i, VARIANCE] += d_log_stationary_variance / variance


@kernel
def _add_factor_slopes(
    slopes: Floats, point: Floats, square_root: bool, tenors: Floats, factors: Floats, d_factors: Floats
) -> None:
    """Add to `slopes` what reaches each factor's parameters through its row of the factor table.

    A row costs little beside the filter, so its slopes in the parameters are central differences.
    """
    moved = point.copy()
    moved_row = np.empty(factors.shape[1])
    for i in range(len(factors)):
        first = PARAMETERS_PER_FACTOR * i
        for axis in range(first, first + PARAMETERS_PER_FACTOR):
            for sign in (1, -1):
                moved[axis] = point[axis] + sign * _DIFFERENCE_STEP
                fill_factor_row(moved_row, moved[first : first + PARAMETERS_PER_FACTOR], square_root, tenors)
                for k in range(len(moved_row)):
                    slopes[axis] += sign * d_factors[i, k] * (moved_row[k] - factors[i, k]) / (2 * _DIFFERENCE_STEP)
            moved[axis] = point[axis]
