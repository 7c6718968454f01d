"""Market moves, and a credit curve rebuilt after one."""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.best_effort import BestEffort
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import no_flat_hazard
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import QuoteTable, QuoteTerms
from pricing_core.calibration.state_match import StateMatch, riskless_curve
from pricing_core.conventions.schedules import cds_schedule, roll_maturity
from pricing_core.conventions.tenors import Maturity, Tenor
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.recovery import RecoveryOf
from pricing_core.rates.curve import Rates

# Pairs of years and a move, which is linear between them and flat beyond.
Polyline = tuple[tuple[float, float], ...]


def along(line: Polyline, years: ArrayLike) -> Floats:
    return floats(np.interp(floats(years), *floats(line).T))


class Shock(NamedTuple):
    """A move in decimals. Spreads are multiplied and then shifted: all of them, or only that of `pillar`. Rates
    move all together, or only that of `rate_key`.

    A `bump` is a small move for a sensitivity, which may take a hazard just below zero; a scenario may not.
    With `days_on`, the curve's inputs are sent anew that many days after the valuation date, with each quote kept at
    its maturity date. Zero makes a difference only to a curve of an earlier day. `rates` then replace the curve's.

    `tenor_shifts` move only the quotes of those tenors. With `floor`, a quote that no hazard fits gets a zero one.
    """

    spread_shift: float = 0.0
    spread_multiple: float = 1.0
    pillar: int | None = None
    rate_shift: float = 0.0
    recovery_shift: float = 0.0
    recovery: float | None = None
    days_on: int | None = None
    bump: bool = True
    rate_key: int | None = None
    tenor_shifts: tuple[tuple[Tenor, float], ...] = ()
    shifts_by_years: Polyline = ()
    multiples_by_years: Polyline = ()
    rate_shifts_by_years: Polyline = ()
    rates: Rates | None = None
    floor: bool = False

    @property
    def moves_spreads(self) -> bool:
        shaped = self.tenor_shifts or self.shifts_by_years or self.multiples_by_years
        return self.spread_shift != 0 or self.spread_multiple != 1 or bool(shaped)

    @property
    def moves_rates(self) -> bool:
        return bool(self.rate_shift or self.rate_shifts_by_years)

    def check_rate_shift(self, market: Market) -> None:
        if self.moves_rates and market.rates is None:
            message = "a rate shift moves a discount curve, and this model brings its own rates"
            raise InputError(message, code="risk_not_available")

    def moved_recovery(self, rates: Floats) -> Floats:
        """NaN where the move takes a recovery out of range."""
        moved = (rates if self.recovery is None else np.full_like(rates, self.recovery)) + self.recovery_shift
        return np.where((moved < 1) & (self.bump | (moved >= 0)), moved, np.nan)

    def checked_recovery(self, rate: float) -> float:
        moved = self.moved_recovery(floats(rate)).item()
        if np.isnan(moved):
            raise InputError(f"a recovery of {rate:g} would move out of range; it must stay from 0 to below 1")
        return float(moved)

    def check_rates(self, quoted_on: Market, market: Market) -> None:
        """One rate can be moved only where the quotes and the price are on the same rates."""
        if (
            self.rate_key is not None
            and quoted_on.rates
            and market.rates
            and quoted_on.rates.inputs != market.rates.inputs
        ):
            raise InputError("the credit curve was built on other rates; leave discount_curve out, or send its quotes")

    def moved_market(self, market: Market) -> Market:
        schedule, rates = market
        if self.days_on is not None:
            day = schedule.valuation_date + timedelta(self.days_on)
            schedule = cds_schedule(day, schedule.kind, schedule.calendar)
            rates = (self.rates or rates.requoted(day)) if rates else None
        if self.rate_shifts_by_years and rates:
            return Market(
                schedule,
                rates.shifted(tuple(along(self.rate_shifts_by_years, list(rates.keys.values())) + self.rate_shift)),
            )
        if self.rate_shift and rates:
            alone = tuple(
                self.rate_shift * (key == self.rate_key)
                for key in range(len(rates.keys) if self.rate_key is not None else 0)
            )
            rates = rates.shifted(alone or self.rate_shift)
        return Market(schedule, rates)

    def moved_quotes(self, quotes: QuoteTable, grid: StepGrid | None, losses: Floats) -> QuoteTable:
        """An upfront stands for its quoted spread, taken on the market before the move, whatever it is that moves."""
        spreads = quotes.as_spreads(grid, losses) if grid else quotes
        values = spreads.values.copy()
        columns = slice(None) if self.pillar is None else self.pillar
        values[:, columns] = values[:, columns] * self.spread_multiple + self.spread_shift
        pillars = quotes.pillars
        if self.multiples_by_years:
            values *= along(self.multiples_by_years, pillars.years)
        if self.shifts_by_years:
            values += along(self.shifts_by_years, pillars.years)
        for tenor, shift in self.tenor_shifts:
            values += shift * floats(
                [each in (tenor, roll_maturity(pillars.day, tenor)) for each in pillars.maturities]
            )
        return replace(spreads, values=values)


