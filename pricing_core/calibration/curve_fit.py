"""Fitting a parametric hazard curve to one day's quotes (Leccadito, Tunaru and Urga, Appendix A).

A *residual* is the model's spread less the quoted one. The fit minimises a weighted sum of squared or absolute
residuals. It searches a box of *coordinates* that the model defines, in which a *point* maps to parameters that meet
the model's constraints. A fast descent from several starts comes near the optimum, and Newton's method finishes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._descent import Optimum, descend
from pricing_core.calibration._finish import TIE_RATIO, Residuals, finish
from pricing_core.calibration._spread_map import SpreadMap, spread_map
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets, given_rates
from pricing_core.calibration.quotes import Pillars, QuoteTable
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.models.hazard_curve import Coordinate, FitHints, FitSpace, ParametricCurve
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# The weight of a quote by its tenor in months. Quotes of any other tenors share the rest.
_LIQUIDITY_WEIGHTS = {60: 0.40, 36: 0.30, 12: 0.15, 84: 0.06, 120: 0.04, 24: 0.03}
_OTHER_TENORS_WEIGHT = 0.02
# A quote with a residual below this is met exactly.
_EXACT_RESIDUAL = 1e-8 * BP
# The search's starts scale with the quotes, and need a positive spread.
_MIN_HINT_SPREAD = 1e-6

_TIED_FIT = PricingWarning(
    "tied_fit",
    "another curve has almost the same absolute errors, as an even number of values has two medians, "
    "so a small change can make the fit jump; use squared errors, or other weights",
)
_NOT_CONVERGED = PricingWarning(
    "not_converged", "the fit did not converge: these are the best parameters found; hold one fixed"
)


class Objective(StrEnum):
    """Whether a fit minimises the squares or the absolute values of its residuals."""

    SQUARED = "squared"
    ABSOLUTE = "absolute"


@dataclass(frozen=True, eq=False)
class CurveFit(Calibrator):
    """The calibrator that fits the parameters of `model` to the quotes, under the model's constraints.

    The search has fixed starts, so the same quotes always give the same curve. `weights` is "equal", "liquidity" (by
    tenor, with most on 5Y), or a number for each quote in the order that the caller gave them. `fixed` holds
    parameters at stated values, by name.
    """

    model: type[ParametricCurve]
    objective: Objective = Objective.SQUARED
    weights: Literal["equal", "liquidity"] | tuple[float, ...] = "equal"
    fixed: Mapping[str, float] = field(default_factory=dict)

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Fit the first name of `quotes`. For a sensitivity, the search starts only from where `near` ended."""
        rates = given_rates(rates)
        self._check_fixed()
        weights = self._pillar_weights(quotes.pillars, is_refit=near is not None)
        if near is not None:
            weights = _break_any_tie(weights, near)
        targets = Targets.of(quotes, rates, recovery)
        legs = spread_map(quotes.pillars.strip, rates, recovery)
        space = self.model.fit_space(_fit_hints(quotes.pillars, targets, legs, recovery), self.fixed)

        best = self._search(self._residuals_bp(space, targets, legs), space, weights, near)
        if not np.isfinite(best.cost):
            raise self._infeasible_error()
        parameters = space.parameters(best.point[None])[0]
        model = self.model(*parameters.tolist(), rates=rates)
        warnings = self._warnings(best, space, weights)
        return targets.report(
            model, recovery, quotes, converged=best.converged, warnings=warnings, search_point=best.point
        )

    def _check_fixed(self) -> None:
        names = self.model.parameter_names
        for name in self.fixed:
            if name not in names:
                raise InputError(f"the model has no such parameter; it has {', '.join(names)}", f"fixed.{name}")
        if len(self.fixed) == len(names):
            raise InputError("every parameter is fixed, so there is nothing to fit; send them as parameters", "fixed")

    def _pillar_weights(self, pillars: Pillars, is_refit: bool) -> Floats:
        """The weight of each quote, in time order."""
        count = len(pillars.maturities)
        if self.weights == "equal":
            return np.ones(count)
        if self.weights == "liquidity":
            return _liquidity_weights(pillars.maturities)
        # A refit on a later day may have lost its shortest quotes, and so have more weights than quotes.
        has_wrong_count = len(self.weights) != count and not is_refit
        if has_wrong_count or not floats(self.weights)[pillars.positions].max() > 0:
            raise InputError(f"give one weight for each of the {count} quotes, not all zero", "weights")
        return floats(self.weights)[pillars.positions] / max(self.weights)

    def _residuals_bp(self, space: FitSpace, targets: Targets, legs: SpreadMap) -> Residuals:
        """The function from points (rows) to their residuals (rows), in basis points."""
        count = len(targets.coupons)
        bonds = targets.bonds

        def residuals(points: Floats) -> Floats:
            parameters = space.parameters(points)
            survival_less_one = np.expm1(-self.model.integrated_hazards(parameters, legs.times))
            both_legs = survival_less_one @ legs.weights + legs.riskless
            protection = both_legs[:, :count]
            annuity = both_legs[:, count:]
            spread_errors = (protection - targets.values) / annuity - targets.coupons
            if bonds is not None:
                survival = np.exp(-self.model.integrated_hazards(parameters, bonds.times))
                spread_errors[:, bonds.pillars] = bonds.residuals(survival)
            return spread_errors / BP

        return residuals

    def _search(self, residuals: Residuals, space: FitSpace, weights: Floats, near: Calibration | None) -> Optimum:
        """The best point that the descent and its finish reach. Its cost is not finite if no point has a price."""
        lower = floats([coordinate.lower for coordinate in space.coordinates])
        upper = floats([coordinate.upper for coordinate in space.coordinates])
        weights = weights / weights.sum()
        absolute = self.objective == Objective.ABSOLUTE
        with np.errstate(all="ignore"):
            if near is None or near.search_point is None:
                candidates = descend(residuals, floats(space.starts), lower, upper, weights, absolute)
            elif absolute:
                # The descent smooths the kinks of absolute errors, so a refit goes straight to the exact finish.
                candidates = [Optimum(near.search_point, 0.0, near.converged)]
            else:
                candidates = descend(residuals, near.search_point[None], lower, upper, weights, absolute)
            optima = [
                candidate if candidate.settled else finish(residuals, candidate, lower, upper, weights, absolute)
                for candidate in candidates
            ]
        return min(optima, key=lambda optimum: optimum.cost)

    def _infeasible_error(self) -> InputError:
        if self.fixed:
            message = "no parameters meet the model's constraints with these held fixed; free one of them"
            return InputError(message, "fixed", "infeasible_fit")
        message = "the model overflows on these quotes; check their size, or use the piecewise model"
        return InputError(message, "quotes", "infeasible_fit")

    def _warnings(self, best: Optimum, space: FitSpace, weights: Floats) -> tuple[PricingWarning, ...]:
        warnings = _bound_warnings(space.coordinates, best.point)
        free_count = len(self.model.parameter_names) - len(self.fixed)
        quote_count = int(np.count_nonzero(weights))
        if quote_count < free_count:
            message = (
                f"fewer quotes ({quote_count}) than free parameters ({free_count}): many curves fit as well; "
                "hold some fixed"
            )
            warnings.append(PricingWarning("underdetermined_fit", message))
        elif best.tied:
            warnings.append(_TIED_FIT)
        if not best.converged:
            warnings.append(_NOT_CONVERGED)
        return tuple(warnings)


