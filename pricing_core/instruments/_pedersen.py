"""The compiled part of Pedersen's model, which `option_models` describes.

V(x) is the upfront of an index at the quoted spread x, and a(x) its clean risky annuity. Both are exact at the `nodes`.
Between those, ln a is a cubic spline in a spread's *position*, ln(x + `LOG_OFFSET`). The offset lets that reach zero.
"""

import math

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Records

LOG_OFFSET = 0.05
# `slope` is that of the spline at the node.
NODE = np.dtype([("spread", "f8"), ("upfront", "f8"), ("position", "f8"), ("log_annuity", "f8"), ("slope", "f8")])
# Integrals over a standard normal run this far on each side of zero.
_NORMAL_RANGE = 8.5
# The inverse of V takes a fixed number of Newton steps, with a slope from a relative bump of the spread.
_INVERSE_STEPS = 3
_RELATIVE_BUMP = 1e-7
# These govern the search for the logarithm of the mean spread.
_MAX_ITERATIONS = 100
_MAX_LOG_STEP = 2.0
_LOG_TOLERANCE = 1e-8
_MIN_SPREAD = 1e-12
# V is concave, so its slope in ln x is below its rise from x = 0. The first step takes the rise over this number.
_RISE_PER_SLOPE = 1.2


def fit_spline(nodes: Records) -> None:
    """Set the nodes' slopes to those of the not-a-knot cubic spline through their `log_annuity`.

    These are the equations of scipy's `CubicSpline`, whose checks take ten times as long as solving them.
    """
    from scipy.linalg.lapack import dgtsv

    widths = nodes["position"][1:] - nodes["position"][:-1]
    secants = (nodes["log_annuity"][1:] - nodes["log_annuity"][:-1]) / widths
    diagonal = np.empty(len(nodes))
    targets = np.empty(len(nodes))
    diagonal[1:-1] = 2 * (widths[:-1] + widths[1:])
    targets[1:-1] = 3 * (widths[1:] * secants[:-1] + widths[:-1] * secants[1:])
    # At each end, one cubic serves the last two intervals.
    for end, inner in ((0, 1), (-1, -2)):
        span = widths[end] + widths[inner]
        diagonal[end] = widths[inner]
        targets[end] = (
            (widths[end] + 2 * span) * widths[inner] * secants[end] + widths[end] ** 2 * secants[inner]
        ) / span
    below = np.concatenate([widths[1:], [widths[-1] + widths[-2]]])
    above = np.concatenate([[widths[0] + widths[1]], widths[:-1]])
    nodes["slope"] = dgtsv(below, diagonal, above, targets)[3]


@kernel
def upfront_at(nodes: Records, coupon: float, spread: float) -> float:
    """Return V at a spread. V is constant beyond the last node."""
    spread = min(spread, nodes[-1]["spread"])
    low = 0
    high = len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle]["spread"] <= spread:
            low = middle
        else:
            high = middle
    left = nodes[low]
    right = nodes[high]
    # This is Hermite's cubic through the two nodes, in the share of the way from one to the other.
    width = right["position"] - left["position"]
    share = (math.log(spread + LOG_OFFSET) - left["position"]) / width
    rise = right["log_annuity"] - left["log_annuity"]
    bend = (1 - share) * (width * left["slope"] - rise) - share * (width * right["slope"] - rise)
    return (spread - coupon) * math.exp(left["log_annuity"] + share * (rise + (1 - share) * bend))


@kernel
def spread_at(nodes: Records, coupon: float, upfront: float) -> float:
    """Return the spread at which V equals `upfront`: zero below the range of V, and infinity above it."""
    if upfront <= nodes[0]["upfront"]:
        return 0.0
    above = 1
    while above < len(nodes) and not nodes[above]["upfront"] > upfront:
        above += 1
    if above == len(nodes):
        return math.inf
    left = nodes[above - 1]
    right = nodes[above]
    share = (upfront - left["upfront"]) / (right["upfront"] - left["upfront"])
    spread: float = left["spread"] + share * (right["spread"] - left["spread"])
    for _ in range(_INVERSE_STEPS):
        bump = _RELATIVE_BUMP * (spread + LOG_OFFSET)
        value = upfront_at(nodes, coupon, spread)
        bumped_value = upfront_at(nodes, coupon, spread + bump)
        if bumped_value > value:
            spread -= (value - upfront) * bump / (bumped_value - value)
    return max(spread, 0.0)