def shocked(curve: CreditCurve, shock: Shock) -> CreditCurve:
    """The curve after a move, rebuilt from its quotes. Without any it keeps its parameters, and spreads do not move."""
    market, source = shock.moved_market(curve.market), curve.source
    if curve.default:
        return replace(_with_its_parameters(curve, shock, market), event=curve.event)
    if source is None:
        return _with_its_parameters(curve, shock, market)
    quotes = _on_quoted_spreads(source, shock)
    recovery = source.recovery._replace(rate=shock.checked_recovery(curve.recovery.rate))
    near = source.calibration if shock.bump else None
    quote_market = market if shock.days_on is not None else shock.moved_market(source.market)
    shock.check_rates(source.market, curve.market)
    if shock.days_on is not None:
        # A fit jumps when it loses a quote, and that is no effect of time: one on its last day is left out of both.
        days = max(shock.days_on, isinstance(source.calibrator, CurveFit))
        alive = quotes.requoted(source.market.schedule, market.schedule, curve.market.valuation_date + timedelta(days))
        if alive is None:
            return _with_its_parameters(curve, shock, market)
        years = (market.valuation_date - source.market.valuation_date).days / 365
        quotes, recovery = alive, recovery.later(years)
        near = near and replace(near, model=near.model.sent_anew(years, market.discount_curve))
    if recovery.of is RecoveryOf.TREASURY and quotes.kinds is not None:
        # Quoted spreads are a convention of recovery of par, so such a model is given the upfronts that they stand for.
        quotes = quotes.as_upfronts(_flat_grid(source, quotes, quote_market), floats(1 - recovery.rate))
    calibrator = BestEffort("floor") if shock.floor and isinstance(source.calibrator, Bootstrap) else source.calibrator
    calibration = calibrator.calibrate(quotes, quote_market.discount_curve, recovery, near)
    if isinstance(source.calibrator, CurveFit) and not calibration.converged and (near is None or near.converged):
        raise InputError("the fit to the moved quotes did not converge; hold a parameter fixed", code="not_converged")
    return CreditCurve(
        quote_market, calibration.model, recovery, repaired=shock.floor and not calibration.converged
    ).on(market)


def shocked_for(curve: CreditCurve, shock: Shock, maturity: Maturity) -> CreditCurve:
    """`shocked`, but on a curve without quotes the par spread of the spot contract to `maturity` moves too.

    Rates and recovery move first, on the same parameters, so that a small move of spreads adds only a little to theirs.
    """
    moved = shocked(curve, shock)
    if curve.source or curve.default or not shock.moves_spreads:
        return moved
    market, model, recovery = moved.market, moved.model, moved.recovery
    spread = cds_legs(model, recovery, market.schedule.strip((maturity,))).par_spread.item()
    quotes = QuoteTable.of(market.schedule, [[QuoteTerms(maturity, spread)]])
    quotes = shock._replace(pillar=None).moved_quotes(quotes, None, floats(1 - recovery.rate))
    return replace(moved, model=StateMatch(model).calibrate(quotes, market.discount_curve, recovery).model)


def _with_its_parameters(curve: CreditCurve, shock: Shock, market: Market) -> CreditCurve:
    years = (shock.days_on or 0) / 365
    recovery = curve.recovery.later(years)._replace(rate=shock.checked_recovery(curve.recovery.rate))
    return CreditCurve(market, curve.model.sent_anew(years, market.discount_curve), recovery)


def _flat_grid(source: Source, quotes: QuoteTable, market: Market) -> StepGrid:
    """The grid on which quoted spreads convert."""
    horizon = quotes.pillars.strip.maturities[-1]
    return quotes.grid(riskless_curve(source.calibration.model, market.discount_curve, horizon))


def _on_quoted_spreads(source: Source, shock: Shock) -> QuoteTable:
    quotes = source.quotes
    moved = shock.moved_quotes(quotes, _flat_grid(source, quotes, source.market), floats(1 - source.recovery.rate))
    for pillar in np.flatnonzero(np.isnan(moved.values[0])).tolist():
        raise quotes.error_at(pillar, no_flat_hazard(quotes, pillar))
    return moved
