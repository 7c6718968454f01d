"""What a running premium accrues and pays between two days. CDS, CMCDS and index trades share this.

The premium runs at coupon × days / 360. Whatever is no longer accrued has been paid.
"""

from datetime import date, timedelta
from functools import lru_cache

from pricing_core.conventions.schedules import CdsSchedule, cds_schedule
from pricing_core.engine.positions import PeriodCashflows
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.credit_event import CreditEvent, accrued_at_default, with_terms

# Further than this from its maturity, a standard contract's accrued does not depend on the maturity.
_NEAR_MATURITY = timedelta(10)


def has_matured(contract: Cds, day: date) -> bool:
    return isinstance(contract.maturity, date) and contract.maturity <= day


def covers(contract: Cds, event: CreditEvent | None) -> bool:
    """Whether a credit event came by the contract's maturity."""
    return event is not None and not has_matured(contract, event.day - timedelta(1))


def as_of(contract: Cds, today: date, event: CreditEvent | None = None) -> Cds:
    """A forward contract whose start has passed with the name alive, as the spot contract that it has become."""
    start = contract.start
    if not isinstance(start, date) or start > today or (event and event.day <= start):
        return contract
    maturity = contract.maturity
    # A schedule of its own counts back from maturity, which gives the standard dates only from a standard maturity.
    keeps_its_dates = contract.has_own_schedule or (
        isinstance(maturity, date) and maturity.day == 20 and maturity.month % 3 == 0
    )
    return with_terms(contract, start=None, accrual_start=start + timedelta(1) if keeps_its_dates else None)


def accrued_fraction(contract: Cds, day: date, schedule: CdsSchedule) -> float:
    """The part of a year's premium that has accrued by the end of `day`."""
    contract = as_of(contract, day)
    if has_matured(contract, day) or contract.start is not None or day < (contract.accrual_start or day):
        return 0.0
    if contract.has_own_schedule or has_matured(contract, day + _NEAR_MATURITY):
        return float(contract.strip(cds_schedule(day, schedule.kind, schedule.calendar)).accrued.item())
    return _standard_accrued_fraction(day, schedule)


def first_day_of_period(contract: Cds, day: date, schedule: CdsSchedule) -> date:
    """The first day of the premium period in which `day` accrues."""
    return day - timedelta(round(360 * accrued_fraction(contract, day - timedelta(1), schedule)))


def owes_accrued_at_default(contract: Cds, event: CreditEvent, trade_date: date | None, schedule: CdsSchedule) -> bool:
    """Whether the premium period of a default is one of the trade's. A trade on or after the default may be later."""
    if trade_date is None or trade_date < event.day:
        return True
    return first_day_of_period(contract, trade_date + timedelta(1), schedule) <= event.day


@lru_cache(maxsize=8192)
def _standard_accrued_fraction(day: date, schedule: CdsSchedule) -> float:
    return float(cds_schedule(day, schedule.kind, schedule.calendar).strip((day + _NEAR_MATURITY,)).accrued.item())


def premium_cashflows(
    contract: Cds, first_day: date, last_day: date, schedule: CdsSchedule, event: CreditEvent | None
) -> PeriodCashflows:
    """The accrued and the coupons, in years of premium. The premium stops at maturity, and at a credit event."""
    assert isinstance(contract.maturity, date)
    last_day = min(last_day, contract.maturity)
    defaulted = event is not None and event.day <= last_day
    if event and defaulted:
        last_day = event.day
    day_before_accrual = contract.accrual_start and contract.accrual_start - timedelta(1)
    accrues_after = max(day for day in (first_day, contract.start, day_before_accrual) if isinstance(day, date))
    if accrues_after > last_day or (defaulted and contract.start == last_day):
        return PeriodCashflows()
    accrued_at_start = accrued_fraction(contract, first_day, schedule)
    if last_day == first_day:
        accrued_at_end = accrued_at_start
    elif defaulted:
        accruing = with_terms(as_of(contract, last_day), accrued_on_default=True)
        accrued_at_end = accrued_at_default(accruing, last_day, schedule)
    else:
        accrued_at_end = accrued_fraction(contract, last_day, schedule)
    earned = (last_day - accrues_after).days / 360
    return PeriodCashflows(accrued_at_start, accrued_at_end, earned - (accrued_at_end - accrued_at_start))


def scaled(cashflows: PeriodCashflows, amount_a_year: float) -> PeriodCashflows:
    """Years of premium as money, for a holder who receives `amount_a_year`."""
    return PeriodCashflows(*[amount_a_year * years for years in cashflows])
