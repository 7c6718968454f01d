"""The exact bootstrap of a piecewise hazard, pillar by pillar."""

from dataclasses import dataclass, replace

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, Ints, floats
from pricing_core.calibration._step_solver import TOO_HIGH, TOO_LOW, bootstrap_name, bootstrap_rows
from pricing_core.calibration.bond_quotes import BondTargets
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets, given_rates
from pricing_core.calibration.quotes import QuoteKind, QuoteTable
from pricing_core.errors import InputError
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.piecewise import HIGHEST_HAZARD, Piecewise
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

# Bumping one quote can push the next hazard below zero. The sensitivity is still well defined, so a bump may do so.
BUMPED_FLOOR = -1.0


def bootstrap_table(
    quotes: QuoteTable,
    grid: StepGrid,
    losses: Floats,
    floor: float = 0.0,
    clamp: bool = False,
    known: Floats | None = None,
) -> tuple[Floats, Ints]:
    """Hazards (names × pillars) and statuses as `bootstrap_rows` gives them. `known` are the first columns, if any."""
    coupons, targets = quotes.targets(grid, losses)
    hazards = np.empty(coupons.shape)
    count = 0 if known is None else known.shape[1]
    if count:
        hazards[:, :count] = known
    return hazards, bootstrap_rows(grid.pieces, grid.tails, coupons, targets, losses, floor, clamp, count, hazards)


@dataclass(frozen=True)
class Bootstrap(Calibrator):
    """With `floor_infeasible`, a quote below its feasible range gets a zero hazard and shows in the residuals."""

    floor_infeasible: bool = False

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        rates = given_rates(rates)
        floor = 0.0 if near is None or self.floor_infeasible else BUMPED_FLOOR
        targets = Targets.of(quotes, rates, recovery)
        strip = quotes.pillars.strip
        if recovery.of is RecoveryOf.PAR and not targets.bonds:
            grid, rows = quotes.grid(rates), (targets.coupons[None], targets.values[None])
            status, hazards, residuals, spreads = bootstrap_name(
                grid.pieces, grid.tails, *rows, 1.0 - recovery.rate, floor, self.floor_infeasible
            )
            model = Piecewise(strip.maturities, hazards, rates=rates)
        else:
            model, status = self._pillar_by_pillar(quotes, targets, rates, recovery, floor)
            legs = cds_legs(model, recovery, strip)
            residuals, spreads = targets.residuals(model, legs), legs.par_spread
        if status:
            if targets.bonds and abs(status) - 1 in targets.bonds.places:
                raise _infeasible_bond(quotes, model, targets.bonds, abs(status) - 1, too_low=status < 0)
            raise _infeasible(quotes, model, recovery, abs(status) - 1, too_low=status < 0)
        warnings: tuple[str, ...] = ()
        if self.floor_infeasible:
            warnings = tuple(
                f"no non-negative hazard fits {label}: its hazard is floored at zero, which misses it by {miss:.4g} bp"
                for label, miss in zip(quotes.pillars.labels, residuals * 1e4, strict=True)
                if miss > 1e-6
            )
        return Calibration(model, residuals, spreads, not warnings, warnings)

    def _pillar_by_pillar(
        self, quotes: QuoteTable, targets: Targets, rates: DiscountCurve, recovery: Recovery, floor: float
    ) -> tuple[Piecewise, int]:
        """The same bootstrap through the model interface, where the closed form does not apply."""
        from scipy.optimize import brentq

        strip = quotes.pillars.strip
        hazards = np.zeros(len(strip.maturities))

        def miss(hazard: float, pillar: int) -> float:
            hazards[pillar] = hazard
            model = Piecewise(strip.maturities, hazards, rates=rates)
            return float(targets.residuals(model, cds_legs(model, recovery, strip))[pillar])

        bonds, starts = targets.bonds, np.append(0.0, strip.maturities)
        for pillar in range(len(hazards)):
            if bonds and pillar in bonds.places:
                hazard = _bond_hazard(bonds, pillar, starts, hazards)
                hazards[pillar] = hazard if hazard >= floor else floor
                if not (hazard >= floor - 1e-10 or (hazard < floor and self.floor_infeasible)):
                    return Piecewise(strip.maturities, hazards, rates=rates), (pillar + 1) * (
                        TOO_LOW if hazard < floor else TOO_HIGH
                    )
                continue
            high = next((high for high in (0.2, 5.0, 1e3) if miss(high, pillar) >= 0), None)
            if high is None or (miss(floor, pillar) > 0 and not self.floor_infeasible):
                return Piecewise(strip.maturities, hazards, rates=rates), (pillar + 1) * (TOO_LOW if high else TOO_HIGH)
            if miss(floor, pillar) < 0:
                hazards[pillar] = brentq(miss, floor, high, args=(pillar,), xtol=1e-15)
        return Piecewise(strip.maturities, hazards, rates=rates), 0


