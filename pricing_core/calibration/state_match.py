"""Solving a model's one free state so that it meets one CDS quote."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets
from pricing_core.calibration.quotes import QuoteTable
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve


def riskless_curve(model: CreditModel, rates: DiscountCurve | None, horizon: float) -> DiscountCurve:
    """The curve for converting a quoted spread: the given one, or the model's own P, day by day."""
    if rates is not None:
        return rates
    times = np.arange(int(horizon * 365) + 15) / 365
    return DiscountCurve(times, -np.log(model.discount(times)))


@dataclass(frozen=True, eq=False)
class StateMatch(Calibrator):
    """Keeps all of `model` but its state: the initial hazard, the distress factor or the leverage."""

    model: CreditModel

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        from scipy.optimize import brentq

        strip = quotes.pillars.strip
        model = (near.model if near else self.model).carried(0.0, rates)
        if quotes.kinds is not None:
            rates = riskless_curve(model, rates, float(strip.maturities[-1]))
        targets, state = Targets.of(quotes, rates, recovery), model.state

        @cache
        def miss(value: float) -> float:
            legs = cds_legs(model.with_state(value), recovery, strip)
            return float((targets.residuals(model, legs) * legs.risky_annuity)[0])

        inner = min(max(state.value, state.lowest), state.highest)
        upwards = miss(inner) < 0
        limit, step = (state.highest, state.step) if upwards else (state.lowest, -state.step)
        while abs(miss(inner)) > 1e-15:
            outer = min(inner + step, limit) if upwards else max(inner + step, limit)
            try:
                crossed = outer != inner and (miss(outer) >= 0) == upwards
            except InputError:
                # The model overflows out there, so the reach ends where it last gave a number.
                outer, crossed = inner, False
            if crossed:
                inner = brentq(miss, inner, outer, xtol=1e-14, rtol=1e-14)
                break
            if outer == inner:
                reach = float(cds_legs(model.with_state(inner), recovery, strip).par_spread[0]) * 1e4
                quote = quotes.kind(0).format(quotes.values.item())
                raise quotes.error_at(
                    0,
                    f"no {state.name} matches {quotes.pillars.labels[0]} at {quote}"
                    f"; with the other parameters the par spread is at {'most' if upwards else 'least'} {reach:.6g} bp",
                )
            inner, step = outer, step * 3
        return targets.report(model.with_state(inner), recovery, quotes)
