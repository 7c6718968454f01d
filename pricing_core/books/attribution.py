"""The markets between the start and the end of a P&L, in which one input after another takes its end value."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pricing_core.arrays import floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.engine.states import MarketState
from pricing_core.engine.underlyings import CurveGroup, Underlyings
from pricing_core.indices.index import CreditIndex, Underlying
from pricing_core.rates.curve import Rates
from pricing_core.risk.shocks import Shock, has_other_rates
from pricing_core.risk.step_curves import TableMove


@dataclass(frozen=True, eq=False)
class _StepToEnd(MarketState):
    """The start's quotes on the end's date and on its rates. With `takes_recoveries`, also on its recoveries."""

    end: Underlyings = field(kw_only=True)
    takes_recoveries: bool = field(kw_only=True)

    def _on_end_rates(self, number: int) -> Shock:
        return self.shock._replace(later_rates=self.end[number].market.rates)

    def shock_of(self, number: int) -> Shock:
        shock = self._on_end_rates(number)
        return shock._replace(recovery=_recovery(self.end[number])) if self.takes_recoveries else shock

    def table_move(self, group: CurveGroup) -> TableMove:
        # The curves of a group have the same rates at the end too: `end_rates_labels` sees to that.
        numbers = group.positions.tolist()
        recoveries = floats([_recovery(self.end[number]) for number in numbers]) if self.takes_recoveries else None
        return TableMove(self._on_end_rates(numbers[0]), recoveries=recoveries)

    @cached_property
    def _member_recoveries(self) -> dict[tuple[int, str], float]:
        if not self.takes_recoveries:
            return {}
        indices = [(number, item) for number, item in enumerate(self.end.items) if isinstance(item, CreditIndex)]
        return {
            (number, member.name): member.curve.recovery.rate for number, index in indices for member in index.members
        }

    def member_shock(self, number: int, name: str) -> Shock:
        return self._on_end_rates(number)._replace(recovery=self._member_recoveries.get((number, name)))

    def member_move(self, number: int, index: CreditIndex, group: CurveGroup) -> TableMove:
        members = [index.members[position] for position in group.positions.tolist()]
        recoveries = [self._member_recoveries.get((number, name), curve.recovery.rate) for name, curve, _ in members]
        return TableMove(self._on_end_rates(number), recoveries=floats(recoveries))


def _recovery(underlying: Underlying) -> float:
    return underlying.recovery.rate if isinstance(underlying, CreditCurve) else underlying.recovery


def end_rates_labels(end: Sequence[Underlying]) -> list[int]:
    """The `group_labels` of the start's underlyings, which keep apart those that end on different rates."""
    return [id(underlying.market.rates) for underlying in end]


def step_states(start: Underlyings, end: Underlyings, days: int) -> list[MarketState]:
    """Four states of the start's underlyings: refitted, and then after the steps `time`, `rates` and `recovery`.

    A stored curve that is priced on other rates keeps its hazards, and so not quite its quotes. The step `time`
    rebuilds it from its quotes. That change is no effect of time, and the first state measures it.
    """
    later = Shock(is_bump=False, days_later=days)
    on_other_rates = np.array(list(map(_is_on_other_rates, start.items)), bool)
    return [
        MarketState(Shock(is_bump=False, days_later=0), moving=on_other_rates),
        MarketState(later),
        _StepToEnd(later, end=end, takes_recoveries=False),
        _StepToEnd(later, end=end, takes_recoveries=True),
    ]


def _curves_of(underlying: Underlying) -> list[CreditCurve]:
    if isinstance(underlying, CreditCurve):
        return [underlying]
    return [*filter(None, [underlying.index_curve]), *(member.curve for member in underlying.members)]


def _is_on_other_rates(underlying: Underlying) -> bool:
    sources = [curve.source for curve in _curves_of(underlying) if curve.source and not curve.default]
    return any(
        source.market is not underlying.market and has_other_rates(source.market, underlying.market)
        for source in sources
    )


def is_carried_forward(start: Underlying, end: Underlying) -> bool:
    """Whether the end is the start on a later date, with no new quote or rate to account for any of the change."""
    if not _has_same_rates(start.market.rates, end.market.rates):
        return False
    start_curves = _curves_of(start)
    end_curves = _curves_of(end)
    return (
        len(start_curves) == len(end_curves)
        and all(map(_has_same_quotes, start_curves, end_curves))
        and not _is_on_other_rates(start)
    )


def _has_same_rates(start: Rates | None, end: Rates | None) -> bool:
    if start is None or end is None:
        return start is end
    return start.quote_date == end.quote_date and start.inputs == end.inputs


def _has_same_quotes(start: CreditCurve, end: CreditCurve) -> bool:
    return bool((start.record_id and start.record_id == end.record_id) or (start.source and start.source is end.source))
