"""How a firm's leverage reverts, from its balance sheet and its equity (Gündüz and Uhrig-Homburg, 3.2.2)."""

from typing import NamedTuple, Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError

# Prices know only kappa × nu_bar, so a slower speed than this would only make nu_bar huge.
_LEAST_KAPPA = 0.01
_EXACT = np.zeros((3, 3))


class LeverageDynamics(NamedTuple):
    """`covariance` is that of kappa, kappa × nu_bar and the correlation. It is zero for what was given."""

    kappa: float
    nu_bar: float
    correlation: float
    covariance: Floats = _EXACT

    @property
    def errors(self) -> Floats:
        """Of the three figures. nu_bar is a ratio, and has none unless kappa is clearly not zero."""
        slopes = np.array([[1, 0, 0], [-self.nu_bar, 1, 0], [0, 0, 1]])
        errors = np.sqrt(np.maximum((slopes @ self.covariance @ slopes.T).diagonal(), 0.0))
        errors[1] = errors[1] / abs(self.kappa) if abs(self.kappa) > 3 * errors[0] else np.nan
        return np.where(errors > 1e-7, errors, np.nan)

    def nudged(self, size: float) -> list[Self]:
        """The figures `size` standard errors away, along each independent direction."""
        variances, axes = np.linalg.eigh(self.covariance)
        steps = (size * axes * np.sqrt(np.maximum(variances, 0.0))).T[variances > 1e-14]
        now = floats([self.kappa, self.kappa * self.nu_bar, self.correlation])
        return [
            self._replace(kappa=kappa, nu_bar=pull / kappa, correlation=float(np.clip(correlation, -1, 1)))
            for kappa, pull, correlation in (steps + now).tolist()
        ]


def leverage_dynamics(
    times: Floats,
    leverages: Floats,
    equities: Floats,
    rates: Floats,
    kappa: float | None = None,
    nu_bar: float | None = None,
    correlation: float | None = None,
) -> LeverageDynamics:
    """Estimate those not given. `equities` are market values, so assets are equity / (1 − leverage).

    With x = −ln(leverage), equation 13 is dx = dV/V + kappa (nu_bar − x) dt. The paper regresses dx on x, which on five
    years overstates kappa by about 0.8. Here each period's asset return is taken off first, and with it most of the
    noise and the bias; what the debt's own noise leaves is corrected as by Amihud and Hurvich (2004). The correlation
    is that of equity returns with changes in the short rate.
    """
    covariance, returns, rate_moves = np.zeros((3, 3)), np.diff(np.log(equities)), np.diff(rates)
    if correlation is None:
        if not (np.ptp(returns) > 0 and np.ptp(rate_moves) > 0):
            raise InputError("equity and the short rate must vary; or give correlation", code="missing_data")
        correlation = float(np.corrcoef(returns, rate_moves)[0, 1])
        covariance[2, 2] = (1 - correlation**2) ** 2 / (len(returns) - 2)
    if kappa is None or nu_bar is None:
        assets = equities / (1 - leverages)
        kappa, nu_bar, covariance[:2, :2] = _reversion(np.diff(times), -np.log(leverages), assets, kappa, nu_bar)
    return LeverageDynamics(kappa, nu_bar, correlation, covariance)


def _reversion(
    steps: Floats, distance: Floats, assets: Floats, kappa: float | None, nu_bar: float | None
) -> tuple[float, float, Floats]:
    roots, count = np.sqrt(steps), len(steps)
    level = distance[:-1] @ steps / steps.sum()
    moves = np.diff(distance) / roots
    rest, centred = moves - np.diff(assets) / assets[:-1] / roots, (level - distance[:-1]) * roots
    if kappa is None and not np.ptp(distance[:-1]) > 0:
        raise InputError("leverage must vary over the sample; or give kappa", code="missing_data")
    if nu_bar is not None:
        gaps = (nu_bar - distance[:-1]) * roots
        speed = float(gaps @ rest / (gaps @ gaps))
        return speed, nu_bar, np.outer([1, nu_bar], [1, nu_bar]) * np.var(rest - speed * gaps, ddof=1) / (gaps @ gaps)
    mean, variance = rest @ roots / steps.sum(), 0.0
    if kappa is None:
        kappa, plain = rest @ centred / (centred @ centred), moves @ centred / (centred @ centred)
        noise, shocks = rest - mean * roots - kappa * centred, moves - plain * centred
        shocks -= shocks @ roots / steps.sum() * roots
        # The noise's share in leverage's own shocks carries that much of an autoregression's bias, (1 + 3 φ) / T.
        share = noise @ shocks / max(shocks @ shocks, 1e-300)
        bias = share * (1 + 3 * np.clip(1 - plain * steps.mean(), 0, 1)) / steps.sum()
        kappa, variance = kappa - bias, noise @ noise / (count - 2) / (centred @ centred) + bias**2 / 2
        kappa = float(np.copysign(max(abs(kappa), _LEAST_KAPPA), kappa))
    elif not kappa:
        raise InputError("at a kappa of zero leverage has no mean to estimate; give nu_bar too")
    of_mean = np.var(rest - mean * roots - kappa * centred, ddof=2) / steps.sum()
    return kappa, float(level + mean / kappa), np.outer([1, level], [1, level]) * variance + np.diag([0, of_mean])
