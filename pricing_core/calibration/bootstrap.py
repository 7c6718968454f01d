"""The exact bootstrap of a piecewise constant hazard.

A *pillar* is the maturity of a quote. The hazard is constant from one pillar to the next. Taking the pillars in time
order, the bootstrap solves for the one hazard that reproduces each quote, given the hazards before it.

CDS quotes under recovery of par are solved in closed form by a compiled kernel. Bond prices, and other kinds of
recovery, go through the general pricer.
"""

from dataclasses import dataclass

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, Ints
from pricing_core.calibration._infeasible import infeasible_bond_error, infeasible_cds_error
from pricing_core.calibration._lane_solver import bootstrap_lanes
from pricing_core.calibration._step_solver import bootstrap_name, bootstrap_rows
from pricing_core.calibration.bond_quotes import BondTargets
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets, given_rates
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.instruments._lane_legs import MIN_LANES
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.piecewise import Piecewise
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning

# Bumping one quote can push the next hazard below zero. The sensitivity is still well defined, so a bump may do so.
BUMPED_FLOOR = -1.0
# The general search tries these hazards in turn as the top of its bracket.
_BRACKET_TOPS = (0.2, 5.0, 1e3)
# A bond's hazard that is this little below the floor is rounding, and counts as the floor.
_FLOOR_TOLERANCE = 1e-10
# A residual above this is a quote that was floored, and not rounding.
_MAX_ROUNDING_BP = 1e-6


def bootstrap_table(
    quotes: QuoteTable, grid: StepGrid, losses: Floats, floor: float = 0.0, clamp: bool = False
) -> tuple[Floats, Ints]:
    """Bootstrap every name (row) of a table of CDS quotes, under recovery of par.

    `grid` is `quotes.grid(rates)`, and `losses` is each name's 1 − recovery. No hazard goes below `floor`. With
    `clamp`, a quote that is too low gets the floor, and does not fail.

    The result is the hazards (names × pillars), and a status for each name. The status is zero if every quote fits.
    Otherwise it is the number, from 1, of the pillar that failed: negative if its quote is too low, and positive if
    too high. That name's hazards are NaN from that pillar on.
    """
    coupons, targets = quotes.targets(grid, losses)
    if len(losses) < MIN_LANES:
        return bootstrap_rows(grid.pieces, grid.tails, coupons, targets, losses, floor, clamp)
    hazards = bootstrap_lanes(grid.pieces, grid.tails, coupons, targets, losses, floor, clamp)
    statuses = np.zeros(len(losses), np.int64)
    unsolved = np.flatnonzero(np.isnan(hazards[:, -1]))
    if len(unsolved):
        hazards[unsolved], statuses[unsolved] = bootstrap_rows(
            grid.pieces, grid.tails, coupons[unsolved], targets[unsolved], losses[unsolved], floor, clamp
        )
    return hazards, statuses


@dataclass(frozen=True)
class Bootstrap(Calibrator):
    """The calibrator of the standard model: a step hazard that reproduces every quote exactly.

    A quote that no non-negative hazard fits is an error. With `floor_infeasible`, a quote that is too low gets a zero
    hazard instead, with a warning, and the miss shows in the residuals.
    """

    floor_infeasible: bool = False

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Bootstrap the first name of `quotes`. If `near` marks this as a bump, hazards may go below zero."""
        rates = given_rates(rates)
        floor = 0.0 if near is None or self.floor_infeasible else BUMPED_FLOOR
        targets = Targets.of(quotes, rates, recovery)
        strip = quotes.pillars.strip
        if recovery.of is RecoveryOf.PAR and targets.bonds is None:
            grid = quotes.grid(rates)
            coupons = targets.coupons[None]
            values = targets.values[None]
            status, hazards, residuals, par_spreads = bootstrap_name(
                grid.pieces, grid.tails, coupons, values, 1.0 - recovery.rate, floor, self.floor_infeasible
            )
            model = Piecewise(strip.maturities, hazards, rates=rates)
            if status:
                raise infeasible_cds_error(quotes, model, recovery, abs(status) - 1, too_low=status < 0)
        else:
            model = _GeneralBootstrap(quotes, targets, rates, recovery, floor, self.floor_infeasible).solve()
            legs = cds_legs(model, recovery, strip)
            residuals = targets.residuals(model, legs)
            par_spreads = legs.par_spread
        warnings = _floor_warnings(quotes.pillars.labels, residuals) if self.floor_infeasible else ()
        return Calibration(model, residuals, par_spreads, not warnings, warnings)


STANDARD = Bootstrap()


def _floor_warnings(labels: tuple[str, ...], residuals: Floats) -> tuple[PricingWarning, ...]:
    """A warning for each pillar where the curve's spread is above the quote."""
    return tuple(
        PricingWarning(
            "floored_quote",
            f"no non-negative hazard fits {label}: its hazard is floored at zero, which misses it by {miss_bp:.4g} bp",
        )
        for label, miss_bp in zip(labels, residuals * 1e4, strict=True)
        if miss_bp > _MAX_ROUNDING_BP
    )


