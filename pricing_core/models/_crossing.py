"""When log leverage first reaches zero, and the short rate then: Fortet's equation with the rate as a second state.

A path that is above zero at t crossed at some s ≤ t with some rate. So for f = 1, r and r²,

    E[D f(r); l(t) > 0] = ∫ q(s) E[D f(r); l(t) > 0 | a crossing at s] ds,

where D discounts, or is one. The rate at a crossing is taken as Gaussian, which makes the kernel a closed form, and
the three equations give each step's value, mean rate and variance from the earlier ones.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats
from pricing_core.models._quadrature import gauss

# The table's rows are at lags (k × TABLE_STEP)². Columns after the first two are divided by the lag.
TABLE_STEP = 1 / 400
RATE_ON_RATE, LEVEL_ON_LEVEL, LEVEL_ON_RATE, BOND_ON_RATE, BOND, RATE, LEVEL, RR, RL, LL = range(10)
VALUE, MEAN, VARIANCE, CARRIED = range(4)
_ROOTS, _WEIGHTS = gauss(6)
_PAIR = (1 + np.array([-1, 1]) / math.sqrt(3)) / 2
Sums = tuple[float, float, float, float]


@kernel_part
def _law(
    table: Floats, lag: float, level: float, mean: float, variance: float
) -> tuple[float, float, float, float, float, float]:
    """From a level and a Gaussian rate: E[D], and under that weight the means of r and l and their covariances."""
    position = math.sqrt(lag) / TABLE_STEP
    k = int(position)
    share = (position * position - k * k) / (2 * k + 1)

    def at(column: int) -> float:
        return float(table[k, column] + share * (table[k + 1, column] - table[k, column]))

    e, pull, b = at(RATE_ON_RATE), lag * at(LEVEL_ON_RATE), lag * at(BOND_ON_RATE)
    weight, tilted = math.exp(-lag * at(BOND) - b * (mean - b * variance / 2)), mean - b * variance
    rate, level = e * tilted + lag * at(RATE), pull * tilted + lag * at(LEVEL) + level * at(LEVEL_ON_LEVEL)
    rr, rl = lag * at(RR) + e * e * variance, lag * at(RL) + e * pull * variance
    return weight, rate, level, rr, rl, max(lag * at(LL) + pull * pull * variance, 1e-100)


@kernel_part
def _above(table: Floats, lag: float, level: float, mean: float, variance: float, centre: float) -> Sums:
    """E[D (r − centre)ⁿ; l > 0] for n = 0, 1 and 2, and E[D]."""
    weight, rate, level, rr, rl, ll = _law(table, lag, level, mean, variance)
    deviation = math.sqrt(ll)
    z, gap, lean = level / deviation, rate - centre, rl / deviation
    mass, edge = weight * math.erfc(-z / math.sqrt(2)) / 2, weight * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return mass, gap * mass + lean * edge, (gap * gap + rr) * mass + (2 * gap - z * lean) * lean * edge, weight


@kernel_part
def _over_step(table: Floats, near: float, far: float, mean: float, variance: float, centre: float) -> Sums:
    """`_above` from zero, averaged over crossings from `near` to `far` years ago."""
    if near > 24 * (far - near):
        return _above(table, (near + far) / 2, 0.0, mean, variance, centre)
    mass = first = second = whole = 0.0
    for i in range(2 if near else 6):
        # The kernel goes as the root of the lag.
        lag, share = (
            (near + (far - near) * _PAIR[i], 0.5) if near else (far * _ROOTS[i] ** 2, 2 * _ROOTS[i] * _WEIGHTS[i])
        )
        a, b, c, d = _above(table, lag, 0.0, mean, variance, centre)
        mass, first, second, whole = mass + share * a, first + share * b, second + share * c, whole + share * d
    return mass, first, second, whole


@kernel
def solve_crossings(table: Floats, times: Floats, level: float, rate: float) -> Floats:
    """For each step up to a time: the VALUE of one unit at a crossing in it, the MEAN and VARIANCE of the rate then,
    and the share of a unit paid at that time that crossings so far have CARRIED off.
    """
    steps, first = np.zeros((len(times), 4)), 1
    for i in range(1, len(times)):
        t = times[i]
        _, centre, gap, rr, rl, ll = _law(table, t, level, rate, 0.0)
        # The law of r given l = 0 is close to that at a first crossing, and bounds what rounding can do to it.
        centre, spread = centre - gap * rl / ll if gap * gap < 100 * ll else centre, max(rr - rl * rl / ll, 0.0)
        mass, one, two, whole = _above(table, t, level, rate, 0.0, centre)
        if i == first and mass < 1e-16:
            first += 1
            continue
        left = whole
        for j in range(first, i):
            value = steps[j, VALUE]
            a, b, c, d = _over_step(table, t - times[j], t - times[j - 1], steps[j, MEAN], steps[j, VARIANCE], centre)
            mass, one, two, left = mass - value * a, one - value * b, two - value * c, left - value * d
        mean, variance, value, d = centre, spread, 0.0, 1.0
        for _ in range(4):
            a, b, c, d = _over_step(table, 0.0, t - times[i - 1], mean, variance, centre)
            value = min(max(mass / max(a, 1e-6), 0.0), max(left, 0.0) / d)
            if not (mass > 1e-16 and a > 1e-6):
                break
            variance += two / mass - (one / mass) ** 2 - c / a + (b / a) ** 2
            variance = min(max(variance, 0.0), 2 * rr)
            reach = 4 * math.sqrt(rr)
            mean = min(max(mean + one / mass - b / a, centre - reach), centre + reach)
        steps[i, VALUE], steps[i, MEAN], steps[i, VARIANCE] = value, mean, variance
        steps[i, CARRIED] = 1 - (left - value * d) / whole
    return steps
