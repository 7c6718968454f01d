"""A bootstrap that still gives a curve when no non-negative hazard fits some of the quotes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pricing_core.arrays import BP, floats
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets
from pricing_core.calibration.quotes import InfeasibleQuote, QuoteTable
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve
from pricing_core.warnings import PricingWarning


@dataclass(frozen=True)
class BestEffort(Calibrator):
    """The standard bootstrap, with a `remedy` for each quote that does not fit after the shorter ones.

    The remedy "drop" leaves such a quote out. The remedy "floor" gives a zero hazard to a quote that is too low, and
    drops only a quote that is too high. If either was needed, the result has a warning and does not count as converged,
    and its residuals still cover every quote.
    """

    remedy: Literal["drop", "floor"]

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Bootstrap the first name of `quotes`. The result's `search_point` is 1 for each quote used, and else 0."""
        labels = quotes.pillars.labels
        bootstrap = Bootstrap(floor_infeasible=self.remedy == "floor")
        kept = _pillars_to_try(len(labels), near)
        reasons_dropped: dict[int, str] = {}
        while True:
            try:
                calibration = bootstrap.calibrate(quotes.keeping(kept), rates, recovery, near)
                break
            except InfeasibleQuote as error:
                if near is not None or len(kept) == 1:
                    raise
                dropped = kept.pop(error.pillar)
                reasons_dropped[dropped] = error.message
        used = floats(np.isin(np.arange(len(labels)), kept))
        if not reasons_dropped:
            return replace(calibration, search_point=used)

        repriced = Targets.of(quotes, rates, recovery).report(calibration.model, recovery, quotes)
        warnings = tuple(
            _dropped_warning(labels[pillar], repriced.residuals[pillar], reason)
            for pillar, reason in reasons_dropped.items()
        )
        return replace(repriced, converged=False, warnings=warnings + calibration.warnings, search_point=used)


def _pillars_to_try(count: int, near: Calibration | None) -> list[int]:
    """The indices of the quotes to start with: all of them, or for a sensitivity those that `near` used.

    A sensitivity must keep the same quotes, or it would measure the jump to another curve.
    """
    if near is None or near.search_point is None:
        return list(range(count))
    # On a later day the shortest quotes may have matured, so the flags are aligned at the long end.
    used_before: list[int] = np.flatnonzero(near.search_point[-count:]).tolist()
    return used_before or [count - 1]


def _dropped_warning(label: str, residual: float, reason: str) -> PricingWarning:
    return PricingWarning(
        "dropped_quote", f"{label} is dropped, and the curve misses it by {residual / BP:.4g} bp: {reason}"
    )
