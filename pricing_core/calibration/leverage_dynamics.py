"""How a firm's leverage reverts, estimated from its balance sheet and its equity (Gündüz and Uhrig-Homburg, 3.2.2).

Leverage is debt over the value of assets, V. Its *distance* from default is x = −ln(leverage). The firm adjusts its
debt so that x reverts to the level nu_bar at the speed kappa: dx = dV/V + kappa (nu_bar − x) dt, which is equation 13.
The *drift* is the product kappa × nu_bar.
"""

from typing import NamedTuple, Self

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError

# Prices know only kappa × nu_bar, so a slower speed than this would only make nu_bar huge.
_MIN_KAPPA = 0.01
# Kappa is clearly not zero if it is this many standard errors away.
_SIGNIFICANT_ERRORS = 3
# A standard error below this is rounding, in a figure that was given and not estimated.
_MIN_ERROR = 1e-7
_MIN_VARIANCE = 1e-14
_NO_COVARIANCE = np.zeros((3, 3))


class LeverageDynamics(NamedTuple):
    """The speed and the level of the distance's reversion, and the `correlation` of asset returns with the short rate.

    `covariance` is that of the estimates of kappa, kappa × nu_bar and the correlation. It is zero for what was given.
    """

    kappa: float
    nu_bar: float
    correlation: float
    covariance: Floats = _NO_COVARIANCE

    @property
    def errors(self) -> Floats:
        """The standard errors of kappa, nu_bar and the correlation, with NaN for a figure that was given.

        nu_bar is a ratio with kappa as its divisor, so it has an error only if kappa is clearly not zero.
        """
        # The second row is the slope of nu_bar, times kappa.
        slopes = np.array([[1, 0, 0], [-self.nu_bar, 1, 0], [0, 0, 1]])
        variances = np.maximum((slopes @ self.covariance @ slopes.T).diagonal(), 0.0)
        kappa_error, scaled_error, correlation_error = np.sqrt(variances)
        is_kappa_clear = abs(self.kappa) > _SIGNIFICANT_ERRORS * kappa_error
        nu_bar_error = scaled_error / abs(self.kappa) if is_kappa_clear else np.nan
        errors = floats([kappa_error, nu_bar_error, correlation_error])
        return np.where(errors > _MIN_ERROR, errors, np.nan)

    def nudged(self, size: float) -> list[Self]:
        """The dynamics that lie `size` standard errors away, along each independent direction of the covariance."""
        variances, directions = np.linalg.eigh(self.covariance)
        steps = (size * directions * np.sqrt(np.maximum(variances, 0.0))).T[variances > _MIN_VARIANCE]
        estimates = floats([self.kappa, self.kappa * self.nu_bar, self.correlation])
        nudged = []
        for kappa, drift, correlation in (steps + estimates).tolist():
            # A kappa of zero was given, together with nu_bar.
            nu_bar = drift / kappa if kappa else self.nu_bar
            nudged.append(self._replace(kappa=kappa, nu_bar=nu_bar, correlation=float(np.clip(correlation, -1, 1))))
        return nudged


def leverage_dynamics(
    times: Floats,
    leverages: Floats,
    equities: Floats,
    rates: Floats,
    kappa: float | None = None,
    nu_bar: float | None = None,
    correlation: float | None = None,
) -> LeverageDynamics:
    """Estimate whichever of `kappa`, `nu_bar` and `correlation` are not given.

    The four arrays are by date. `times` are in years, and `leverages` and the short `rates` are decimals. `equities`
    are market values, so assets are equity / (1 − leverage).

    The paper regresses dx on x, which on five years overstates kappa by about 0.8. Here each period's asset return is
    taken off first, and with it most of the noise and the bias. The bias that the debt's own noise leaves is corrected
    as by Amihud and Hurvich (2004). The correlation is that of equity returns with changes in the short rate.
    """
    covariance = np.zeros((3, 3))
    if correlation is None:
        returns = np.diff(np.log(equities))
        rate_changes = np.diff(rates)
        if not (np.ptp(returns) > 0 and np.ptp(rate_changes) > 0):
            raise InputError("equity and the short rate must vary; or give correlation", code="missing_data")
        correlation = float(np.corrcoef(returns, rate_changes)[0, 1])
        covariance[2, 2] = (1 - correlation**2) ** 2 / (len(returns) - 2)
    if kappa is not None and nu_bar is not None:
        return LeverageDynamics(kappa, nu_bar, correlation, covariance)

    periods = _Periods.of(times, leverages, equities)
    if kappa is None and not np.ptp(periods.distances) > 0:
        raise InputError("leverage must vary over the sample; or give kappa", code="missing_data")
    reversion = _fit_level(periods, kappa) if nu_bar is None else _fit_speed_to(periods, nu_bar)
    covariance[:2, :2] = reversion.covariance
    return LeverageDynamics(reversion.kappa, reversion.nu_bar, correlation, covariance)


