"""What a CMCDS would have paid against a CDS (Leccadito, Tunaru and Urga, 14)."""

from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints
from pricing_core.conventions.tenors import add_months
from pricing_core.errors import InputError


class QuoteSeries(NamedTuple):
    """One tenor's quotes, by increasing date ordinal."""

    days: Ints
    spreads: Floats

    def at(self, days: Ints, max_stale_days: int) -> tuple[Floats, Ints]:
        """The last quote on or before each day, and its age in days."""
        places = self.days.searchsorted(days, "right") - 1
        ages = days - self.days[places] if len(self.days) else days
        unusable = (places < 0) | (ages > max_stale_days)
        if unusable.any():
            day = date.fromordinal(int(days[unusable.argmax()]))
            message = f"the reference tenor has no quote on {day} or in the {max_stale_days} days before"
            raise InputError(message, "max_stale_days", "missing_data")
        return self.spreads[places], ages


def quarter_days(entry: date, quarters: int) -> Ints:
    """The ordinals of the entry day and of each period's end: 3, 6, ... calendar months later, unmoved."""
    return np.array([add_months(entry, 3 * number).toordinal() for number in range(quarters + 1)])


def net_payments(days: Ints, fixings: Floats, participation: float, fixed: float, cap: float | None = None) -> Floats:
    """By period and per unit notional, the floating premium received less the fixed one paid, on actual days / 360."""
    floating = participation * fixings
    return np.diff(days) / 360 * ((floating if cap is None else np.minimum(floating, cap)) - fixed)
