"""When log leverage l first reaches zero, and the short rate r then: Fortet's equation with r as a second state.

A path that is above zero at t crossed at some s ≤ t with some rate. So for f = 1, r and r²,

    E[D f(r); l(t) > 0] = ∫ q(s) E[D f(r); l(t) > 0 | a crossing at s] ds,

where D is the discount factor along the path, or is one, and q is the density of the crossing weighted by D. The rate
at a crossing is taken as Gaussian, which makes the inner expectation a closed form. The three equations then give each
time step's value, mean rate and variance from those of the earlier steps.

In this file the *moments* are E[D (r − centre)ⁿ; l > 0] for n = 0, 1 and 2, named `mass`, `first` and `second`. They
come with E[D], named `discount`. The centre is a rate near that at the crossing, which keeps their digits.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats
from pricing_core.models._quadrature import gauss

# The table gives the Gaussian law of r and l after a lag. Its row k is at the lag (k × TABLE_STEP)².
TABLE_STEP = 1 / 400
# The table's columns. X_ON_Y is the slope of the later X in the starting Y, LEVEL is log leverage, and BOND is
# −ln E[D]. BOND, RATE and LEVEL start from a rate and a level of zero. All but the first two are divided by the lag.
RATE_ON_RATE, LEVEL_ON_LEVEL, LEVEL_ON_RATE, BOND_ON_RATE, BOND, RATE, LEVEL = range(7)
RATE_VARIANCE, COVARIANCE, LEVEL_VARIANCE = range(7, 10)
# The columns of the solution, which `solve_crossings` explains.
VALUE, MEAN, VARIANCE, LOST_SHARE = range(4)

_SIX_POINTS, _SIX_WEIGHTS = gauss(6)
_TWO_POINTS = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
# A step that lies this many of its own lengths in the past is represented by its midpoint.
_DISTANT_STEPS = 24
_NEGLIGIBLE_MASS = 1e-16
# A smaller chance of staying above zero after a crossing is too small to divide by.
_MIN_STEP_MASS = 1e-6
_ITERATIONS = 4

# The mass, the first and the second moment, and E[D].
_Moments = tuple[float, float, float, float]


@kernel_part
def _law_after(
    table: Floats, lag: float, start_level: float, start_mean: float, start_variance: float
) -> tuple[float, float, float, float, float, float]:
    """Return the law of r and l, `lag` years after a known level and a Gaussian rate.

    The results are E[D], and then under the weight D: the means of r and of l, the variance of r, the covariance, and
    the variance of l.
    """
    position = math.sqrt(lag) / TABLE_STEP
    row = int(position)
    share = (position * position - row * row) / (2 * row + 1)

    def interpolated(column: int) -> float:
        return float(table[row, column] + share * (table[row + 1, column] - table[row, column]))

    rate_on_rate = interpolated(RATE_ON_RATE)
    level_on_rate = lag * interpolated(LEVEL_ON_RATE)
    duration = lag * interpolated(BOND_ON_RATE)
    discount = math.exp(-lag * interpolated(BOND) - duration * (start_mean - duration * start_variance / 2))
    # Weighting by D favours low starting rates.
    weighted_start = start_mean - duration * start_variance
    rate = rate_on_rate * weighted_start + lag * interpolated(RATE)
    level = level_on_rate * weighted_start + lag * interpolated(LEVEL) + start_level * interpolated(LEVEL_ON_LEVEL)
    rate_variance = lag * interpolated(RATE_VARIANCE) + rate_on_rate * rate_on_rate * start_variance
    covariance = lag * interpolated(COVARIANCE) + rate_on_rate * level_on_rate * start_variance
    level_variance = lag * interpolated(LEVEL_VARIANCE) + level_on_rate * level_on_rate * start_variance
    return discount, rate, level, rate_variance, covariance, max(level_variance, 1e-100)


@kernel_part
def _moments_after(
    table: Floats, lag: float, start_level: float, start_mean: float, start_variance: float, centre: float
) -> _Moments:
    """Return the moments `lag` years after a known level and a Gaussian rate."""
    discount, rate, level, rate_variance, covariance, level_variance = _law_after(
        table, lag, start_level, start_mean, start_variance
    )
    deviation = math.sqrt(level_variance)
    z = level / deviation
    gap = rate - centre
    # The move of r that goes with one standard deviation of l.
    slope = covariance / deviation
    mass = discount * math.erfc(-z / math.sqrt(2)) / 2
    density = discount * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    first = gap * mass + slope * density
    second = (gap * gap + rate_variance) * mass + (2 * gap - z * slope) * slope * density
    return mass, first, second, discount


@kernel_part
def _moments_after_step(
    table: Floats, min_lag: float, max_lag: float, mean: float, variance: float, centre: float
) -> _Moments:
    """Return the moments averaged over crossings from `min_lag` to `max_lag` years ago, at a Gaussian rate."""
    if min_lag > _DISTANT_STEPS * (max_lag - min_lag):
        return _moments_after(table, (min_lag + max_lag) / 2, 0.0, mean, variance, centre)
    mass = first = second = discount = 0.0
    for i in range(2 if min_lag else 6):
        if min_lag:
            lag = min_lag + (max_lag - min_lag) * _TWO_POINTS[i]
            weight = 0.5
        else:
            # Just after a crossing the moments go as the root of the lag, so the rule runs over that root.
            lag = max_lag * _SIX_POINTS[i] ** 2
            weight = 2 * _SIX_POINTS[i] * _SIX_WEIGHTS[i]
        lag_mass, lag_first, lag_second, lag_discount = _moments_after(table, lag, 0.0, mean, variance, centre)
        mass += weight * lag_mass
        first += weight * lag_first
        second += weight * lag_second
        discount += weight * lag_discount
    return mass, first, second, discount


@kernel_part
def _solve_last_step(
    table: Floats, length: float, unexplained: _Moments, centre: float, first_variance: float, rate_variance: float
) -> tuple[float, float, float, float]:
    """Find the crossings in the latest step, of `length` years, that give the moments which earlier steps have not.

    Return their value, the mean and the variance of their rate, and E[D] from such a crossing to the step's end. The
    mean starts at `centre` and the variance at `first_variance`. Both are kept within a range set by `rate_variance`,
    the variance of the rate on all paths.
    """
    mass, first, second, surviving_value = unexplained
    mean = centre
    variance = first_variance
    value = 0.0
    step_discount = 1.0
    for _ in range(_ITERATIONS):
        step_mass, step_first, step_second, step_discount = _moments_after_step(
            table, 0.0, length, mean, variance, centre
        )
        value = min(max(mass / max(step_mass, _MIN_STEP_MASS), 0.0), max(surviving_value, 0.0) / step_discount)
        if not (mass > _NEGLIGIBLE_MASS and step_mass > _MIN_STEP_MASS):
            break
        variance += second / mass - (first / mass) ** 2 - step_second / step_mass + (step_first / step_mass) ** 2
        variance = min(max(variance, 0.0), 2 * rate_variance)
        max_gap = 4 * math.sqrt(rate_variance)
        mean = min(max(mean + first / mass - step_first / step_mass, centre - max_gap), centre + max_gap)
    return value, mean, variance, step_discount


@kernel
def solve_crossings(table: Floats, times: Floats, level: float, rate: float) -> Floats:
    """Solve the crossings from today's log leverage `level` and short `rate`, for each step (rows) up to a time.

    The columns are the VALUE today of one unit paid at a crossing in the step, the MEAN and the VARIANCE of the rate
    at such a crossing, and the LOST_SHARE: the share of a unit paid at the step's end that crossings so far take away.
    """
    steps = np.zeros((len(times), 4))
    first_step = 1
    for i in range(1, len(times)):
        t = times[i]
        _, centre, mean_level, rate_variance, covariance, level_variance = _law_after(table, t, level, rate, 0.0)
        # The law of r given l = 0 is close to that at a first crossing, and bounds what rounding can do to it.
        if mean_level * mean_level < 100 * level_variance:
            centre -= mean_level * covariance / level_variance
        variance_at_zero = max(rate_variance - covariance * covariance / level_variance, 0.0)
        mass, first, second, discount = _moments_after(table, t, level, rate, 0.0, centre)
        if i == first_step and mass < _NEGLIGIBLE_MASS:
            first_step += 1
            continue

        surviving_value = discount
        for j in range(first_step, i):
            step_mass, step_first, step_second, step_discount = _moments_after_step(
                table, t - times[j], t - times[j - 1], steps[j, MEAN], steps[j, VARIANCE], centre
            )
            mass -= steps[j, VALUE] * step_mass
            first -= steps[j, VALUE] * step_first
            second -= steps[j, VALUE] * step_second
            surviving_value -= steps[j, VALUE] * step_discount

        value, mean, variance, step_discount = _solve_last_step(
            table, t - times[i - 1], (mass, first, second, surviving_value), centre, variance_at_zero, rate_variance
        )
        steps[i, VALUE] = value
        steps[i, MEAN] = mean
        steps[i, VARIANCE] = variance
        steps[i, LOST_SHARE] = 1 - (surviving_value - value * step_discount) / discount
    return steps
