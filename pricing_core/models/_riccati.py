"""The closed form behind every square-root process dX = (drift − speed X) dt + σ √X dW.

For a weight u, E[exp(−u ∫X)] = exp(−u (X₀ C + drift ∫C)). The loading C starts at zero and solves the Riccati
equation C′ = 1 − speed C − σ² u C² / 2. In this file `variance` is σ², and γ² is speed² + 2 σ² u.

The printed solutions (Longstaff, Mithal and Neis, equation 8; Entrop, Schiemert and Wilkens, Appendices A and B)
divide by σ². The forms here hold as σ goes to zero, for speeds of either sign, and where γ² is negative.
"""

import math

from pricing_core._jit import kernel_part
from pricing_core._numerics import phi1, phi2


@kernel_part
def riccati(speed: float, variance: float, u: float, t: float) -> tuple[float, float]:
    """Return C(t) and its integral from 0 to t. The time t must be before `explosion_time`."""
    diffusion = 2 * variance * u
    if (speed * speed + abs(diffusion)) * t * t < 1e-8:
        # Three terms of Taylor's series are exact to rounding here.
        curvature = (speed * speed - diffusion / 2) * t * t
        return t * (1 - speed * t / 2 + curvature / 6), t * t * (0.5 - speed * t / 6 + curvature / 24)

    if speed * speed + diffusion < 0:
        # γ is imaginary, so the solution is trigonometric.
        omega = math.sqrt(-speed * speed - diffusion)
        sine = math.sin(omega * t / 2) / omega
        denominator_less_one = speed * sine - 2 * math.sin(omega * t / 4) ** 2
        integral = (2 * math.log1p(denominator_less_one) - speed * t) / (variance * u)
        return 2 * sine / (1 + denominator_less_one), integral

    # Taking the root with the sign of the speed keeps gamma + speed away from zero.
    gamma = math.sqrt(speed * speed + diffusion)
    if speed < 0 and diffusion <= speed * speed:
        gamma = -gamma
    # This is (γ − speed) / 2, without the cancellation.
    half_gap = diffusion / (2 * (gamma + speed))
    x = gamma * t
    # C = B / (1 − z), where B = (1 − e^(−γ t)) / γ is the loading of a Gaussian process with the speed γ.
    gaussian = t * phi1(x) if abs(x) < 1 else (1 - math.exp(-x)) / gamma
    z = half_gap * gaussian
    loading = gaussian / (1 - z)
    if abs(x) >= 1:
        log_ratio = -math.log1p(-z) / z if z != 0 else 1.0
        return loading, 2 * (t - gaussian * log_ratio) / (gamma + speed)
    # The remainder is −(ln(1 − z) + z) / z², which needs its series near zero.
    series = 1 / 2 + z * (1 / 3 + z * (1 / 4 + z * (1 / 5 + z / 6)))
    remainder = series if abs(z) < 2e-3 else -(math.log1p(-z) + z) / (z * z)
    return loading, 2 * (gamma * t * t * phi2(x) - half_gap * gaussian * gaussian * remainder) / (gamma + speed)


@kernel_part
def riccati_slope(speed: float, variance: float, u: float, loading: float) -> float:
    """Return C′ at the time when C equals `loading`."""
    return 1 - speed * loading - variance * u * loading * loading / 2


def explosion_time(speed: float, variance: float, u: float) -> float:
    """Return the time from which E[exp(−u ∫X)] is infinite, or infinity if it never is."""
    gamma_squared = speed * speed + 2 * variance * u
    if variance * u >= 0 or (gamma_squared >= 0 and speed >= 0):
        return math.inf
    root = math.sqrt(abs(gamma_squared))
    if gamma_squared < 0:
        return 2 * math.atan2(root, -speed) / root
    if root == 0:
        return 2 / -speed
    # This is 2 atanh(γ / |speed|) / γ, written so that it keeps its digits as σ² u goes to zero.
    return math.log1p(root * (root - speed) / -(variance * u)) / root
