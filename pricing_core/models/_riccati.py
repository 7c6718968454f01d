"""E[exp(−u ∫X)] = exp(−u (X₀ C + drift ∫C)) for a square-root process dX = (drift − speed X) dt + σ √X dW.

C solves C′ = 1 − speed C − σ² u C² / 2 from zero. The printed solutions (Longstaff, Mithal and Neis, 8; Entrop,
Schiemert and Wilkens, Appendices A and B) divide by σ². These forms hold as σ goes to zero, for speeds of either
sign, and where γ² = speed² + 2 σ² u is negative.
"""

import math

from pricing_core._jit import kernel_part
from pricing_core._numerics import phi1, phi2


@kernel_part
def riccati(speed: float, variance: float, u: float, t: float) -> tuple[float, float]:
    """C(t) and ∫ C, before `explosion_time`. `variance` is σ²."""
    pull = 2 * variance * u
    if (speed * speed + abs(pull)) * t * t < 1e-8:
        curve = (speed * speed - pull / 2) * t * t
        return t * (1 - speed * t / 2 + curve / 6), t * t * (0.5 - speed * t / 6 + curve / 24)
    if speed * speed + pull < 0:
        omega = math.sqrt(-speed * speed - pull)
        sine = math.sin(omega * t / 2) / omega
        rise = speed * sine - 2 * math.sin(omega * t / 4) ** 2
        return 2 * sine / (1 + rise), (2 * math.log1p(rise) - speed * t) / (variance * u)
    # Taking the root with the sign of the speed keeps gamma + speed away from zero.
    gamma = math.sqrt(speed * speed + pull)
    if speed < 0 and pull <= speed * speed:
        gamma = -gamma
    gap, x = pull / (2 * (gamma + speed)), gamma * t
    e = t * phi1(x) if abs(x) < 1 else (1 - math.exp(-x)) / gamma
    z = gap * e
    if abs(x) >= 1:
        return e / (1 - z), 2 * (t - e * (-math.log1p(-z) / z if z != 0 else 1.0)) / (gamma + speed)
    series = 1 / 2 + z * (1 / 3 + z * (1 / 4 + z * (1 / 5 + z / 6)))
    second = series if abs(z) < 2e-3 else -(math.log1p(-z) + z) / (z * z)
    return e / (1 - z), 2 * (gamma * t * t * phi2(x) - gap * e * e * second) / (gamma + speed)


@kernel_part
def riccati_slope(speed: float, variance: float, u: float, c: float) -> float:
    """C′ where the solution is `c`."""
    return 1 - speed * c - variance * u * c * c / 2


def explosion_time(speed: float, variance: float, u: float) -> float:
    """The time from which the expectation is infinite, or infinity."""
    square = speed * speed + 2 * variance * u
    if variance * u >= 0 or (square >= 0 and speed >= 0):
        return math.inf
    root = math.sqrt(abs(square))
    if square < 0:
        return 2 * math.atan2(root, -speed) / root
    # 2 atanh(γ / |speed|) / γ, written so that it keeps its digits as σ² u goes to zero.
    return math.log1p(root * (root - speed) / -(variance * u)) / root if root else 2 / -speed
