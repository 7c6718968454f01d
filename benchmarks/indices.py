"""An index of 125 names, bootstrapped, valued and adjusted to its quote; and one option on an index."""

from datetime import date

import numpy as np
import QuantLib as ql

from benchmarks import quantlib
from benchmarks.harness import median_seconds, report, report_ratio, report_time
from benchmarks.synthetic import RECOVERY, TENORS, market, spreads_bp
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.quotes import Quote, QuoteKind, QuoteTable
from pricing_core.conventions.tenors import parse_tenor
from pricing_core.indices.index import CreditIndex, Member
from pricing_core.indices.options import option_pricer, pinned_option
from pricing_core.instruments.cds import Side
from pricing_core.instruments.option import CreditOption, OptionType

NAMES, MATURITY, COUPON = 125, date(2031, 12, 20), 0.01
_MARKET, _TENORS = market(), tuple(map(parse_tenor, TENORS))
_SPREADS = [spreads_bp(NAMES, seed) for seed in range(101)]


def _upfront(number: int) -> float:
    return 0.035 + number * 1e-5


def _own(number: int) -> CreditCurve:
    return CreditCurve.calibrate(
        _MARKET, [Quote(MATURITY, _upfront(number), QuoteKind.UPFRONT, COUPON)], RECOVERY, Bootstrap()
    )


def _ours(number: int) -> float:
    table = QuoteTable.of_par_spreads(_MARKET.schedule, _TENORS, _SPREADS[number] / 1e4)
    curves = CreditCurve.bootstrap_many(_MARKET, table, [RECOVERY] * NAMES)
    members = [Member("", curve, 1 / NAMES) for curve in curves if curve]
    index = CreditIndex(_MARKET, COUPON, RECOVERY, 1.0, _own(number), members)
    index.legs(MATURITY, adjusted=False)
    index.value(index.contract(MATURITY, 1e8, Side.BUY))
    return index.multipliers.item()


def _theirs(name: quantlib.Name, number: int) -> float:
    """Each name is bootstrapped once. A trial multiplier then needs a new hazard curve for each, and its price."""
    handle, swap, nodes = (
        ql.RelinkableDefaultProbabilityTermStructureHandle(),
        name.swap(MATURITY, COUPON * 1e4, 1.0, "buy"),
        [],
    )
    swap.setPricingEngine(ql.IsdaCdsEngine(handle, RECOVERY, quantlib.RATES))
    for spreads in _SPREADS[number].tolist():
        name.requote(spreads)
        nodes.append(tuple(zip(*name.curve.nodes(), strict=True)))

    def miss(multiplier: float) -> float:
        total = 0.0
        for dates, hazards in nodes:
            handle.linkTo(ql.HazardRateCurve(dates, [multiplier * each for each in hazards], ql.Actual365Fixed()))
            total += swap.fairUpfront()
        return total / NAMES - _upfront(number)

    last, now, before = 1.0, 1.02, miss(1.0)
    while abs(now - last) > 1e-9:
        value = miss(now)
        last, now, before = now, now - value * (now - last) / (value - before), value
    return now


def _option(number: int) -> float:
    index = CreditIndex(_MARKET, COUPON, RECOVERY, 1.0, _own(number))
    expiry = date.fromordinal(date(2027, 2, 1).toordinal() + number)
    option = pinned_option(CreditOption(OptionType.PAYER, expiry, MATURITY, 1e8, 0.02), index)
    return option_pricer(option, index).premium(0.5)


def run() -> None:
    name = quantlib.Name()
    turns = [[median_seconds(lambda number: _theirs(name, number), 3), median_seconds(_ours, 100)] for _ in range(3)]
    slow, fast = np.median(turns, axis=0).tolist()
    report_time(f"QuantLib: {NAMES} names bootstrapped, valued and adjusted", slow)
    report_time("credit-pricer", fast)
    report_ratio("speed", slow / fast, 100)
    report("difference in the multiplier", f"{abs(_ours(0) - _theirs(name, 0)):.1e}")
    report_time("an index option, from a fresh quote and on a new expiry", median_seconds(_option, 100), 2e-3)
