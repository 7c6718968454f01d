"""The Kalman filter of an affine short-rate model (Entrop, Schiemert and Wilkens, Appendix C), and its gradient.

A point holds, for each factor, ln kappa, the drift under Q (its log, for CIR), ln sigma, and the speed under Q (for
Vasicek, the physical mean); then the log of each tenor's measurement error.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.models._riccati import riccati
from pricing_core.models.ornstein_uhlenbeck import gaussian_integrals

# A factor's row: its physical speed, mean and variance, then its loading at each tenor, then its part of each yield.
_KAPPA, _THETA, _VARIANCE, _LOADINGS = range(4)
# What the filter keeps of each yield for the way back; the gain's numerator follows.
_SURPRISE, _PRECISION, _GAIN = range(3)
_STEP = 1e-5


@kernel_part
def _factor_row(point: Floats, square_root: bool, tenors: Floats, row: Floats) -> None:
    kappa, variance, size = math.exp(point[0]), math.exp(2 * point[2]), len(tenors)
    drift = math.exp(point[1]) if square_root else point[1]
    row[_KAPPA], row[_THETA], row[_VARIANCE] = kappa, drift / kappa if square_root else point[3], variance
    for j in range(size):
        if square_root:
            (b, area), squares = riccati(point[3], variance, 1.0, tenors[j]), 0.0
        else:
            b, area, squares = gaussian_integrals(kappa, tenors[j])
        row[_LOADINGS + j] = b / tenors[j]
        row[_LOADINGS + size + j] = (drift * area - variance / 2 * squares) / tenors[j]


@kernel
def filter_yields(
    point: Floats, square_root: bool, tenors: Floats, steps: Floats, yields: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """By date, the log-likelihood, the filtered states (not yet floored) and their covariance; then the factors' rows,
    and what each yield's update used.

    `steps` are the years since the date before, and a NaN yield is missing. The errors are independent, so the yields
    of one date are taken one at a time.
    """
    days, size = len(steps), len(tenors)
    count = (len(point) - size) // 4
    f, base, noise = np.empty((count, _LOADINGS + 2 * size)), np.zeros(size), np.empty(size)
    terms, states, covariances = np.empty(days), np.empty((days, count)), np.empty((days, count, count))
    x, p, used = np.empty(count), np.zeros((count, count)), np.empty((days, size, _GAIN + count))
    for i in range(count):
        _factor_row(point[4 * i : 4 * i + 4], square_root, tenors, f[i])
        x[i], p[i, i] = f[i, _THETA], f[i, _VARIANCE] / (2 * f[i, _KAPPA]) * (f[i, _THETA] if square_root else 1.0)
        for j in range(size):
            base[j] += f[i, _LOADINGS + size + j]
    for j in range(size):
        noise[j] = math.exp(2 * point[4 * count + j])
    for day in range(days):
        for i in range(count if day else 0):
            kappa, theta = f[i, _KAPPA], f[i, _THETA]
            memory = steps[day] * phi1(kappa * steps[day])
            kept, before = 1 - kappa * memory, max(x[i], 0.0) if square_root else x[i]
            for k in range(count):
                p[i, k] *= kept
                p[k, i] *= kept
            level = theta * (1 - kept) / 2 + kept * before if square_root else (1 + kept) / 2
            p[i, i] += f[i, _VARIANCE] * memory * level
            x[i] = theta + kept * (before - theta)
        squares, volume = 0.0, 1.0
        for j in range(size):
            if math.isnan(yields[day, j]):
                continue
            surprise, variance = yields[day, j] - base[j], noise[j]
            for i in range(count):
                total = 0.0
                for k in range(count):
                    total += p[i, k] * f[k, _LOADINGS + j]
                used[day, j, _GAIN + i] = total
                surprise, variance = surprise - f[i, _LOADINGS + j] * x[i], variance + f[i, _LOADINGS + j] * total
            precision = 1 / variance
            used[day, j, _SURPRISE], used[day, j, _PRECISION] = surprise, precision
            for i in range(count):
                gain = used[day, j, _GAIN + i] * precision
                x[i] += gain * surprise
                for k in range(count):
                    p[i, k] -= gain * used[day, j, _GAIN + k]
            # Scaled, so that one logarithm serves all tenors without underflow.
            squares += surprise * surprise * precision - math.log(1e6)
            volume *= 2e6 * math.pi * variance
        terms[day] = -(squares + math.log(volume)) / 2
        for i in range(count):
            states[day, i] = x[i]
            for k in range(count):
                covariances[day, i, k] = p[i, k]
    return terms, states, covariances, f, used


def fitted_yields(states: Floats, rows: Floats) -> Floats:
    """From the states by date, and the factors' rows of `filter_yields`."""
    loadings, bases = np.split(rows[:, _LOADINGS:], 2, axis=1)
    return np.asarray(states @ loadings + bases.sum(axis=0))


