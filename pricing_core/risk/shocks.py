"""Market moves, and a credit curve rebuilt after one."""

from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from pricing_core._arrays import Floats, floats
from pricing_core.calibration.calibrator import no_flat_hazard
from pricing_core.calibration.credit_curve import CreditCurve, Market, Source
from pricing_core.calibration.curve_fit import CurveFit
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.calibration.state_match import riskless_curve
from pricing_core.conventions.schedules import cds_schedule
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import StepGrid
from pricing_core.models.hazard_curve import ParametricCurve


class Shock(NamedTuple):
    """A move in decimals. Spreads are multiplied and then shifted: all of them, or only that of `pillar`.

    A `bump` is a small move for a sensitivity, which may take a hazard just below zero; a scenario may not.
    """

    spread_shift: float = 0.0
    spread_multiple: float = 1.0
    pillar: int | None = None
    rate_shift: float = 0.0
    recovery_shift: float = 0.0
    recovery: float | None = None
    next_day: bool = False
    bump: bool = True

    @property
    def moves_spreads(self) -> bool:
        return self.spread_shift != 0 or self.spread_multiple != 1

    def moved_recovery(self, rates: Floats) -> Floats:
        """NaN where the move takes a recovery out of range."""
        moved = (rates if self.recovery is None else np.full_like(rates, self.recovery)) + self.recovery_shift
        return np.where((moved < 1) & (self.bump | (moved >= 0)), moved, np.nan)

    def checked_recovery(self, rate: float) -> float:
        moved = self.moved_recovery(floats(rate)).item()
        if np.isnan(moved):
            raise InputError(f"a recovery of {rate:g} would move out of range; it must stay from 0 to below 1")
        return float(moved)

    def moved_market(self, market: Market) -> Market:
        schedule, rates = market
        if self.rate_shift and rates:
            rates = rates.shifted(self.rate_shift)
        if self.next_day:
            schedule = cds_schedule(schedule.valuation_date + timedelta(1), schedule.kind, schedule.calendar)
            rates = rates.next_day() if rates else None
        return Market(schedule, rates)

    def moved_quotes(self, quotes: QuoteTable, grid: StepGrid, losses: Floats) -> QuoteTable:
        """An upfront moves through its quoted spread, taken on the market before the move."""
        spreads = quotes.as_spreads(grid, losses, self.pillar)
        values = spreads.values.copy()
        columns = slice(None) if self.pillar is None else self.pillar
        values[:, columns] = values[:, columns] * self.spread_multiple + self.spread_shift
        return replace(spreads, values=values)


def shocked(curve: CreditCurve, shock: Shock) -> CreditCurve:
    """The curve after a move, rebuilt from its quotes if it has any. Without quotes, spreads do not move."""
    market, source = shock.moved_market(curve.market), curve.source
    rate = shock.checked_recovery(curve.recovery.rate)
    if source is None:
        moved = replace(curve, recovery=curve.recovery._replace(rate=rate)).on(market)
        # A day on, pillars keep their dates, while plain parameters keep their values.
        if curve.model.last_pillar < np.inf or (isinstance(curve.model, ParametricCurve) and curve.model.age):
            return moved
        return replace(moved, model=curve.model.carried(0.0, market.discount_curve))

    # Yesterday's quotes stay yesterday's: only a curve of the valuation date is quoted anew a day on.
    requoted = shock.next_day and source.market.valuation_date == curve.market.valuation_date
    quote_market = shock._replace(next_day=requoted).moved_market(source.market)
    quotes, calibrator = _moved_quotes(source, shock), source.calibrator
    recovery = source.recovery._replace(rate=rate)
    if requoted:
        alive = np.flatnonzero(quotes.pillars.strip.maturities[np.argsort(quotes.pillars.positions)] > 1.5 / 365)
        if not len(alive):
            raise InputError("every quote has matured a day on; add a longer one")
        listed = quotes.quotes()
        quotes = QuoteTable.of(quote_market.schedule, [[listed[index] for index in alive]])
        if isinstance(calibrator, CurveFit) and isinstance(calibrator.weights, tuple):
            calibrator = replace(calibrator, weights=tuple(calibrator.weights[index] for index in alive))
        if recovery.deliverable_years is not None:
            recovery = recovery._replace(deliverable_years=recovery.deliverable_years - 1 / 365)
    near = source.calibration if shock.bump else None
    calibration = calibrator.calibrate(quotes, quote_market.discount_curve, recovery, near)
    if not shock.bump and isinstance(calibrator, CurveFit) and not calibration.converged:
        raise InputError("the fit to the moved quotes did not converge; hold a parameter fixed", code="not_converged")
    return CreditCurve(quote_market, calibration.model, recovery).on(market)


def _moved_quotes(source: Source, shock: Shock) -> QuoteTable:
    quotes = source.quotes
    if not shock.moves_spreads:
        return quotes
    rates = riskless_curve(source.calibration.model, source.market.discount_curve, quotes.pillars.strip.maturities[-1])
    moved = shock.moved_quotes(quotes, quotes.grid(rates), floats(1 - source.recovery.rate))
    for pillar in np.flatnonzero(np.isnan(moved.values[0])).tolist():
        raise quotes.refusal(pillar, no_flat_hazard(quotes, pillar))
    return moved
