"""The bootstrap of quotes that no non-negative hazard fits as they stand."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pricing_core.arrays import BP, floats
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import Calibration, Calibrator, Targets
from pricing_core.calibration.quotes import InfeasibleQuote, QuoteTable
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve


@dataclass(frozen=True)
class BestEffort(Calibrator):
    """`drop` leaves out each quote that does not fit after the shorter ones. `floor` gives one that is too low a zero
    hazard instead. Either way the residuals cover every quote, and the result does not count as converged.
    """

    remedy: Literal["drop", "floor"]

    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        labels = quotes.pillars.labels
        # A sensitivity keeps the same quotes, or it would measure the jump to another curve.
        used = np.ones(len(labels)) if near is None or near.search_point is None else near.search_point[-len(labels) :]
        kept, causes = np.flatnonzero(used).tolist() or [len(labels) - 1], {}
        bootstrap = Bootstrap(floor_infeasible=self.remedy == "floor")
        while True:
            try:
                result = bootstrap.calibrate(quotes.keeping(kept), rates, recovery, near)
                break
            except InfeasibleQuote as error:
                if near is not None or len(kept) == 1:
                    raise
                causes[kept.pop(error.pillar)] = error.message
        point = floats(np.isin(np.arange(len(labels)), kept))
        if not causes:
            return replace(result, search_point=point)
        report = Targets.of(quotes, rates, recovery).report(result.model, recovery, quotes)
        dropped = tuple(
            f"{labels[pillar]} is dropped, and the curve misses it by {report.residuals[pillar] / BP:.4g} bp: {cause}"
            for pillar, cause in causes.items()
        )
        return replace(report, converged=False, warnings=dropped + result.warnings, search_point=point)
