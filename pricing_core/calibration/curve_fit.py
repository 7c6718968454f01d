"""Fitting a parametric hazard curve to one day's quotes (Leccadito, Tunaru and Urga, Appendix A)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

import numpy as np

from pricing_core.arrays import BP, Floats, floats
from pricing_core.calibration._descent import Optimum, descend
from pricing_core.calibration._finish import TIE, finish
from pricing_core.calibration._spread_map import spread_map
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets, given_rates
from pricing_core.calibration.quotes import Pillars, QuoteTable
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.models.hazard_curve import Coordinate, FitHints, ParametricCurve
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

# By months to maturity. The other quotes share the remaining 2%.
_LIQUIDITY_WEIGHTS = {60: 0.40, 36: 0.30, 12: 0.15, 84: 0.06, 120: 0.04, 24: 0.03}
_TIED = (
    "another curve has almost the same absolute errors, as an even number of values has two medians, "
    "so a small change can make the fit jump; use squared errors, or other weights"
)


class Objective(StrEnum):
    SQUARED = "squared"
    ABSOLUTE = "absolute"


@dataclass(frozen=True, eq=False)
class CurveFit(Calibrator):
    """Minimises weighted spread errors under the model's constraints, from fixed starts, so repeatably.

    Given `weights` are in the order of the caller's quotes. `fixed` holds parameters at stated values.
    """

    model: type[ParametricCurve]
    objective: Objective = Objective.SQUARED
    weights: Literal["equal", "liquidity"] | tuple[float, ...] = "equal"
    fixed: Mapping[str, float] = field(default_factory=dict)

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        rates, names = given_rates(rates), self.model.parameter_names
        self._check_fixed()
        weights, targets = self._weights(quotes.pillars, near is None), Targets.of(quotes, rates, recovery)
        legs, count = spread_map(quotes.pillars.strip, rates, recovery), len(weights)
        rough = np.maximum(targets.coupons + targets.values / legs.riskless[count:], 1e-6) / (1 - recovery.rate)
        hints = FitHints(float(rough[0]), float(rough[-1]), float(quotes.pillars.strip.maturities[-1]))
        space = self.model.fit_space(hints, self.fixed)

        def residuals(points: Floats) -> Floats:
            parameters = space.parameters(points)
            both = np.expm1(-self.model.integrated_hazards(parameters, legs.times)) @ legs.weights + legs.riskless
            misses = (both[:, :count] - targets.values) / both[:, count:] - targets.coupons
            if bonds := targets.bonds:
                misses[:, bonds.places] = bonds.residuals(
                    np.exp(-self.model.integrated_hazards(parameters, bonds.times))
                )
            return misses / BP

        lower, upper = (floats([axis[end] for axis in space.coordinates]) for end in (0, 1))
        absolute = self.objective == Objective.ABSOLUTE
        if near is not None and _TIED in near.warnings:
            # Between two optima that tie, the least move would flip the fit, and a sensitivity would measure the jump.
            # A little more weight on the quotes that were met settles the tie, and moves no optimum.
            weights = weights * np.where(np.abs(near.residuals[-count:]) < 1e-8 * BP, TIE, 1.0)
        box = lower, upper, weights / weights.sum(), absolute
        with np.errstate(all="ignore"):
            if near is None or near.search_point is None:
                ends = descend(residuals, floats(space.starts), *box)
            elif absolute:
                ends = [Optimum(near.search_point, 0.0, near.converged)]
            else:
                ends = descend(residuals, near.search_point[None], *box)
            finished = [end if end.settled else finish(residuals, end, *box) for end in ends]
        best = min(finished, key=lambda end: end.cost)
        if not np.isfinite(best.cost):
            raise InputError(
                "no parameters meet the model's constraints with these held fixed; free one of them"
                if self.fixed
                else "the model overflows on these quotes; check their size, or use the piecewise model",
                "fixed" if self.fixed else "quotes",
                "infeasible_fit",
            )

        warnings = _bound_warnings(space.coordinates, best.point)
        free, used = len(names) - len(self.fixed), int(np.count_nonzero(weights))
        if used < free:
            warnings.append(
                f"fewer quotes ({used}) than free parameters ({free}): many curves fit as well; hold some fixed"
            )
        elif best.tied:
            warnings.append(_TIED)
        if not best.converged:
            warnings.append("the fit did not converge: these are the best parameters found; hold one fixed")
        model = self.model(*space.parameters(best.point[None])[0].tolist(), rates=rates)
        return targets.report(
            model, recovery, quotes, converged=best.converged, warnings=tuple(warnings), search_point=best.point
        )

    def _check_fixed(self) -> None:
        names = self.model.parameter_names
        for name in self.fixed:
            if name not in names:
                raise InputError(f"the model has no such parameter; it has {', '.join(names)}", f"fixed.{name}")
        if len(self.fixed) == len(names):
            raise InputError("every parameter is fixed, so there is nothing to fit; send them as parameters", "fixed")

    def _weights(self, pillars: Pillars, every_quote: bool) -> Floats:
        """A refit on a later day may have lost its shortest quotes."""
        count = len(pillars.maturities)
        if self.weights == "equal":
            return np.ones(count)
        if self.weights == "liquidity":
            if not all(isinstance(maturity, Tenor) for maturity in pillars.maturities):
                raise InputError("liquidity weights go by tenor; quote tenors such as 5Y, or give weights", "weights")
            known = [_LIQUIDITY_WEIGHTS.get(getattr(tenor, "months", 0), 0.0) for tenor in pillars.maturities]
            return floats([weight or 0.02 / known.count(0.0) for weight in known])
        if (every_quote and len(self.weights) != count) or not floats(self.weights)[pillars.positions].max() > 0:
            raise InputError(f"give one weight for each of the {count} quotes, not all zero", "weights")
        return floats(self.weights)[pillars.positions] / max(self.weights)


def _bound_warnings(coordinates: list[Coordinate], point: Floats) -> list[str]:
    return [
        f"the fit ended on a bound: {axis.at_lower if x <= axis.lower else axis.at_upper}"
        for axis, x in zip(coordinates, point.tolist(), strict=True)
        if axis.lower < axis.upper and not axis.lower < x < axis.upper
    ]
