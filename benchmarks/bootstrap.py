"""A batch of 8-tenor bootstraps."""

import numpy as np

from benchmarks import quantlib
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.synthetic import RECOVERY, TENORS, market, spreads_bp
from pricing_core.arrays import Floats
from pricing_core.calibration.bootstrap import bootstrap_table
from pricing_core.calibration.quotes import QuoteTable, sort_pillars
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.models.piecewise import Piecewise

NAMES, REPEATS = 500, 5


def run() -> None:
    today, name = market(), quantlib.Name()
    rates = today.discount_curve
    assert rates is not None
    batches = [spreads_bp(NAMES, seed) for seed in range(REPEATS + 1)]
    pillars = sort_pillars(today.schedule, tuple(map(parse_tenor, TENORS)))

    def ours(batch: int) -> Floats:
        quotes = QuoteTable(pillars, batches[batch] * 1e-4)
        return bootstrap_table(quotes, quotes.grid(rates), np.full(NAMES, 1 - RECOVERY))[0]

    def theirs(batch: int) -> list[float]:
        survival = []
        for spreads in batches[batch].tolist():
            name.requote(spreads)
            survival.append(name.curve.survivalProbability(5.0))
        return survival

    slow, fast = median_seconds(theirs, REPEATS) / NAMES, median_seconds(ours, REPEATS) / NAMES
    survival = [Piecewise(pillars.strip.maturities, row, rates=rates).survival(5.0).item() for row in ours(0)]
    report_time(f"QuantLib, a curve in a batch of {NAMES}", slow)
    report_time(f"credit-pricer, a curve in a batch of {NAMES}", fast)
    report_ratio("speed", slow / fast, 1500)
    report("largest difference in 5-year survival", f"{np.abs(np.subtract(survival, theirs(0))).max():.1e}")
