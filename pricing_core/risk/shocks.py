"""A move of the market, and one credit curve rebuilt after it."""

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
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.models.recovery import RecoveryOf
from pricing_core.rates.curve import Rates

# Pairs of a tenor in years and a move. The move is linear between the tenors, and flat beyond them.
Polyline = tuple[tuple[float, float], ...]


def along(line: Polyline, years: ArrayLike) -> Floats:
    """The polyline's move at each of `years`."""
    return floats(np.interp(floats(years), *floats(line).T))


class Shock(NamedTuple):
    """A move of one name's inputs. All sizes are decimals. `Shock()` rebuilds a curve without moving it."""

    # Every quote is multiplied first, and then shifted.
    spread_multiple: float = 1.0
    spread_shift: float = 0.0
    # These limit that move to one quote: by its position among the curve's quotes, or by its label.
    quote_position: int | None = None
    quote_label: str | None = None
    # Further moves of the quotes, by their tenors.
    multiples_by_years: Polyline = ()
    shifts_by_years: Polyline = ()
    tenor_shifts: tuple[tuple[Tenor, float], ...] = ()
    # The inputs of the discount curve all move by `rate_shift`, or only the one at `rate_position` does.
    rate_shift: float = 0.0
    rate_position: int | None = None
    rate_shifts_by_years: Polyline = ()
    # The recovery is replaced first, and then shifted.
    recovery: float | None = None
    recovery_shift: float = 0.0
    # The same inputs are sent this many days later, with each quote kept at its maturity date. Zero days make a
    # difference only to a curve of an earlier day. `later_rates` then replace the curve's rates.
    days_later: int | None = None
    later_rates: Rates | None = None
    # A bump is a small move for a sensitivity. It may take a hazard just below zero, which a scenario may not.
    is_bump: bool = True
    # Whether a quote that no hazard fits gets a zero hazard instead of an error.
    floors_hazards: bool = False

    @property
    def moves_spreads(self) -> bool:
        by_tenor = self.tenor_shifts or self.shifts_by_years or self.multiples_by_years
        return self.spread_shift != 0 or self.spread_multiple != 1 or bool(by_tenor)

    @property
    def moves_rates(self) -> bool:
        return bool(self.rate_shift or self.rate_shifts_by_years)

    def moved_recoveries(self, recoveries: Floats) -> Floats:
        """The recoveries after the move, with NaN for one that it takes out of range."""
        replaced = recoveries if self.recovery is None else np.full_like(recoveries, self.recovery)
        moved = replaced + self.recovery_shift
        return np.where((moved < 1) & (self.is_bump | (moved >= 0)), moved, np.nan)

    def moved_recovery(self, recovery: float) -> float:
        """One recovery after the move, which must keep it in range."""
        moved = float(self.moved_recoveries(floats(recovery)).item())
        if np.isnan(moved):
            raise InputError(f"a recovery of {recovery:g} would move out of range; it must stay from 0 to below 1")
        return moved

    def check_same_rates(self, quoted_on: Market, priced_on: Market) -> None:
        """One rate can be moved alone only where the quotes and the price are on the same rates."""
        if self.rate_position is not None and has_other_rates(quoted_on, priced_on):
            raise InputError("the credit curve was built on other rates; leave discount_curve out, or send its quotes")

    def moved_market(self, market: Market) -> Market:
        """The market with its date and its rates moved."""
        if self.days_later is None and not self.moves_rates:
            return market
        schedule = market.schedule
        rates = market.rates
        if self.moves_rates and rates is None:
            message = "a rate shift moves a discount curve, and this model brings its own rates"
            raise InputError(message, code="risk_not_available")
        if self.days_later is not None:
            day = schedule.valuation_date + timedelta(self.days_later)
            schedule = cds_schedule(day, schedule.kind, schedule.calendar)
            rates = (self.later_rates or rates.requoted(day)) if rates else None
        if rates and self.moves_rates:
            rates = rates.shifted(self._rate_shifts(rates))
        return Market(schedule, rates, currency=market.currency)

    def _rate_shifts(self, rates: Rates) -> float | tuple[float, ...]:
        if self.rate_shifts_by_years:
            return tuple((along(self.rate_shifts_by_years, list(rates.keys.values())) + self.rate_shift).tolist())
        if self.rate_position is None:
            return self.rate_shift
        return tuple(self.rate_shift if key == self.rate_position else 0.0 for key in range(len(rates.keys)))

    def moved_spreads(self, quotes: QuoteTable) -> Floats:
        """The values of a table of spreads after the move. NaN stands for a quote that a name lacks, and stays."""
        pillars = quotes.pillars
        spreads = quotes.values * self.spread_multiple + self.spread_shift
        if self.quote_position is not None:
            positions = (~np.isnan(quotes.values)).cumsum(axis=1) - 1
            spreads = np.where(positions == self.quote_position, spreads, quotes.values)
        if self.quote_label is not None:
            spreads = np.where(np.array(pillars.labels) == self.quote_label, spreads, quotes.values)
        if self.multiples_by_years:
            spreads *= along(self.multiples_by_years, pillars.years)
        if self.shifts_by_years:
            spreads += along(self.shifts_by_years, pillars.years)
        for tenor, shift in self.tenor_shifts:
            same_maturity = (tenor, roll_maturity(pillars.day, tenor))
            spreads += floats([shift if maturity in same_maturity else 0.0 for maturity in pillars.maturities])
        return spreads


