"""The multi-factor CIR hazard on a history of CDS curves: what one set of parameters implies for every date.

The model is that of Entrop, Schiemert and Wilkens (Appendix D). The hazard is a square-root *distress* factor, plus a
*loading* times each rate factor's distance from its mean over the sample. The rate factors and their paths are known.
Distress is not observed, and is solved on each date from the one contract that is matched exactly: the *inversion*.

P is the physical measure and Q the pricing measure. A factor has the same drift under both, but its speed is kappa
under P, and kappa plus the price of risk under Q.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, Ints, floats
from pricing_core.calibration._inversion import Inversion, invert, nodes
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import Factor, factor_loadings, loadings

# Keeps theta = drift / kappa finite.
_MIN_KAPPA = 1e-4
# A plausible physical hazard averages at least this, up to each horizon and on every date.
_MIN_PHYSICAL_HAZARD = BP
# Those horizons are the whole years up to the longest contract, and at least up to this.
_MIN_YEARS_CHECKED = 5
# The variance of a spread's error has this floor, so that an exact fit has a finite likelihood.
_MIN_ERROR_VARIANCE = (0.001 * BP) ** 2


class HazardParameters(NamedTuple):
    """Distress's drift, speed under Q, sigma and kappa, with the hazard's loading on each rate factor."""

    drift: float
    priced_speed: float
    sigma: float
    loadings: Floats
    kappa: float

    @property
    def nonzero_kappa(self) -> float:
        """Kappa, moved away from zero so that it can be a divisor."""
        return float(self.kappa if abs(self.kappa) > _MIN_KAPPA else _MIN_KAPPA)

    @property
    def figures(self) -> Floats:
        """The parameters as they are reported: kappa, theta, sigma, the price of risk, and then the loadings."""
        kappa = self.nonzero_kappa
        return floats([kappa, self.drift / kappa, self.sigma, self.priced_speed - kappa, *self.loadings])


@dataclass(frozen=True, eq=False)
class DistressSample:
    """One issuer's par `spreads` (dates × contracts) as decimals, with NaN for a missing one.

    `times` are the dates in years, and `recoveries` are by date. `quarters` are the contracts' lengths. Contract number
    `exact` is matched on every date, and those in `fitted` are observed with errors. `rates` are the rate factors, and
    `rate_states` their values (dates × factors).
    """

    times: Floats
    quarters: Ints
    spreads: Floats
    recoveries: Floats
    exact: int
    fitted: list[int]
    rates: tuple[Factor, ...]
    rate_states: Floats

    @cached_property
    def _nodes(self) -> Floats:
        return nodes(self.quarters)

    @cached_property
    def mean_rate_states(self) -> Floats:
        """Each rate factor's mean over the sample."""
        return floats(self.rate_states.mean(axis=0))

    def invert(self, parameters: HazardParameters) -> Inversion | None:
        """Each date's distress and model spreads. The result is None unless every date has a distress that matches."""
        times = self._nodes
        weights = parameters.loadings
        try:
            # A rate factor enters the risky discount factor once through the rate, and again through the hazard.
            affine = [loadings(rate, 1 + weight, times) for rate, weight in zip(self.rates, weights, strict=True)]
        except InputError:
            return None
        a, b, a_slope, b_slope = floats(affine).transpose(1, 0, 2)
        constant_hazard = -weights @ self.mean_rate_states
        exponents = constant_hazard * times + (1 + weights) @ a + (self.rate_states * (1 + weights)) @ b
        hazards = constant_hazard + weights @ a_slope + (self.rate_states * weights) @ b_slope
        distress = factor_loadings(parameters.drift, parameters.priced_speed, parameters.sigma**2, 1.0, times)
        quotes = floats(self.spreads[:, self.exact])
        inversion = invert(exponents, hazards, distress, self.quarters, self.exact, quotes, 1 - self.recoveries)
        is_matched = np.isfinite(inversion.spreads).all() and inversion.slopes.min() > 0
        return inversion if is_matched else None

    def spread_errors(self, inversion: Inversion) -> Floats:
        """Model less market, as decimals, by date and fitted contract. A missing quote gives NaN."""
        return (inversion.spreads - self.spreads)[:, self.fitted]

    def log_likelihoods(self, parameters: HazardParameters, inversion: Inversion) -> Floats:
        """The term of equation D.1 for each date after the first.

        It is the density of distress's move under P, changed into that of the exact spread, and the density of the
        other spreads' errors. The covariance of those errors is their sample covariance, which is its best value.
        """
        terms = self._transition_densities(parameters, inversion.states) - np.log(inversion.slopes[1:])
        errors = self.spread_errors(inversion)[1:]
        is_complete = ~np.isnan(errors).any(axis=1)
        covariance = errors[is_complete].T @ errors[is_complete] / is_complete.sum()
        covariance += _MIN_ERROR_VARIANCE * np.eye(len(self.fitted))
        errors = errors[is_complete]
        squared_distances = (errors * np.linalg.solve(covariance, errors.T).T).sum(axis=1)
        terms[is_complete] -= (np.linalg.slogdet(2 * np.pi * covariance).logabsdet + squared_distances) / 2
        return floats(terms)

    def _transition_densities(self, parameters: HazardParameters, states: Floats) -> Floats:
        """The log density of each move of distress, as a normal law with the true mean and variance."""
        steps = np.diff(self.times)
        kappa = parameters.nonzero_kappa
        previous = states[:-1]
        decay = np.exp(-kappa * steps)
        effective_years = -np.expm1(-kappa * steps) / kappa
        level = parameters.drift * effective_years / 2 + decay * previous
        # Equation D.3, rounded off near zero distress so that it stays positive.
        variance = parameters.sigma**2 * effective_years * (level + np.hypot(level, 2 * BP)) / 2
        innovation = states[1:] - parameters.drift * effective_years - decay * previous
        return floats(-(np.log(2 * np.pi * variance) + innovation**2 / variance) / 2)

    def physical_shortfalls(self, parameters: HazardParameters, inversion: Inversion) -> Floats:
        """How far the mean hazard under P falls below a plausible one, in basis points, by date and whole year."""
        years = np.arange(1.0, max(self.quarters.max() // 4, _MIN_YEARS_CHECKED) + 1)
        kappas = [rate.kappa for rate in self.rates]
        mean_hazards = self._integrated_hazards(parameters, inversion.states, parameters.kappa, kappas, years) / years
        return floats(np.maximum(_MIN_PHYSICAL_HAZARD - mean_hazards, 0.0) / BP)

    def premia(self, parameters: HazardParameters, kappa_shifts: Floats) -> Floats:
        """Each date's spread risk premium, and then their mean. All are NaN if the inversion fails.

        The premium is one year's survival under P less that under Q. `kappa_shifts` move each rate factor's speed under
        P, and not that under Q.
        """
        inversion = self.invert(parameters)
        if inversion is None:
            return np.full(len(self.times) + 1, np.nan)
        kappas = [rate.kappa + shift for rate, shift in zip(self.rates, kappa_shifts, strict=True)]
        priced_speeds = [rate.kappa + rate.risk_price for rate in self.rates]
        one_year = np.ones(1)
        physical = self._integrated_hazards(parameters, inversion.states, parameters.kappa, kappas, one_year)
        priced = self._integrated_hazards(
            parameters, inversion.states, parameters.priced_speed, priced_speeds, one_year
        )
        premia = np.exp(-physical[:, 0]) - np.exp(-priced[:, 0])
        return np.append(premia, np.mean(premia))

    def _integrated_hazards(
        self, parameters: HazardParameters, states: Floats, speed: float, rate_speeds: Sequence[float], times: Floats
    ) -> Floats:
        """−ln survival (dates × times), with distress at `speed` and the rate factors at `rate_speeds`."""
        weights = parameters.loadings
        a, b, _, _ = factor_loadings(parameters.drift, speed, parameters.sigma**2, 1.0, times)
        total = a + np.outer(states, b) - weights @ self.mean_rate_states * times
        for rate, rate_speed, weight, path in zip(self.rates, rate_speeds, weights, self.rate_states.T, strict=True):
            a, b, _, _ = factor_loadings(rate.kappa * rate.theta, rate_speed, rate.sigma**2, weight, times)
            total += weight * (a + np.outer(path, b))
        return floats(total)
