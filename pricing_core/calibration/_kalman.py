"""The Kalman filter of an affine short-rate model (Entrop, Schiemert and Wilkens, Appendix C)."""

import math

import numpy as np

from pricing_core._jit import kernel
from pricing_core._numerics import phi1
from pricing_core.arrays import Floats
from pricing_core.models._riccati import riccati
from pricing_core.models.ornstein_uhlenbeck import gaussian_integrals

# A factor's physical speed and mean, its volatility, and its speed and drift under Q.
KAPPA, THETA, SIGMA, SPEED, DRIFT = range(5)


@kernel
def filter_yields(
    factors: Floats, noise: Floats, square_root: bool, tenors: Floats, steps: Floats, yields: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each trial's `factors` (trials × factors × 5) and `noise` (trials × tenors), each date's log-likelihood.

    Also the last trial's filtered states and fitted yields. `steps` are the years since the date before, and a NaN
    yield is missing. The errors are independent, so the yields of one date are taken one at a time.
    """
    count, size = factors.shape[1], len(tenors)
    terms, states, fitted = np.zeros((len(factors), len(steps))), np.empty((len(steps), count)), np.empty(yields.shape)
    base, loading = np.empty(size), np.empty((size, count))
    x, p, gain = np.empty(count), np.empty((count, count)), np.empty(count)
    for trial in range(len(factors)):
        f = factors[trial]
        for j in range(size):
            base[j] = 0.0
            for i in range(count):
                if square_root:
                    b, area = riccati(f[i, SPEED], f[i, SIGMA] ** 2, 1.0, tenors[j])
                else:
                    b, area, squares = gaussian_integrals(f[i, SPEED], tenors[j])
                    base[j] -= f[i, SIGMA] ** 2 / 2 * squares / tenors[j]
                loading[j, i] = b / tenors[j]
                base[j] += f[i, DRIFT] * area / tenors[j]
        for i in range(count):
            x[i] = f[i, THETA]
            for k in range(count):
                p[i, k] = 0.0
            p[i, i] = f[i, SIGMA] ** 2 / (2 * f[i, KAPPA]) * (f[i, THETA] if square_root else 1.0)
        for day in range(len(steps)):
            for i in range(count if day else 0):
                kappa, theta = f[i, KAPPA], f[i, THETA]
                memory = steps[day] * phi1(kappa * steps[day])
                kept = 1 - kappa * memory
                for k in range(count):
                    p[i, k] *= kept
                    p[k, i] *= kept
                level = theta * kappa * memory / 2 + kept * x[i] if square_root else (1 + kept) / 2
                gain[i] = f[i, SIGMA] ** 2 * memory * level
                x[i] = theta + kept * (x[i] - theta)
            for i in range(count if day else 0):
                p[i, i] += gain[i]
            squares, volume = 0.0, 1.0
            for j in range(size):
                if math.isnan(yields[day, j]):
                    continue
                surprise, variance = yields[day, j] - base[j], noise[trial, j] ** 2
                for i in range(count):
                    total = 0.0
                    for k in range(count):
                        total += p[i, k] * loading[j, k]
                    gain[i] = total
                    surprise, variance = surprise - loading[j, i] * x[i], variance + loading[j, i] * total
                precision = 1 / variance
                for i in range(count):
                    x[i] += gain[i] * surprise * precision
                    for k in range(count):
                        p[i, k] -= gain[i] * gain[k] * precision
                # Scaled, so that one logarithm serves all tenors without underflow.
                squares, volume = (
                    squares + surprise * surprise * precision - math.log(1e6),
                    volume * 2e6 * math.pi * variance,
                )
            terms[trial, day] = -(squares + math.log(volume)) / 2
            for i in range(count):
                x[i] = max(x[i], 0.0) if square_root else x[i]
                states[day, i] = x[i]
    for day in range(len(steps)):
        for j in range(size):
            fitted[day, j] = base[j]
            for i in range(count):
                fitted[day, j] += loading[j, i] * states[day, i]
    return terms, states, fitted
