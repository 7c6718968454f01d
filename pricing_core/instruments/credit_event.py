"""A name that has defaulted, and what its CDS then settle for."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

from pricing_core.conventions.arguments import as_date, as_number, unchecked
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind, Strip, cds_schedule
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Cds, CdsValue
from pricing_core.models.interface import CreditModel


class CreditEvent(NamedTuple):
    """A default on `day`.

    `final_price` is the auction's result, per 100. Until it is known, the curve's recovery stands in for it. It is
    known from `auction_date`, or from `day` if that is not given. Protection is paid on `settlement_date`.
    """

    day: date
    final_price: float | None = None
    settlement_date: date | None = None
    auction_date: date | None = None

    def checked(self) -> "CreditEvent":
        """This event, once its dates are found to be in order."""
        if self.auction_date and self.auction_date < self.day:
            raise InputError(f"this must not be before the credit event, {self.day}", "auction_date")
        earliest_settlement = self.auction_date or self.day
        if self.settlement_date and self.settlement_date < earliest_settlement:
            cause = "auction" if self.auction_date else "credit event"
            raise InputError(f"this must not be before the {cause}, {earliest_settlement}", "settlement_date")
        return self

    def known_on(self, today: date) -> "CreditEvent | None":
        """The event as it stood on a day: None before it happened, and without its final price before the auction."""
        if today < self.day:
            return None
        if self.auction_date and today < self.auction_date:
            return self._replace(final_price=None)
        return self

    def is_settled(self, today: date) -> bool:
        """Whether protection has been paid by the end of a day."""
        return self.settlement_date is not None and self.settlement_date <= today

    def recovered(self, assumed_recovery: float) -> float:
        """The share of face value that a creditor gets back, as a decimal."""
        return assumed_recovery if self.final_price is None else self.final_price / 100


def as_credit_event(given: object) -> CreditEvent:
    """A library caller's event: a date, or a mapping with `date` and the other fields of `CreditEvent`."""
    if isinstance(given, CreditEvent):
        given = {"date": given.day, **{name: getattr(given, name) for name in CreditEvent._fields[1:]}}
    fields = given if isinstance(given, Mapping) else {"date": given}
    if unknown := fields.keys() - {"date", *CreditEvent._fields[1:]}:
        raise InputError("unknown field; give date, final_price, settlement_date and auction_date", min(unknown))
    price = fields.get("final_price")
    settlement_date = fields.get("settlement_date")
    auction_date = fields.get("auction_date")
    return CreditEvent(
        as_date(fields.get("date"), "date"),
        None if price is None else as_number(price, "final_price", 0, 100.000001, "It is per 100"),
        None if settlement_date is None else as_date(settlement_date, "settlement_date"),
        None if auction_date is None else as_date(auction_date, "auction_date"),
    ).checked()


def pinned(maturity: Maturity, schedule: CdsSchedule) -> Maturity:
    """A tenor as the schedule's maturity. A date stays as it is, even one that has passed."""
    return maturity if isinstance(maturity, date) else schedule.pin(maturity)


def with_terms(contract: Cds, **terms: object) -> Cds:
    """The contract with some terms replaced. The terms are not checked again."""
    return unchecked(Cds, **vars(contract) | terms)


def settling_strip(contract: Cds, event: CreditEvent, schedule: CdsSchedule) -> Strip:
    """The strip that gives today's dates for a contract on a name that has defaulted.

    Protection is still owed on a contract that has matured since the event, although it has no strip of its own.
    """
    if isinstance(contract.maturity, date) and event.day <= contract.maturity <= schedule.valuation_date:
        return schedule.strip((schedule.valuation_date + timedelta(2),))
    return contract.strip(schedule)


def accrued_at_default(contract: Cds, day: date, schedule: CdsSchedule) -> float:
    """The part of a year's premium that the buyer owes for the period of a default, through the default's `day`."""
    if schedule.kind is ScheduleKind.IDEALIZED or not contract.accrued_on_default:
        return 0.0
    if contract.accrual_start and day < contract.accrual_start:
        return 0.0
    day_before = cds_schedule(day - timedelta(1), schedule.kind, schedule.calendar)
    spot_contract = with_terms(contract, maturity=pinned(contract.maturity, schedule), start=None)
    return spot_contract.strip(day_before).accrued.item() + 1 / 360


def settle_cds(
    contract: Cds, event: CreditEvent, recovery: float, model: CreditModel, schedule: CdsSchedule
) -> CdsValue:
    """The value of a CDS after a credit event: one less the final price, less the premium accrued to the event.

    The contract has no spread or annuity. It is worth nothing if it had not started, or once the event is settled.
    """
    discount = model.discount(settling_strip(contract, event, schedule).settlement).item()
    if contract.start is not None or event.is_settled(schedule.valuation_date):
        return CdsValue(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    size = contract.side.sign * contract.notional
    loss = 1 - (event.recovered(recovery) if contract.fixed_recovery is None else contract.fixed_recovery)
    principal = size * loss
    accrued = -size * contract.coupon * accrued_at_default(contract, event.day, schedule)
    return CdsValue(
        par_spread=0.0,
        upfront=loss,
        principal=principal,
        accrued=accrued,
        cash_amount=principal + accrued,
        pv=(principal + accrued) * discount,
        protection_leg=principal * discount,
        premium_leg=accrued * discount,
        risky_annuity=0.0,
    )