@dataclass(frozen=True, eq=False)
class _GeneralBootstrap:
    """The bootstrap through the general pricer, where the closed form does not apply.

    No hazard goes below `floor`. A quote that needs a lower one gets the floor if `clamp` is set, and else is an error.
    """

    quotes: QuoteTable
    targets: Targets
    rates: DiscountCurve
    recovery: Recovery
    floor: float
    clamp: bool

    def solve(self) -> Piecewise:
        bonds = self.targets.bonds
        hazards = np.zeros(len(self.quotes.pillars.labels))
        for pillar in range(len(hazards)):
            if bonds is not None and pillar in bonds.pillars:
                hazards[pillar] = self._bond_hazard(bonds, pillar, hazards)
            else:
                hazards[pillar] = self._cds_hazard(pillar, hazards)
        return self._model(hazards)

    def _model(self, hazards: Floats) -> Piecewise:
        return Piecewise(self.quotes.pillars.strip.maturities, hazards, rates=self.rates)

    def _cds_hazard(self, pillar: int, hazards: Floats) -> float:
        """The hazard that reproduces a pillar's CDS quote. The search uses `hazards[pillar]` for its trials."""
        from scipy.optimize import brentq

        def residual(hazard: float) -> float:
            hazards[pillar] = hazard
            model = self._model(hazards)
            legs = cds_legs(model, self.recovery, self.quotes.pillars.strip)
            return float(self.targets.residuals(model, legs)[pillar])

        top = next((hazard for hazard in _BRACKET_TOPS if residual(hazard) >= 0), None)
        if top is None:
            raise infeasible_cds_error(self.quotes, self._model(hazards), self.recovery, pillar, too_low=False)
        residual_at_floor = residual(self.floor)
        if residual_at_floor < 0:
            return float(brentq(residual, self.floor, top, xtol=1e-15))
        if residual_at_floor > 0 and not self.clamp:
            raise infeasible_cds_error(self.quotes, self._model(hazards), self.recovery, pillar, too_low=True)
        return self.floor

    def _bond_hazard(self, bonds: BondTargets, pillar: int, hazards: Floats) -> float:
        """The hazard that reproduces a pillar's bond price, given the `hazards` before that pillar."""
        price = bonds.price_in_hazard(pillar, self.quotes.pillars.strip.maturities, hazards)
        market_price = bonds.market_price(pillar)
        hazard = solve_rate(price.exposures, price.values, NO_TIMES, market_price)
        if abs(hazard) < _BRACKET_TOPS[-1]:
            if hazard >= self.floor - _FLOOR_TOLERANCE:
                return max(hazard, self.floor)
            price_too_high = True
        else:
            # No hazard gives the price. It is too high if it exceeds the price at no hazard, from which prices fall.
            price_too_high = bool(price.values.sum() < market_price and price.values @ price.exposures > 0)
        if price_too_high and self.clamp:
            return self.floor
        raise infeasible_bond_error(self.quotes, pillar, price, market_price, price_too_high)
