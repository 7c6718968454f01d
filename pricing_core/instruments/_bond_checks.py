"""Checks that a bond's terms agree with one another and with a settlement date.

`Bond` checks each term alone when it is built. The checks here run when the terms are turned into cash flows. Each
raises an `InputError` that names the term to correct. The last regular date is the date from which coupon dates count
back: the last coupon date if the terms give one, and otherwise the maturity.
"""

from datetime import date

from pricing_core.conventions.tenors import LONGEST_DAYS, LONGEST_YEARS
from pricing_core.errors import InputError
from pricing_core.instruments.bond_terms import Bond, is_month_end

# These are per 100 of face. The second allows for instalments that were rounded, such as three of 33.33.
_SINKING_TOLERANCE = 1e-6
_MIN_FULL_REPAYMENT = 99.9


def check_dates(bond: Bond, settlement: date) -> None:
    """Check the order of the issue date, the settlement date, the first and last coupon dates, and the maturity."""
    if bond.maturity <= bond.issue_date:
        raise InputError(f"{bond.maturity} must be after the issue date, {bond.issue_date}", "maturity")
    if bond.maturity <= settlement:
        message = f"the bond has matured: {bond.maturity} must be after the settlement date, {settlement}"
        raise InputError(message, "maturity", "matured")
    if (bond.maturity - settlement).days > LONGEST_DAYS:
        message = f"{bond.maturity} is too far away; the limit is {LONGEST_YEARS} years from settlement"
        raise InputError(message, "maturity", "limit_exceeded")
    if settlement < bond.issue_date:
        raise InputError(f"{bond.issue_date} is after settlement, {settlement}; settle on or after it", "issue_date")

    if bond.last_coupon_date and not bond.issue_date < bond.last_coupon_date < bond.maturity:
        message = f"{bond.last_coupon_date} must be after the issue date, and before maturity"
        raise InputError(message, "last_coupon_date")
    if bond.end_of_month and not is_month_end(bond.last_regular_date):
        term = "last coupon date" if bond.last_coupon_date else "maturity"
        message = f"the {term}, {bond.last_regular_date}, is not a month end; leave end_of_month out"
        raise InputError(message, "end_of_month")
    if bond.first_coupon_date:
        if not bond.issue_date < bond.first_coupon_date <= bond.last_regular_date:
            message = f"{bond.first_coupon_date} must be after the issue date, and not after maturity"
            raise InputError(message, "first_coupon_date")
        _check_coupon_date(bond, bond.first_coupon_date, "first_coupon_date")


def check_dated_terms(bond: Bond) -> None:
    """Check the coupon steps, the sinking fund and the calls."""
    for field, entries in (("coupon_steps", bond.coupon_steps), ("sinking", bond.sinking), ("calls", bond.calls)):
        days = [day for day, _ in entries]
        for index, day in enumerate(days):
            if not bond.issue_date <= day <= bond.maturity:
                message = f"{day} must lie from the issue date, {bond.issue_date}, to maturity, {bond.maturity}"
                raise InputError(message, f"{field}.{index}.date")
            if field == "sinking" and day != bond.maturity:
                _check_coupon_date(bond, day, f"sinking.{index}.date")
        if len(set(days)) < len(days):
            raise InputError(f"two entries of {field} have one date; keep one", field)
    if bond.floating and bond.coupon_steps:
        raise InputError("a floater has no fixed rate to step; leave coupon_steps or floating out", "coupon_steps")
    if bond.sinking:
        _check_sinking_amounts(bond)


def _check_sinking_amounts(bond: Bond) -> None:
    total = sum(amount for _, amount in bond.sinking)
    before_maturity = sum(amount for day, amount in bond.sinking if day < bond.maturity)
    if before_maturity > 100 - _SINKING_TOLERANCE or total > 100 + _SINKING_TOLERANCE:
        message = "the sinking payments must add up to at most 100, and leave something to repay at maturity"
        raise InputError(message, "sinking")
    if bond.maturity in dict(bond.sinking) and total < _MIN_FULL_REPAYMENT:
        message = "with a payment at maturity the sinking payments must add up to 100; they are per 100 of face"
        raise InputError(message, "sinking")


def _check_coupon_date(bond: Bond, day: date, field: str) -> None:
    """Check that the bond pays a regular coupon on `day`."""
    periods_back = max(bond.periods_left(day), 0)
    before_first_coupon = day <= bond.issue_date or day < (bond.first_coupon_date or day)
    if bond.roll_date(periods_back) != day or before_first_coupon:
        raise InputError(
            f"{day} is not a coupon date counted back from maturity: the nearest are {bond.roll_date(periods_back)} "
            f"and {bond.roll_date(periods_back - 1)}; check frequency and end_of_month",
            field,
        )
