"""Both leverage models from one firm's history (Gündüz and Uhrig-Homburg, 3.2.2 and 3.2.3)."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration._likelihood import Progress, ignore_progress, least_squares_errors
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.errors import InputError
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.leverage import Leverage, LeverageModel, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.recovery import Recovery, RecoveryOf


class LeverageDynamics(NamedTuple):
    kappa: float
    nu_bar: float
    correlation: float


def leverage_dynamics(
    times: Floats, leverages: Floats, equities: Floats, rates: Floats
) -> tuple[LeverageDynamics, LeverageDynamics]:
    """The estimates and their standard errors. `equities` are market values, so assets are equity / (1 − leverage).

    The change in −ln(leverage) is regressed on its level (13); the intercept is the assets' mean return plus
    kappa × nu_bar. The correlation is that of equity returns with changes in the short rate.
    """
    steps, distance, assets = np.diff(times), -np.log(leverages), equities / (1 - leverages)
    returns, rate_moves = np.diff(np.log(equities)), np.diff(rates)
    if not (np.ptp(distance[:-1]) > 0 and np.ptp(returns) > 0 and np.ptp(rate_moves) > 0):
        raise InputError("leverage, equity and the short rate must each vary over the sample", code="missing_data")
    roots, growth = np.sqrt(steps), np.diff(assets) / assets[:-1]
    design, moves = np.column_stack([roots, -distance[:-1] * roots]), np.diff(distance) / roots
    intercept, kappa = np.linalg.lstsq(design, moves)[0].tolist()
    covariance = np.linalg.inv(design.T @ design) * np.var(moves - design @ [intercept, kappa], ddof=2)
    mean_return = growth.sum() / steps.sum()
    nu_bar, correlation = (intercept - mean_return) / kappa, float(np.corrcoef(returns, rate_moves)[0, 1])
    # nu_bar = mean level + (mean change − mean return) / kappa, and the two means share the assets' shocks.
    rest = moves - growth / roots
    scatter = np.var(rest - design @ np.linalg.lstsq(design, rest)[0], ddof=2) / steps.sum() / kappa**2
    level = (distance[:-1] @ steps / steps.sum() - nu_bar) / kappa
    errors = np.sqrt([covariance[1, 1], level**2 * covariance[1, 1] + scatter, (1 - correlation**2) ** 2 / len(steps)])
    return LeverageDynamics(kappa, float(nu_bar), correlation), LeverageDynamics(*errors.tolist())


class LeverageFit(NamedTuple):
    """`parameters` and their `errors` are asset_volatility, then a and c if any. `prices` are by bond observation."""

    models: list[LeverageModel]
    parameters: Floats
    errors: Floats
    prices: Floats
    converged: bool
    on_bounds: bool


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
        (volatility, *hazard), (kappa, nu_bar, correlation) = point.tolist(), self.dynamics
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
        errors = least_squares_errors(best.jac, best.fun, self.bonds.days)
        models = [self._model(best.x, day) for day in range(len(self.rates))]
        bounded = bool(((best.x < np.add(lower, 1e-4)) | (best.x > np.subtract(upper, 1e-4))).any())
        return LeverageFit(
            models, best.x, errors, self._prices(best.x), bool(best.success and np.abs(best.jac).max() > 1e-3), bounded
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
