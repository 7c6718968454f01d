"""The risk measures, as Bloomberg's CDSW defines them for a CDS. Each is a change in the holder's principal, in money.

A measure is a weighted sum of a trade's values in a few bumped markets. The exception is the jump to default, which
each instrument gives itself.
"""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple, Protocol

from pricing_core.arrays import BP
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.conventions.schedules import ScheduleKind
from pricing_core.risk.shocks import Shock

_RECOVERY_STEP = 1e-4
_ONE_POINT = 0.01


class Measure(StrEnum):
    CS01 = "cs01"
    CS01_BUCKETS = "cs01_buckets"
    IR01 = "ir01"
    IR01_BUCKETS = "ir01_buckets"
    RECOVERY01 = "recovery01"
    JUMP_TO_DEFAULT = "jump_to_default"
    THETA = "theta"


class Quoted(Protocol):
    """A credit curve or an index."""

    @property
    def market(self) -> Market: ...

    @property
    def pillars(self) -> tuple[str, ...]:
        """The labels of its quotes."""


class Bump(NamedTuple):
    """One term of a measure: `weight` times the value after `shock`."""

    weight: float
    shock: Shock


class MeasureRule(NamedTuple):
    """How to compute a measure.

    `bumps` takes the position of a bucket, or None for a measure without buckets. `unavailable` gives the reason why
    the measure has no meaning on a curve, if there is one. `bucket_labels` names a curve's buckets.
    """

    bumps: Callable[[int | None], list[Bump]]
    unavailable: Callable[[Quoted], str | None] | None = None
    bucket_labels: Callable[[Quoted], tuple[str, ...]] | None = None


def _spread_bumps(bucket: int | None) -> list[Bump]:
    # The unmoved curve is rebuilt like the bumped one, so that a solver's last digits cancel.
    return [Bump(1.0, Shock(spread_shift=BP, quote_position=bucket)), Bump(-1.0, Shock())]


def _rate_bumps(bucket: int | None) -> list[Bump]:
    up = Shock(rate_shift=BP, rate_position=bucket)
    down = Shock(rate_shift=-BP, rate_position=bucket)
    return [Bump(0.5, up), Bump(-0.5, down)]


def _recovery_bumps(_: int | None) -> list[Bump]:
    weight = _ONE_POINT / (2 * _RECOVERY_STEP)
    return [Bump(weight, Shock(recovery_shift=_RECOVERY_STEP)), Bump(-weight, Shock(recovery_shift=-_RECOVERY_STEP))]


def _time_bumps(_: int | None) -> list[Bump]:
    return [Bump(1.0, Shock(days_later=1)), Bump(-1.0, Shock(days_later=0))]


def _lacks_quotes(curve: Quoted) -> str | None:
    if curve.pillars or (isinstance(curve, CreditCurve) and curve.default):
        return None
    return "moves one quote at a time, and this curve has none; ask for cs01, or send quotes"


def _lacks_rates(curve: Quoted) -> str | None:
    if curve.market.rates:
        return None
    return "moves the inputs of a discount curve, and this model brings its own rates; leave it out"


def _lacks_dates(curve: Quoted) -> str | None:
    if curve.market.schedule.kind is ScheduleKind.STANDARD:
        return None
    return "needs a maturity date, which the idealized schedule lacks; use the standard schedule"


def _quote_labels(curve: Quoted) -> tuple[str, ...]:
    return curve.pillars


def _rate_labels(curve: Quoted) -> tuple[str, ...]:
    return tuple(curve.market.rates.keys) if curve.market.rates else ()


RULES = {
    Measure.CS01: MeasureRule(_spread_bumps),
    Measure.CS01_BUCKETS: MeasureRule(_spread_bumps, _lacks_quotes, _quote_labels),
    Measure.IR01: MeasureRule(_rate_bumps, _lacks_rates),
    Measure.IR01_BUCKETS: MeasureRule(_rate_bumps, _lacks_rates, _rate_labels),
    Measure.RECOVERY01: MeasureRule(_recovery_bumps),
    Measure.THETA: MeasureRule(_time_bumps, _lacks_dates),
}