STANDARD = Bootstrap()


def _bond_terms(bonds: BondTargets, pillar: int, starts: Floats, hazards: Floats) -> tuple[Floats, Floats]:
    """A bond's price is Σ values × e^(−h lags) in its own pillar's hazard h."""
    weights = bonds.weights[:, bonds.places.index(pillar)]
    times = bonds.times[weights != 0]
    known = np.interp(times, starts[: pillar + 1], np.append(0.0, (hazards * np.diff(starts))[:pillar].cumsum()))
    return np.maximum(times - starts[pillar], 0.0), weights[weights != 0] * np.exp(-known)


def _bond_hazard(bonds: BondTargets, pillar: int, starts: Floats, hazards: Floats) -> float:
    """Minus infinity if the price is above that at no hazard and none fits; NaN if it is too low for any."""
    (lags, values), price = _bond_terms(bonds, pillar, starts, hazards), bonds.prices.item(bonds.places.index(pillar))
    hazard = solve_rate(lags, values, NO_TIMES, price)
    return hazard if abs(hazard) < 1e3 else -np.inf if values.sum() < price and values @ lags > 0 else np.nan


def _infeasible_bond(
    quotes: QuoteTable, model: Piecewise, bonds: BondTargets, pillar: int, too_low: bool
) -> InputError:
    lags, values = _bond_terms(bonds, pillar, np.append(0.0, model.times), model.hazards)
    reach = np.exp(-np.outer(np.append(0, np.geomspace(0.01, 1e3, 50)), lags)) @ values
    bound = f"at most {reach.max():.6g}" if too_low else f"at least {reach.min():.6g}; check the recovery"
    price, label = bonds.prices[bonds.places.index(pillar)], quotes.pillars.labels[pillar]
    message = f"no non-negative hazard fits the bond of {label} at a dirty price of {price:.6g}; "
    message += (
        f"{'given the shorter quotes ' * bool(pillar)}it must be {bound}. For noisy prices fit nelson_siegel, or set "
        "best_effort"
    )
    return quotes.error_at(pillar, message)


def _infeasible(quotes: QuoteTable, model: Piecewise, recovery: Recovery, pillar: int, too_low: bool) -> InputError:
    """Name the pillar and the range of quotes that would fit it, given the pillars before."""
    kind, labels = quotes.kind(pillar), quotes.pillars.labels
    ends = []
    for hazard in (0.0, HIGHEST_HAZARD):
        hazards = np.where(np.arange(len(labels)) < pillar, model.hazards, hazard)
        legs = cds_legs(replace(model, hazards=hazards), recovery, quotes.pillars.strip)
        if quotes.coupons is None or kind is QuoteKind.PAR_SPREAD:
            ends.append(float(legs.par_spread[pillar]))
            continue
        upfronts = replace(
            quotes, values=legs.upfront(quotes.coupons), kinds=np.full_like(quotes.kinds, QuoteKind.UPFRONT)
        )
        if kind is QuoteKind.QUOTED_SPREAD:
            upfronts = upfronts.as_spreads(quotes.grid(model.rates), floats(1 - recovery.rate), pillar)
        ends.append(float(upfronts.values[0, pillar]))
    given = f"given {', '.join(labels[:pillar])} " if pillar else ""
    lowest, highest = (kind.format(end) for end in ends)
    bounds = f"at least {lowest}" + (f" and at most {highest}" if ends[1] > ends[0] else "")
    if not too_low and not ends[1] > ends[0]:
        bounds = "lower"
    quote = kind.format(float(quotes.values[0, pillar]))
    return quotes.error_at(
        pillar, f"no non-negative hazard fits {labels[pillar]} at {quote}; {given}it must be {bounds}"
    )
