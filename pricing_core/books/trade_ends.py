"""When the trades of a P&L come to their own end, and which of them were open on the day of a default."""

from datetime import date

from pricing_core.books.event_changes import credit_events
from pricing_core.books.period import Period
from pricing_core.conventions.arguments import as_maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex


def last_date(period: Period, row: int) -> date:
    """Return a trade's expiry, or else its maturity. A maturity that is a tenor lies after the period."""
    trade = period.sheet.table.record(row)
    last = as_maturity(trade.get("expiry") or trade["maturity"], "maturity")
    return last if isinstance(last, date) else date.max


def defaults_while_open(period: Period, row: int) -> list[str]:
    """Return the names that defaulted in the period while a trade was open. A single name is the empty name."""
    number = period.numbers[row]
    start = period.start.underlyings[number]
    end = period.end.underlyings[number]
    # A new trade's start may be a stand-in, which has the end's events.
    known = credit_events(start) if period.lives.is_old[row] else {}
    last_day = min(period.last_days[row], last_date(period, row).toordinal())
    return [
        name
        for name, event in credit_events(end).items()
        if name not in known and period.trade_days[row] < event.day.toordinal() <= last_day
    ]


def unwinds_after_the_end(period: Period) -> dict[int, InputError]:
    """Return by row the error of each trade that is unwound for cash once it has paid all that it ever will.

    The P&L counts a redemption or a settlement itself, so a blotter's row for that cash would count it twice.
    """
    errors = {}
    type_names = period.sheet.type_names if period.sheet.unwind_dates else []
    for row, day in period.sheet.unwind_dates.items():
        if row in period.errors or day > period.last_day or not period.unwind_amounts[row]:
            continue
        if cause := _ended_by(period, row, type_names[row], day):
            advice = "its last payment is counted already, so leave the unwind out"
            errors[row] = InputError(f"the trade {cause}, by the day of its unwind; {advice}", "unwind_date")
    return errors


def _ended_by(period: Period, row: int, type_name: str | None, day: date) -> str | None:
    """Return how a trade had ended by a day, or None if something was left of it."""
    # An option's cash settlement is entered as an unwind, on or after its expiry.
    if type_name == "option":
        return None
    underlying = period.end.underlyings[period.numbers[row]]
    maturity = last_date(period, row)
    events = [event for event in credit_events(underlying).values() if event.day <= maturity]
    # A bond in default is still a claim after the protection has been paid.
    unpaid = [event for event in events if type_name == "bond" or not event.is_settled(day)]
    if unpaid:
        return None
    if events and not isinstance(underlying, CreditIndex):
        return f"was settled on {events[0].settlement_date}"
    return f"matured on {maturity}" if maturity <= day else None