@kernel_part
def _integrals(
    nodes: Records,
    coupon: float,
    points: Floats,
    weights: Floats,
    log_mean: float,
    deviation: float,
    low: float,
    high: float,
) -> tuple[float, float]:
    """Return the integrals of V(X) and of 1 against the density of X's normal variate, from `low` to `high`."""
    upfront_integral = probability = 0.0
    for i in range(len(points)):
        normal = low + (high - low) * points[i]
        mass = (high - low) * weights[i] * math.exp(-normal * normal / 2) / math.sqrt(2 * math.pi)
        spread = math.exp(log_mean + deviation * (normal - deviation / 2))
        upfront_integral += mass * upfront_at(nodes, coupon, spread)
        probability += mass
    return upfront_integral, probability


@kernel_part
def _log_mean_spread(
    nodes: Records, coupon: float, points: Floats, weights: Floats, forward: float, deviation: float, guess: float
) -> float:
    """Return ln E X for the lognormal X at which E V(X) is `forward`, by secant steps inside a bracket."""
    log_mean = math.log(max(guess, _MIN_SPREAD))
    slope = (forward - nodes[0]["upfront"]) / _RISE_PER_SLOPE
    low = -math.inf
    high = math.inf
    previous_log_mean = previous_error = math.nan
    for _ in range(_MAX_ITERATIONS):
        mean_upfront = _integrals(nodes, coupon, points, weights, log_mean, deviation, -_NORMAL_RANGE, _NORMAL_RANGE)[0]
        error = mean_upfront - forward
        if error < 0:
            low = log_mean
        else:
            high = log_mean
        if (error - previous_error) * (log_mean - previous_log_mean) > 0:
            slope = (error - previous_error) / (log_mean - previous_log_mean)
        previous_log_mean = log_mean
        previous_error = error
        log_mean -= max(min(error / slope, _MAX_LOG_STEP), -_MAX_LOG_STEP)
        if abs(log_mean - previous_log_mean) < _LOG_TOLERANCE:
            break
        if not low < log_mean < high:
            log_mean = (low + high) / 2
    return log_mean


@kernel
def pedersen_time_value(
    nodes: Records, coupon: float, points: Floats, weights: Floats, forward: float, strike: float, deviation: float
) -> float:
    """Return an option's undiscounted value above its intrinsic value. By put-call parity both kinds have the same.

    `points` and `weights` are a rule for integrals over [0, 1]. `forward` and `strike` are upfronts.
    """
    forward_spread = spread_at(nodes, coupon, forward)
    if deviation <= 0 or forward <= nodes[0]["upfront"] or forward_spread == math.inf:
        return 0.0
    log_mean = _log_mean_spread(nodes, coupon, points, weights, forward, deviation, forward_spread)

    # The payoff has a kink at the normal variate at which the spread reaches the strike.
    strike_spread = spread_at(nodes, coupon, strike)
    kink = (math.log(strike_spread) - log_mean) / deviation + deviation / 2 if strike_spread else -math.inf
    kink = min(max(kink, -_NORMAL_RANGE), _NORMAL_RANGE)

    # Only the option that is out of the money is integrated.
    is_payer = strike > forward
    low = kink if is_payer else -_NORMAL_RANGE
    high = _NORMAL_RANGE if is_payer else kink
    upfront_integral, probability = _integrals(nodes, coupon, points, weights, log_mean, deviation, low, high)
    payer_value = upfront_integral - strike * probability
    return max(payer_value if is_payer else -payer_value, 0.0)
