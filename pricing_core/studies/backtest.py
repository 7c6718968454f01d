"""What a constant maturity CDS would have paid against a plain CDS (Leccadito, Tunaru and Urga, equation 14).

In each quarter the constant maturity contract pays a *participation* rate times a *fixing*: the market's par spread of
a reference tenor. The plain CDS pays a fixed spread. Days are date ordinals, and spreads are decimals.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.tenors import add_months
from pricing_core.errors import InputError


class Fixings(NamedTuple):
    """The quote that is used on each of some days, and that quote's age in days."""

    spreads: Floats
    ages: Ints


class QuoteSeries(NamedTuple):
    """The history of the reference tenor's quotes. `days` must be increasing."""

    days: Ints
    spreads: Floats

    def at(self, days: Ints, max_stale_days: int) -> Fixings:
        """The last quote on or before each of `days`. It is an error if that is more than `max_stale_days` old."""
        latest = self.days.searchsorted(days, "right") - 1
        ages = days - self.days[latest] if len(self.days) else days
        is_unusable = (latest < 0) | (ages > max_stale_days)
        if is_unusable.any():
            day = date.fromordinal(int(days[is_unusable.argmax()]))
            message = f"the reference tenor has no quote on {day} or in the {max_stale_days} days before"
            raise InputError(message, "max_stale_days", "missing_data")
        return Fixings(self.spreads[latest], ages)


def quarter_days(entry: date, quarters: int) -> Ints:
    """The entry day, and then each period's end: 3, 6, ... calendar months later, and not moved to a business day."""
    return np.array([add_months(entry, 3 * number).toordinal() for number in range(quarters + 1)])


def net_payments(days: Ints, fixings: Floats, participation: float, fixed: float, cap: float | None = None) -> Floats:
    """Each period's floating premium received, less the `fixed` premium paid, per unit notional.

    `days` are the periods' boundaries, and premiums accrue on actual days / 360. The floating rate is `participation` ×
    the period's fixing, and at most `cap`.
    """
    floating = participation * fixings
    if cap is not None:
        floating = np.minimum(floating, cap)
    return np.diff(days) / 360 * (floating - fixed)
