"""Both leverage models from one firm's history (Gündüz and Uhrig-Homburg, 3.2.3)."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration._likelihood import Progress, ignore_progress
from pricing_core.calibration._panel_errors import inherited, panel_covariance
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.calibration.leverage_dynamics import LeverageDynamics
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import Leverage, LeverageModel, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf

# In standard errors of the dynamics.
_NUDGE = 0.05


class LeverageFit(NamedTuple):
    """`parameters`, `errors` and `bounded` are of asset_volatility, then a and c if any. The errors include what the
    `dynamics` bring. `prices` are by bond observation.
    """

    models: list[LeverageModel]
    parameters: Floats
    errors: Floats
    prices: Floats
    converged: bool
    bounded: np.ndarray


@dataclass(frozen=True, eq=False)
class LeverageHistory:
    """`rates` and `leverages` are by date. Dates without a bond only get a model."""

    short_rate: ShortRate
    dynamics: LeverageDynamics
    rates: Floats
    leverages: Floats
    bonds: BondPanel
    recovery: Recovery

    def _model(self, point: Floats, day: int) -> LeverageModel:
        (volatility, *hazard), (kappa, nu_bar, correlation, _) = point.tolist(), self.dynamics
        rate = self.short_rate._replace(value=self.rates.item(day))
        leverage = Leverage(kappa, nu_bar, volatility, correlation, self.leverages.item(day))
        return LeverageIntensity(rate, leverage, *hazard) if hazard else FirstPassage(rate, leverage)

    def _prices(self, point: Floats) -> Floats:
        bonds, values = self.bonds, np.empty(len(self.bonds.times))
        for day in np.unique(bonds.days).tolist():
            model, part = self._model(point, day), bonds.nodes_of(day)
            times = bonds.times[part]
            risky = model.risky_discount(times)
            if self.recovery.of is RecoveryOf.PAR:
                recovered = bonds.default_weights[part] * model.default_density(times)
            else:
                last = np.isin(np.arange(part.start, part.stop), bonds.maturities)
                recovered = 100 * last * (model.discount(times) - risky)
            values[part] = bonds.amounts[part] * risky + self.recovery.rate * recovered
        return bonds.by_bond(values)

    def _fit(
        self, starts: list[list[float]], lower: list[float], upper: list[float], progress: Progress
    ) -> LeverageFit:
        from scipy.optimize import least_squares

        calls = itertools.count()

        def residuals(point: Floats) -> Floats:
            progress(1 - 0.97 ** next(calls))
            return np.clip(np.nan_to_num(self._prices(point) - self.bonds.prices, nan=1e4), -1e4, 1e4)

        options = {
            "bounds": (lower, upper),
            "x_scale": "jac",
            "diff_step": 1e-5,
            "max_nfev": 100,
            "xtol": 1e-5,
            "ftol": 1e-6,
        }
        best = min((least_squares(residuals, start, **options) for start in starts), key=lambda each: each.cost)
        prices, bounded = self._prices(best.x), (best.x < np.add(lower, 1e-4)) | (best.x > np.subtract(upper, 1e-4))
        covariance = panel_covariance(best.jac, best.fun, self.bonds.bonds, self.bonds.days)
        moved = [replace(self, dynamics=each)._prices(best.x) - prices for each in self.dynamics.nudged(_NUDGE)]
        if moved and np.isfinite(covariance).all():
            covariance += inherited(best.jac, floats(moved).T / _NUDGE, np.eye(len(moved)))
        return LeverageFit(
            [self._model(best.x, day) for day in range(len(self.rates))],
            best.x,
            np.where(bounded.any(), np.nan, np.sqrt(covariance.diagonal())),
            prices,
            bool(best.success and np.abs(best.jac).max() > 1e-3),
            bounded,
        )

    def first_passage(self, progress: Progress = ignore_progress) -> LeverageFit:
        """Least squares on bond prices (14), from the best of a scan: far from the barrier, prices have no slope."""

        def cost(volatility: float) -> float:
            progress(0)
            return float(np.sum((self._prices(floats(volatility)) - self.bonds.prices) ** 2))

        return self._fit([[min(np.geomspace(0.04, 2.0, 10).tolist(), key=cost)]], [0.01], [3.0], progress)

    def intensity(self, progress: Progress = ignore_progress) -> LeverageFit:
        """Least squares on bond prices (15)."""
        level = float(np.log(self.leverages).mean())
        starts = [[volatility, 0.02 - c * level, c] for volatility, c in ((0.1, 0.01), (0.4, 0.08))]
        return self._fit(starts, [0.001, -10, -2], [2.0, 10, 2], progress)