@kernel
def likelihood_slopes(
    point: Floats,
    square_root: bool,
    tenors: Floats,
    steps: Floats,
    yields: Floats,
    states: Floats,
    covariances: Floats,
    f: Floats,
    used: Floats,
) -> Floats:
    """The log-likelihood's gradient, by running the filter backwards. A name with `d_` is the slope in that figure."""
    count, size = len(f), len(tenors)
    slopes, d_f = np.zeros(len(point)), np.zeros(f.shape)
    x, p, d_x, d_p = np.empty(count), np.empty((count, count)), np.zeros(count), np.zeros((count, count))
    d_gain, keep = np.empty(count), np.empty(count)
    for day in range(len(steps) - 1, -1, -1):
        for i in range(count):
            x[i] = states[day, i]
            for k in range(count):
                p[i, k] = covariances[day, i, k]
        for j in range(size - 1, -1, -1):
            if math.isnan(yields[day, j]):
                continue
            surprise, precision, along, curved = used[day, j, _SURPRISE], used[day, j, _PRECISION], 0.0, 0.0
            for i in range(count):
                gain, pulled = used[day, j, _GAIN + i], 0.0
                x[i] -= gain * surprise * precision
                for k in range(count):
                    p[i, k] += gain * used[day, j, _GAIN + k] * precision
                    pulled += d_p[i, k] * used[day, j, _GAIN + k]
                along, curved = along + d_x[i] * gain, curved + gain * pulled
                d_gain[i] = (d_x[i] * surprise - 2 * pulled) * precision
            d_surprise = (along - surprise) * precision
            d_variance = ((curved + (surprise / 2 - along) * surprise) * precision - 0.5) * precision
            slopes[4 * count + j] += d_variance
            for i in range(count):
                d_gain[i] += d_variance * f[i, _LOADINGS + j]
            for i in range(count):
                loading, total = f[i, _LOADINGS + j], d_variance * used[day, j, _GAIN + i] - d_surprise * x[i]
                for k in range(count):
                    total += p[i, k] * d_gain[k]
                    d_p[i, k] += (d_gain[i] * f[k, _LOADINGS + j] + d_gain[k] * loading) / 2
                d_f[i, _LOADINGS + j] += total
                d_f[i, _LOADINGS + size + j] -= d_surprise
                d_x[i] -= d_surprise * loading
        if day == 0:
            break
        for i in range(count):
            keep[i] = math.exp(-f[i, _KAPPA] * steps[day])
        for i in range(count):
            kappa, theta, kept, before = f[i, _KAPPA], f[i, _THETA], keep[i], states[day - 1, i]
            floored = square_root and before < 0
            memory, before = steps[day] * phi1(kappa * steps[day]), 0.0 if floored else before
            level = theta * (1 - kept) / 2 + kept * before if square_root else (1 + kept) / 2
            d_level = d_p[i, i] * f[i, _VARIANCE] * memory
            d_kept = d_x[i] * (before - theta) + d_level * (before - theta / 2 if square_root else 0.5)
            for k in range(count):
                d_kept += 2 * d_p[i, k] * keep[k] * covariances[day - 1, i, k]
            d_memory = d_p[i, i] * f[i, _VARIANCE] * level
            d_f[i, _KAPPA] += d_memory * (steps[day] * kept - memory) / kappa - d_kept * steps[day] * kept
            d_f[i, _THETA] += (d_x[i] + (d_level / 2 if square_root else 0.0)) * (1 - kept)
            d_f[i, _VARIANCE] += d_p[i, i] * memory * level
            d_x[i] = 0.0 if floored else (d_x[i] + (d_level if square_root else 0.0)) * kept
        for i in range(count):
            for k in range(count):
                d_p[i, k] *= keep[i] * keep[k]
    moved, row = point.copy(), np.empty(f.shape[1])
    for i in range(count):
        d_start = d_p[i, i] * f[i, _VARIANCE] / (2 * f[i, _KAPPA]) * (f[i, _THETA] if square_root else 1.0)
        d_f[i, _THETA] += d_x[i] + (d_start / f[i, _THETA] if square_root else 0.0)
        d_f[i, _KAPPA] -= d_start / f[i, _KAPPA]
        d_f[i, _VARIANCE] += d_start / f[i, _VARIANCE]
        # A factor's row costs little beside the filter, so its own slopes are central differences.
        for axis in range(4 * i, 4 * i + 4):
            for sign in (1, -1):
                moved[axis] = point[axis] + sign * _STEP
                _factor_row(moved[4 * i : 4 * i + 4], square_root, tenors, row)
                for k in range(len(row)):
                    slopes[axis] += sign * d_f[i, k] * (row[k] - f[i, k]) / (2 * _STEP)
            moved[axis] = point[axis]
    for j in range(size):
        slopes[4 * count + j] *= 2 * math.exp(2 * point[4 * count + j])
    return slopes
