"""The risk measures of any position, as Bloomberg's CDSW defines them for a CDS. Each is a change in principal, in
money.
"""

from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import cache
from typing import Any

import numpy as np

from pricing_core.arrays import BP, Floats
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.errors import InputError
from pricing_core.risk.positions import Repricer, Settled
from pricing_core.risk.shocks import Shock

_RECOVERY_STEP = 1e-4


class Measure(StrEnum):
    CS01 = "cs01"
    CS01_BUCKETS = "cs01_buckets"
    IR01 = "ir01"
    IR01_BUCKETS = "ir01_buckets"
    RECOVERY01 = "recovery01"
    JUMP_TO_DEFAULT = "jump_to_default"
    THETA = "theta"


def measure_risk(positions: Repricer, measures: Iterable[Measure]) -> dict[Measure, Floats]:
    """Each measure by trade; a bucketed one has a column for each of its `bucket_labels`."""
    wanted = [measure for measure in Measure if measure in measures]
    for measure in wanted:
        _check_meaning(positions, measure)
    results: dict[Measure, Floats] = {}
    # The unmoved curve is rebuilt like the bumped ones, so that a solver's last digits cancel.
    base = cache(lambda: positions.upfronts(Shock()))
    for measure in wanted:
        try:
            per_unit = _per_unit(positions, measure, base)
        except InputError as error:
            message = f"{measure} needs the curve rebuilt after a move, which fails: {error.message}"
            raise InputError(message, code="risk_not_available") from error
        results[measure] = (per_unit.T * positions.sizes).T + 0.0
    return results


def _per_unit(positions: Repricer, measure: Measure, base: Callable[[], Floats]) -> Floats:
    upfronts = positions.upfronts
    match measure:
        case Measure.CS01:
            return upfronts(Shock(spread_shift=BP)) - base()
        case Measure.CS01_BUCKETS:
            pillars = range(len(positions.pillars))
            if not pillars:
                return np.zeros((len(positions.sizes), 0))
            return np.column_stack([upfronts(Shock(spread_shift=BP, pillar=pillar)) - base() for pillar in pillars])
        case Measure.IR01:
            return (upfronts(Shock(rate_shift=BP)) - upfronts(Shock(rate_shift=-BP))) / 2
        case Measure.IR01_BUCKETS:
            keys = range(len(bucket_labels(positions, measure)))
            moves = ([upfronts(Shock(rate_shift=shift, rate_key=key)) for shift in (BP, -BP)] for key in keys)
            return np.column_stack([(up - down) / 2 for up, down in moves])
        case Measure.RECOVERY01:
            rise = upfronts(Shock(recovery_shift=_RECOVERY_STEP)) - upfronts(Shock(recovery_shift=-_RECOVERY_STEP))
            return rise / (2 * _RECOVERY_STEP) * 0.01
        case Measure.JUMP_TO_DEFAULT:
            return positions.payouts(Shock()) - positions.principals
        case Measure.THETA:
            return upfronts(Shock(days_on=1)) - upfronts(Shock(days_on=0))


def _check_meaning(positions: Repricer, measure: Measure) -> None:
    reason = None
    if measure is Measure.CS01_BUCKETS and not positions.pillars and not isinstance(positions, Settled):
        reason = "moves one quote at a time, and this curve has none; ask for cs01, or send quotes"
    elif measure in (Measure.IR01, Measure.IR01_BUCKETS) and positions.market.rates is None:
        reason = "moves the inputs of a discount curve, and this model brings its own rates; leave it out"
    elif measure is Measure.THETA and positions.market.schedule.kind is ScheduleKind.IDEALIZED:
        reason = "needs a maturity date, which the idealized schedule lacks; use the standard schedule"
    if reason:
        raise InputError(f"{measure} {reason}", code="risk_not_available")


def bucket_labels(positions: Repricer, measure: Measure) -> tuple[str, ...]:
    """The tenor or date of each quote, or of each rate."""
    rates = positions.market.rates
    return tuple(rates.keys) if measure is Measure.IR01_BUCKETS and rates else positions.pillars


def position_risk(position: Repricer, measures: Iterable[Measure]) -> dict[str, Any]:
    """The risk of one contract. Buckets are keyed by their labels."""
    return {
        measure.value: dict(zip(bucket_labels(position, measure), values[0].tolist(), strict=True))
        if values.ndim > 1
        else values.item()
        for measure, values in measure_risk(position, measures).items()
    }
