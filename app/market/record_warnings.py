"""The warnings about a stored record that a figure is built on: that it is old, or that it has been withdrawn."""

from datetime import date

from app.storage.curves import Record
from pricing_core.warnings import PricingWarning

CARRIED_FORWARD = "is carried forward without refitting"


def record_warnings(kind: str, record: Record, today: date, treatment: str = CARRIED_FORWARD) -> list[PricingWarning]:
    """`kind` is "credit", "discount" or "index". `treatment` says what is done with a record of an earlier day."""
    warnings = [withdrawn_warning(kind)] if record.withdrawn_at else []
    if record.valuation_date < today:
        warnings.append(stale_warning(kind, record.valuation_date, today, treatment))
    return warnings


def withdrawn_warning(kind: str) -> PricingWarning:
    return PricingWarning("withdrawn_curve", f"the stored {kind} curve has been withdrawn")


def withdrawn_rates_warning(kind: str) -> PricingWarning:
    """`kind` is "credit curve" or "index"."""
    message = f"the stored {kind} was built on a discount curve that has been withdrawn; store the {kind} again"
    return PricingWarning("withdrawn_curve", message)


def stale_warning(kind: str, day: date, today: date, treatment: str = CARRIED_FORWARD) -> PricingWarning:
    days = (today - day).days
    age = "1 day" if days == 1 else f"{days} days"
    message = f"the stored {kind} curve is stale: it is of {day}, {age} before the valuation date, and {treatment}"
    return PricingWarning("stale_curve", message)
