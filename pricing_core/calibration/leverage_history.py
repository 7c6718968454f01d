"""Fitting the two leverage models to one firm's history of bond prices (Gündüz and Uhrig-Homburg, 3.2.3).

In the *first passage* model the firm defaults when its leverage reaches one. In the *intensity* model its hazard is
a + c × ln(leverage). The short rate and the dynamics of leverage are estimated beforehand. So a *point* of the search
holds only the volatility of the assets, followed for the intensity model by a and c.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration._likelihood import Progress, ignore_progress
from pricing_core.calibration._panel_errors import inherited_covariance, panel_covariance
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.calibration.leverage_dynamics import LeverageDynamics
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import Leverage, LeverageModel, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf

_SCANNED_VOLATILITIES = np.geomspace(0.04, 2.0, 10).tolist()
# The intensity model starts from each of these pairs of the volatility and c, with a set to give `_START_HAZARD`.
_INTENSITY_STARTS = ((0.1, 0.01), (0.4, 0.08))
_START_HAZARD = 0.02
_SOLVER_OPTIONS = {"x_scale": "jac", "diff_step": 1e-5, "max_nfev": 100, "xtol": 1e-5, "ftol": 1e-6}
# A price error is limited to this many points, which is also the error of a price that is not finite.
_MAX_PRICE_ERROR = 1e4
# If no price has this slope in any parameter, the search stopped on a plateau and not at a minimum.
_MIN_PRICE_SLOPE = 1e-3
_BOUND_TOLERANCE = 1e-4
# The prices' slopes in the dynamics are differences over this many standard errors.
_DYNAMICS_STEP = 0.05


class LeverageFit(NamedTuple):
    """One fitted leverage model: its `models` by date, and its dirty `prices` per 100 by bond observation.

    `parameters`, their standard `errors` and `bounded` cover asset_volatility, and then a and c for the intensity
    model. A parameter is `bounded` if it rests on a bound of the search. The errors include those inherited from the
    dynamics of leverage. They are all NaN if any parameter is bounded, or if the bonds are too few.
    """

    models: list[LeverageModel]
    parameters: Floats
    errors: Floats
    prices: Floats
    converged: bool
    bounded: np.ndarray


@dataclass(frozen=True, eq=False)
class LeverageHistory:
    """One firm's history, with an estimator for each model: `first_passage` and `intensity`.

    `rates` and `leverages` are the short rate and the leverage by date, as decimals. `short_rate` and `dynamics` give
    the laws of those two. A date on which `bonds` has no price takes no part in a fit, but still gets a model.
    """

    short_rate: ShortRate
    dynamics: LeverageDynamics
    rates: Floats
    leverages: Floats
    bonds: BondPanel
    recovery: Recovery

    def first_passage(self, progress: Progress = ignore_progress) -> LeverageFit:
        """Fit the first passage model by least squares on bond prices (equation 14).

        The search starts from the best volatility of a scan, because far from the barrier prices have no slope.
        """

        def squared_error(volatility: float) -> float:
            progress(0)
            return float(np.sum((self._prices(floats(volatility)) - self.bonds.prices) ** 2))

        volatility = min(_SCANNED_VOLATILITIES, key=squared_error)
        return self._fit([[volatility]], lower=floats([0.01]), upper=floats([3.0]), progress=progress)

    def intensity(self, progress: Progress = ignore_progress) -> LeverageFit:
        """Fit the intensity model by least squares on bond prices (equation 15)."""
        mean_log_leverage = float(np.log(self.leverages).mean())
        starts = [[volatility, _START_HAZARD - c * mean_log_leverage, c] for volatility, c in _INTENSITY_STARTS]
        return self._fit(starts, lower=floats([0.001, -10, -2]), upper=floats([2.0, 10, 2]), progress=progress)

    def _fit(self, starts: list[list[float]], lower: Floats, upper: Floats, progress: Progress) -> LeverageFit:
        from scipy.optimize import least_squares

        evaluations = itertools.count()

        def price_errors(point: Floats) -> Floats:
            # The number of evaluations is not known in advance, so the progress only approaches one.
            progress(1 - 0.97 ** next(evaluations))
            errors = np.nan_to_num(self._prices(point) - self.bonds.prices, nan=_MAX_PRICE_ERROR)
            return np.clip(errors, -_MAX_PRICE_ERROR, _MAX_PRICE_ERROR)

        fits = [least_squares(price_errors, start, bounds=(lower, upper), **_SOLVER_OPTIONS) for start in starts]
        best = min(fits, key=lambda fit: fit.cost)
        prices = self._prices(best.x)
        bounded = (best.x < lower + _BOUND_TOLERANCE) | (best.x > upper - _BOUND_TOLERANCE)
        errors = np.full(len(best.x), np.nan)
        if not bounded.any():
            errors = np.sqrt(self._covariance(best.x, prices, best.jac, best.fun).diagonal())
        return LeverageFit(
            models=[self._model(best.x, day) for day in range(len(self.rates))],
            parameters=best.x,
            errors=errors,
            prices=prices,
            converged=bool(best.success and np.abs(best.jac).max() > _MIN_PRICE_SLOPE),
            bounded=bounded,
        )

    def _covariance(self, point: Floats, prices: Floats, jacobian: Floats, residuals: Floats) -> Floats:
        """The covariance of a fitted point: its own, and what it inherits from the dynamics of leverage."""
        covariance = panel_covariance(jacobian, residuals, self.bonds.bonds, self.bonds.days)
        nudged = self.dynamics.nudged(_DYNAMICS_STEP)
        if not nudged or not np.isfinite(covariance).all():
            return covariance
        price_changes = [replace(self, dynamics=dynamics)._prices(point) - prices for dynamics in nudged]
        # These slopes are per standard error along independent directions, whose covariance is the identity.
        slopes = floats(price_changes).T / _DYNAMICS_STEP
        return covariance + inherited_covariance(jacobian, slopes, np.eye(len(nudged)))

    def _model(self, point: Floats, day: int) -> LeverageModel:
        """The model on the date whose index is `day`."""
        volatility, *a_and_c = point.tolist()
        dynamics = self.dynamics
        rate = self.short_rate._replace(value=self.rates.item(day))
        leverage = Leverage(dynamics.kappa, dynamics.nu_bar, volatility, dynamics.correlation, self.leverages.item(day))
        return LeverageIntensity(rate, leverage, *a_and_c) if a_and_c else FirstPassage(rate, leverage)

    def _prices(self, point: Floats) -> Floats:
        """The model's dirty price, per 100, of each bond observation."""
        bonds = self.bonds
        node_values = np.empty(len(bonds.times))
        for day in np.unique(bonds.days).tolist():
            model = self._model(point, day)
            nodes = bonds.nodes_of(day)
            times = bonds.times[nodes]
            risky_discounts = model.risky_discount(times)
            if self.recovery.of is RecoveryOf.PAR:
                full_recovery = bonds.default_weights[nodes] * model.default_density(times)
            else:
                # Under recovery of treasury, the recovered face value is paid at maturity.
                face_values = np.where(bonds.is_maturity[nodes], 100.0, 0.0)
                full_recovery = face_values * (model.discount(times) - risky_discounts)
            node_values[nodes] = bonds.amounts[nodes] * risky_discounts + self.recovery.rate * full_recovery
        return bonds.sum_by_observation(node_values)
