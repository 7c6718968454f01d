"""A name that has defaulted, and what its CDS then settle for."""

from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.conventions.arguments import unchecked
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, Strip, cds_schedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.instruments.cds import Cds, CdsValue
from pricing_core.models.interface import CreditModel


class CreditEvent(NamedTuple):
    """`final_price` is the auction's, per 100. Until it is known the curve's recovery stands in."""

    day: date
    final_price: float | None = None

    def recovered(self, recovery: float) -> float:
        return recovery if self.final_price is None else self.final_price / 100


def pinned(maturity: Maturity, schedule: CdsSchedule) -> Maturity:
    """`schedule.pin`, but a date may have passed."""
    return maturity if isinstance(maturity, date) else schedule.pin(maturity)


def settling_strip(contract: Cds, event: CreditEvent, schedule: CdsSchedule) -> Strip:
    """Protection is still owed on a contract that has matured since the event. Its strip gives only today's dates."""
    if isinstance(contract.maturity, date) and event.day <= contract.maturity <= schedule.valuation_date:
        return schedule.strip((schedule.valuation_date + timedelta(2),))
    return contract.strip(schedule)


def accrued_at_default(contract: Cds, day: date, schedule: CdsSchedule) -> float:
    """The part of a year's premium from its period's start through `day`."""
    if (
        schedule.kind is ScheduleKind.IDEALIZED
        or not contract.accrued_on_default
        or day < (contract.accrual_start or day)
    ):
        return 0.0
    eve = cds_schedule(day - timedelta(1), schedule.kind, schedule.calendar)
    then = unchecked(Cds, **vars(contract) | {"maturity": pinned(contract.maturity, schedule), "start": None})
    return then.strip(eve).accrued.item() + 1 / 360


def settle_cds(
    contract: Cds, event: CreditEvent, recovery: float, model: CreditModel, schedule: CdsSchedule
) -> CdsValue:
    """Protection pays one less the final price, and a forward contract is cancelled. There is no spread or annuity."""
    discount = model.discount(settling_strip(contract, event, schedule).settlement).item()
    size = contract.side.sign * contract.notional * (contract.start is None)
    loss = 1 - (event.recovered(recovery) if contract.fixed_recovery is None else contract.fixed_recovery)
    principal, accrued = size * loss, -size * contract.coupon * accrued_at_default(contract, event.day, schedule)
    cash, upfront = principal + accrued, loss * (contract.start is None)
    return CdsValue(
        0.0, upfront, principal, accrued, cash, cash * discount, principal * discount, accrued * discount, 0.0
    )