def has_other_rates(quoted_on: Market, priced_on: Market) -> bool:
    """Whether a curve is priced on rates from other inputs than those that it was built on."""
    return bool(quoted_on.rates and priced_on.rates and quoted_on.rates.inputs != priced_on.rates.inputs)


def shocked(curve: CreditCurve, shock: Shock) -> CreditCurve:
    """The curve after a move, rebuilt from its quotes.

    A curve without quotes keeps its parameters, so its spreads do not move; `shocked_for` moves those too. A name that
    is alive stays alive, even if the move passes the day of its credit event. Nor does a move bring a defaulted name's
    auction or settlement.
    """
    market = shock.moved_market(curve.market)
    if event := curve.default:
        settlement_date = event.settlement_date if event.is_settled(curve.market.valuation_date) else None
        as_it_stands = CreditEvent(event.day, event.final_price, settlement_date)
        return replace(_with_same_parameters(curve, shock, market), event=as_it_stands)
    if curve.source is None:
        return _with_same_parameters(curve, shock, market)
    return _recalibrated(curve, curve.source, shock, market)


def shocked_for(curve: CreditCurve, shock: Shock, maturity: Maturity) -> CreditCurve:
    """`shocked`, but on a curve without quotes the par spread of the spot CDS to `maturity` moves too.

    Rates and recovery move first, on the same parameters, so that a small move of spreads adds only a little to theirs.
    """
    moved = shocked(curve, shock)
    if curve.source or curve.default or not shock.moves_spreads or shock.quote_label is not None:
        return moved
    schedule = moved.market.schedule
    par_spread = cds_legs(moved.model, moved.recovery, schedule.strip((maturity,))).par_spread.item()
    quotes = QuoteTable.of(schedule, [[QuoteTerms(maturity, par_spread)]])
    quotes = replace(quotes, values=shock.moved_spreads(quotes))
    matched = StateMatch(moved.model).calibrate(quotes, moved.market.discount_curve, moved.recovery)
    return replace(moved, model=matched.model)


def _recalibrated(curve: CreditCurve, source: Source, shock: Shock, market: Market) -> CreditCurve:
    quotes = _quotes_as_spreads(source)
    quotes = replace(quotes, values=shock.moved_spreads(quotes))
    recovery = source.recovery._replace(rate=shock.moved_recovery(curve.recovery.rate))
    unmoved_fit = source.calibration if shock.is_bump else None
    shock.check_same_rates(source.market, curve.market)
    if shock.days_later is None:
        quote_market = shock.moved_market(source.market)
    else:
        quote_market = market
        # A fit jumps when it loses a quote, which is no effect of time. So a fit leaves out a quote on its last day.
        days = max(shock.days_later, 1) if isinstance(source.calibrator, CurveFit) else shock.days_later
        maturing_after = curve.market.valuation_date + timedelta(days)
        live_quotes = quotes.requoted(source.market.schedule, market.schedule, maturing_after)
        if live_quotes is None:
            return _with_same_parameters(curve, shock, market)
        quotes = live_quotes
        years = (market.valuation_date - source.market.valuation_date).days / 365
        recovery = recovery.later(years)
        if unmoved_fit:
            unmoved_fit = replace(unmoved_fit, model=unmoved_fit.model.sent_anew(years, market.discount_curve))
    if recovery.of is RecoveryOf.TREASURY and quotes.kinds is not None:
        # Quoted spreads are a convention of recovery of par, so such a model is given the upfronts that they stand for.
        quotes = quotes.as_upfronts(_conversion_grid(source, quotes, quote_market), floats(1 - recovery.rate))
    floors = shock.floors_hazards and isinstance(source.calibrator, Bootstrap)
    calibrator = BestEffort("floor") if floors else source.calibrator
    calibration = calibrator.calibrate(quotes, quote_market.discount_curve, recovery, unmoved_fit)
    converged_before = unmoved_fit is None or unmoved_fit.converged
    if isinstance(source.calibrator, CurveFit) and converged_before and not calibration.converged:
        raise InputError("the fit to the moved quotes did not converge; hold a parameter fixed", code="not_converged")
    repaired = shock.floors_hazards and not calibration.converged
    return CreditCurve(quote_market, calibration.model, recovery, repaired=repaired).on(market)


def _with_same_parameters(curve: CreditCurve, shock: Shock, market: Market) -> CreditCurve:
    years = (shock.days_later or 0) / 365
    recovery = curve.recovery.later(years)._replace(rate=shock.moved_recovery(curve.recovery.rate))
    return CreditCurve(market, curve.model.sent_anew(years, market.discount_curve), recovery)


def _conversion_grid(source: Source, quotes: QuoteTable, market: Market) -> StepGrid:
    """The grid on which upfronts and quoted spreads convert into each other."""
    horizon = quotes.pillars.strip.maturities[-1]
    return quotes.grid(riskless_curve(source.calibration.model, market.discount_curve, horizon))


def _quotes_as_spreads(source: Source) -> QuoteTable:
    """An upfront stands for its quoted spread on the market before the move, whatever it is that moves."""
    quotes = source.quotes
    if quotes.kinds is None:
        return quotes
    spreads = quotes.as_spreads(_conversion_grid(source, quotes, source.market), floats(1 - source.recovery.rate))
    unconverted = np.flatnonzero(np.isnan(spreads.values[0]))
    if len(unconverted):
        raise quotes.error_at(int(unconverted[0]), no_flat_hazard(quotes, int(unconverted[0])))
    return spreads
