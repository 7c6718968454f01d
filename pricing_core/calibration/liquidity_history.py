"""A CIR intensity and a liquidity spread from one issuer's CDS and bonds (Longstaff, Mithal and Neis, Section III)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._inversion import invert, nodes
from pricing_core.calibration._likelihood import Progress, ignore_progress, least_squares_errors
from pricing_core.calibration.bond_panel import BondPanel
from pricing_core.errors import InputError
from pricing_core.models.multi_cir import factor_loadings
from pricing_core.rates.curve import DiscountCurve

# The drift, the speed, and the two variances: a volatility has no slope at zero.
_LOWER, _UPPER = floats([0, -1, 0, 0]), floats([1, 5, 1, 0.05**2])
_MISS = 1e4


class LiquidityEstimate(NamedTuple):
    """`parameters` and their `errors` are drift, speed, volatility and liquidity volatility. The paths are by date."""

    parameters: Floats
    errors: Floats
    hazards: Floats
    liquidity_spreads: Floats
    converged: bool
    on_bounds: bool


@dataclass(frozen=True, eq=False)
class LiquidityHistory:
    """By date, a riskless curve and the par spread of the CDS of `quarters`. Every date has a bond in `bonds`."""

    curves: Sequence[DiscountCurve]
    quarters: int
    spreads: Floats
    recovery: float
    bonds: BondPanel

    @cached_property
    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """The CDS nodes, −ln P there by date, and P at the bonds' nodes."""
        times, bonds = nodes(np.array([self.quarters])), self.bonds
        discounts = [curve.discount(bonds.times[bonds.nodes_of(day)]) for day, curve in enumerate(self.curves)]
        return times, floats([curve.integrated_rate(times) for curve in self.curves]), np.concatenate(discounts)

    def _solved(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Each date's hazard and liquidity spread, and each bond's yield error, to first order in its price."""
        (drift, speed, variance, liquidity_variance), bonds = point.tolist(), self.bonds
        times, rates, discounts = self._rates
        own, losses = factor_loadings(drift, speed, variance, 1.0, times), np.full(len(rates), 1 - self.recovery)
        hazards = invert(rates, 0 * rates, own, np.array([self.quarters]), 0, self.spreads, losses).states
        a, b, a_slope, b_slope = factor_loadings(drift, speed, variance, 1.0, bonds.times)
        state = hazards[bonds.node_days]
        flows = bonds.amounts + self.recovery * bonds.default_weights * (a_slope + b_slope * state)
        values = flows * discounts * np.exp(liquidity_variance * bonds.times**3 / 6 - a - b * state)
        spreads = np.zeros(len(rates))
        for _ in range(5):
            weighted = values * np.exp(-spreads[bonds.node_days] * bonds.times)
            prices = bonds.by_bond(weighted)
            errors = np.log(bonds.prices / prices) / bonds.durations
            slopes = bonds.by_bond(weighted * bonds.times) / prices / bonds.durations
            step = np.bincount(bonds.days, errors * slopes) / np.bincount(bonds.days, slopes**2)
            spreads = spreads - step
        return hazards, spreads, errors - slopes * step[bonds.days]

    def _residuals(self, point: Floats) -> Floats:
        """In basis points; then a penalty that keeps each date's hazard above zero."""
        hazards, _, errors = self._solved(point)
        return np.nan_to_num(
            np.append(errors, 100 * np.maximum(BP / 10 - hazards, 0.0)) / BP, nan=_MISS, posinf=_MISS, neginf=_MISS
        )

    def estimate(self, seed: int = 0, starts: int = 6, progress: Progress = ignore_progress) -> LiquidityEstimate:
        """Minimises the bonds' overall RMSE in yield. Errors are clustered by date."""
        from scipy.optimize import least_squares

        uniform, least, found = np.random.default_rng(seed).uniform, self.spreads.min() / (1 - self.recovery), []
        for number in range(starts):
            progress(number / starts)
            start = np.clip(
                [least * uniform(0, 0.3), uniform(0, 0.6), uniform(0.03, 0.2) ** 2, uniform(0, 0.01) ** 2],
                _LOWER,
                _UPPER,
            )
            scale = [0.001, 0.1, 0.01, 1e-5]
            found.append(least_squares(self._residuals, start, bounds=(_LOWER, _UPPER), x_scale=scale, max_nfev=300))
        best, count = min(found, key=lambda each: each.cost), len(self.bonds.days)
        hazards, spreads, errors = self._solved(best.x)
        if not (np.isfinite(errors).all() and hazards.min() > -BP):
            odd = max(self.bonds.observations, key=lambda each: abs(each.market.rate))
            message = f"no hazard and liquidity spread fit every date; {odd.name} yields most, {odd.market.rate:.1%}"
            raise InputError(f"{message} on {odd.flows.settlement}", "bonds.prices", "infeasible_fit")
        parameters = np.append(best.x[:2], np.sqrt(best.x[2:]))
        free = (best.x > _LOWER + 1e-9) & (best.x < _UPPER - 1e-9)
        standard = np.full(4, np.nan)
        if free.any() and count > len(hazards) + 4:
            standard[free] = least_squares_errors(best.jac[:count, free], best.fun[:count], self.bonds.days)
        standard[2:] /= 2 * np.maximum(parameters[2:], 1e-300)
        return LiquidityEstimate(
            parameters, standard, np.maximum(hazards, 0.0), spreads, bool(best.success), not free.all()
        )