def _liquidity_weights(maturities: tuple[Maturity, ...]) -> Floats:
    months = [maturity.months for maturity in maturities if isinstance(maturity, Tenor)]
    if len(months) < len(maturities):
        raise InputError("liquidity weights go by tenor; quote tenors such as 5Y, or give weights", "weights")
    other_count = sum(tenor not in _LIQUIDITY_WEIGHTS for tenor in months)
    other_weight = _OTHER_TENORS_WEIGHT / max(other_count, 1)
    return floats([_LIQUIDITY_WEIGHTS.get(tenor, other_weight) for tenor in months])


def _break_any_tie(weights: Floats, near: Calibration) -> Floats:
    """The weights for a refit that must stay on the optimum that `near` found.

    Between two optima that tie, the least move would flip the fit, and a sensitivity would measure the jump. A little
    more weight on the quotes that `near` met exactly settles the tie, and moves no optimum.
    """
    if not any(warning.code == _TIED_FIT.code for warning in near.warnings):
        return weights
    was_met = np.abs(near.residuals[-len(weights) :]) < _EXACT_RESIDUAL
    return weights * np.where(was_met, TIE_RATIO, 1.0)


def _fit_hints(pillars: Pillars, targets: Targets, legs: SpreadMap, recovery: Recovery) -> FitHints:
    """Rough hazards at both ends of the quotes, from the credit triangle: hazard = spread / (1 − recovery)."""
    riskless_annuities = legs.riskless[len(targets.coupons) :]
    spreads = targets.coupons + targets.values / riskless_annuities
    hazards = np.maximum(spreads, _MIN_HINT_SPREAD) / (1 - recovery.rate)
    return FitHints(float(hazards[0]), float(hazards[-1]), float(pillars.strip.maturities[-1]))


def _bound_warnings(coordinates: list[Coordinate], point: Floats) -> list[PricingWarning]:
    """A warning for each free coordinate that ended on one of its bounds."""
    warnings = []
    for coordinate, value in zip(coordinates, point.tolist(), strict=True):
        is_free = coordinate.lower < coordinate.upper
        if is_free and not coordinate.lower < value < coordinate.upper:
            meaning = coordinate.at_lower if value <= coordinate.lower else coordinate.at_upper
            warnings.append(PricingWarning("parameter_on_bound", f"the fit ended on a bound: {meaning}"))
    return warnings