class _Periods(NamedTuple):
    """The periods between dates: their lengths in years, the roots of those, and the distance at each one's start.

    `changes` are those of the distance, and `adjustments` are what is left of them after the assets' return. Both are
    divided by the root of the period's length, so that their noise has the same variance in every period.
    """

    years: Floats
    root_years: Floats
    distances: Floats
    changes: Floats
    adjustments: Floats

    @classmethod
    def of(cls, times: Floats, leverages: Floats, equities: Floats) -> "_Periods":
        years = np.diff(times)
        root_years = np.sqrt(years)
        distances = -np.log(leverages)
        assets = equities / (1 - leverages)
        changes = np.diff(distances) / root_years
        return cls(years, root_years, distances[:-1], changes, changes - np.diff(assets) / assets[:-1] / root_years)

    def gaps_to(self, level: float) -> Floats:
        """The regressor whose coefficient is kappa, if the distance reverts to `level`."""
        return (level - self.distances) * self.root_years


class _Reversion(NamedTuple):
    """`covariance` is that of kappa and kappa × nu_bar."""

    kappa: float
    nu_bar: float
    covariance: Floats


def _fit_speed_to(periods: _Periods, nu_bar: float) -> _Reversion:
    """Estimate kappa for a given nu_bar, by least squares without a constant."""
    gaps = periods.gaps_to(nu_bar)
    kappa = float(gaps @ periods.adjustments / (gaps @ gaps))
    noise_variance = np.var(periods.adjustments - kappa * gaps, ddof=1)
    return _Reversion(kappa, nu_bar, np.outer([1, nu_bar], [1, nu_bar]) * noise_variance / (gaps @ gaps))


def _fit_level(periods: _Periods, kappa: float | None) -> _Reversion:
    """Estimate nu_bar, and kappa too if it is None. About the sample's mean distance the two are independent."""
    total_years = periods.years.sum()
    mean_distance = periods.distances @ periods.years / total_years
    mean_adjustment = periods.adjustments @ periods.root_years / total_years
    gaps = periods.gaps_to(mean_distance)
    centred_adjustments = periods.adjustments - mean_adjustment * periods.root_years
    kappa_variance = 0.0
    if kappa is None:
        kappa, kappa_variance = _unbiased_speed(periods, gaps, centred_adjustments)
    elif kappa == 0:
        raise InputError("at a kappa of zero leverage has no mean to estimate; give nu_bar too")
    mean_variance = np.var(centred_adjustments - kappa * gaps, ddof=2) / total_years
    covariance = np.outer([1, mean_distance], [1, mean_distance]) * kappa_variance + np.diag([0, mean_variance])
    return _Reversion(kappa, float(mean_distance + mean_adjustment / kappa), covariance)


def _unbiased_speed(periods: _Periods, gaps: Floats, centred_adjustments: Floats) -> tuple[float, float]:
    """Kappa less its bias in a short sample, and its variance. `gaps` are those to the sample's mean distance."""
    total_years = periods.years.sum()
    kappa = periods.adjustments @ gaps / (gaps @ gaps)
    noise = centred_adjustments - kappa * gaps
    # The paper's regression, on the changes themselves, gives leverage's own shocks and its persistence φ.
    plain_kappa = periods.changes @ gaps / (gaps @ gaps)
    shocks = periods.changes - plain_kappa * gaps
    shocks -= shocks @ periods.root_years / total_years * periods.root_years
    persistence = np.clip(1 - plain_kappa * periods.years.mean(), 0, 1)
    # The noise's share in those shocks carries that much of an autoregression's bias, (1 + 3 φ) / T.
    noise_share = noise @ shocks / max(float(shocks @ shocks), 1e-300)
    bias = noise_share * (1 + 3 * persistence) / total_years
    variance = noise @ noise / (len(noise) - 2) / (gaps @ gaps) + bias**2 / 2
    corrected = kappa - bias
    return float(np.copysign(max(abs(corrected), _MIN_KAPPA), corrected)), variance
