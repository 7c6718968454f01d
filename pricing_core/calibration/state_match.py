"""Solving for a model's state so that the model reproduces one CDS quote.

A model's *state* is its one figure that moves from day to day: the initial hazard, the distress factor or the leverage.
Spreads rise with the state. All the other parameters stay as they were given.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.interface import CreditModel, State
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

# A contract's last payment can fall some days after its maturity.
_EXTRA_DAYS = 15
# A state matches if the contract's value is this close to the quote's, per unit notional.
_VALUE_TOLERANCE = 1e-15
_STEP_GROWTH = 3


def riskless_curve(model: CreditModel, rates: DiscountCurve | None, horizon: float) -> DiscountCurve:
    """The discount curve on which to convert a quoted spread.

    That is `rates` if they are given. Otherwise it is the model's own discount factors, daily to `horizon` years.
    """
    if rates is not None:
        return rates
    times = np.arange(int(horizon * 365) + _EXTRA_DAYS) / 365
    return DiscountCurve(times, -np.log(model.discount(times)))


@dataclass(frozen=True, eq=False)
class StateMatch(Calibrator):
    """The calibrator that keeps every parameter of `model`, and solves for its state from one quote."""

    model: CreditModel

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Match the table's only quote. For a sensitivity, the search starts from the state of `near`."""
        strip = quotes.pillars.strip
        model = (near.model if near else self.model).carried(0.0, rates)
        if quotes.kinds is not None:
            rates = riskless_curve(model, rates, float(strip.maturities[-1]))
        targets = Targets.of(quotes, rates, recovery)

        @cache
        def value_error(state_value: float) -> float:
            legs = cds_legs(model.with_state(state_value), recovery, strip)
            return float((targets.residuals(model, legs) * legs.risky_annuity)[0])

        search = _search_state(value_error, model.state)
        closest_model = model.with_state(search.value)
        if search.matched:
            return targets.report(closest_model, recovery, quotes)

        closest_bp = float(cds_legs(closest_model, recovery, strip).par_spread[0]) * 1e4
        quote = quotes.kind(0).format(quotes.values.item())
        limit = "at most" if search.upwards else "at least"
        raise quotes.error_at(
            0,
            f"no {model.state.name} matches {quotes.pillars.labels[0]} at {quote}; "
            f"with the other parameters the par spread is {limit} {closest_bp:.6g} bp",
        )


class _StateSearch(NamedTuple):
    """Where a search ended, and which way it went. Unless it `matched`, `value` is the farthest state it reached."""

    value: float
    matched: bool
    upwards: bool


def _search_state(value_error: Callable[[float], float], state: State) -> _StateSearch:
    """Step away from the present state, in growing steps, until `value_error` changes sign. Then solve for its zero."""
    from scipy.optimize import brentq

    current = min(max(state.value, state.lowest), state.highest)
    upwards = value_error(current) < 0
    step = state.step
    while abs(value_error(current)) > _VALUE_TOLERANCE:
        trial = min(current + step, state.highest) if upwards else max(current - step, state.lowest)
        if trial == current:
            return _StateSearch(current, False, upwards)
        try:
            has_crossed = (value_error(trial) >= 0) == upwards
        except InputError:
            # The model overflows out there, so its range ends where it last gave a number.
            return _StateSearch(current, False, upwards)
        if has_crossed:
            return _StateSearch(brentq(value_error, current, trial, xtol=1e-14, rtol=1e-14), True, upwards)
        current = trial
        step *= _STEP_GROWTH
    return _StateSearch(current, True, upwards)
