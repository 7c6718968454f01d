"""The riskless discount curve, and the interface of the market inputs that build one.

P(t) is the discount factor to a time t, which is in ACT/365F years. The integrated rate is −ln P(t). Rates are
decimals. A curve can serve on a later date in two ways:

- A carried curve keeps its dates and is divided by its discount factor to the later date.
- A requoted curve is built afresh on the later date from the same quoted rates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pricing_core._numerics import linear
from pricing_core.arrays import Floats, floats
from pricing_core.conventions.arguments import DateLike, as_date, as_decimal, as_instance
from pricing_core.errors import InputError

# A move of a curve's rates, in decimals: one number for all of them, or one for each of the inputs' `keys`.
Shift = float | tuple[float, ...]
# No market has had a forward rate of 500%, so one of that size points to a typing error.
MAX_FORWARD_RATE = 5

# The key rates of a curve whose inputs have no maturities, with their times in years.
_KEY_RATES = {"6M": 0.5, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "7Y": 7, "10Y": 10, "20Y": 20, "30Y": 30}
# The move of the last key rate extends to this time, which is beyond every maturity.
_FAR_YEARS = 200
# Two times, in years, that are this close differ only by rounding.
_TIME_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """Discount factors whose logarithm is linear between nodes. The last forward rate extends beyond the nodes.

    Attributes:
        times: The increasing times of the nodes, starting at zero.
        integrated_rates: −ln P at each node.
        quoted_to: The time past which the curve is extrapolated.
        day: The date of time zero, where that is known.
        is_log_linear: Whether the nodes define the curve exactly. It is false in a subclass that has a formula.
    """

    times: Floats
    integrated_rates: Floats
    quoted_to: float = np.inf
    day: date | None = field(default=None, kw_only=True)
    is_log_linear: ClassVar[bool] = True

    def __repr__(self) -> str:
        dated = f" on {self.day}" if self.day else ""
        one_year, ten_years = self.integrated_rate([1, 10]) / [1, 10]
        return f"<DiscountCurve{dated}, zero rates 1Y {one_year:.3%}, 10Y {ten_years:.3%}>"

    @property
    def knots(self) -> Floats:
        """The times at which the forward rate jumps."""
        return self.times[1:-1]

    def integrated_rate(self, t: ArrayLike) -> Floats:
        """Return −ln P at each time."""
        return linear(self.times, self.integrated_rates, floats(t))

    def discount(self, t: ArrayLike) -> Floats:
        """Return the discount factor P at each time."""
        return np.exp(-self.integrated_rate(t))

    def carried(self, years: float) -> "DiscountCurve":
        """Return the curve as seen `years` later. It keeps its dates, and is divided by its discount factor then."""
        later_times = self.times[self.times > years + _TIME_TOLERANCE]
        # Past the last node any one later time will do, since the forward rate is constant there.
        times = np.concatenate([[years], later_times if len(later_times) else [years + 1]])
        integrated_rates = self.integrated_rate(times)
        return DiscountCurve(times - years, integrated_rates - integrated_rates[0], self.quoted_to - years)


def curve_through(
    times: ArrayLike, integrated_rates: ArrayLike, field: str, maturity_at: Callable[[float], object]
) -> DiscountCurve:
    """Return the curve through −ln P at increasing times after zero, if its forward rates are plausible.

    The other two arguments serve the error. `field` names the input, and `maturity_at` gives the maturity of the entry
    that sets the curve at a time.
    """
    curve = DiscountCurve(np.append(0.0, times), np.append(0.0, integrated_rates), float(floats(times)[-1]))
    forwards = np.diff(curve.integrated_rates) / np.diff(curve.times)
    implausible = np.flatnonzero(~(np.abs(forwards) < MAX_FORWARD_RATE))
    if len(implausible):
        segment = implausible[0]
        years = curve.times[segment + 1]
        raise InputError(
            f"the points imply a forward rate of {forwards[segment]:.0%} up to {years:.2f} years; "
            f"check the value at {maturity_at(years)}",
            field,
        )
    return curve


def with_key_rates(curve: DiscountCurve, shifts: tuple[float, ...]) -> DiscountCurve:
    """Return the curve with the zero rate at each default key rate moved by its shift.

    The move of −ln P is linear between the key rates.
    """
    key_times = floats([0, *_KEY_RATES.values(), _FAR_YEARS])
    key_moves = key_times * [0, *shifts, shifts[-1]]
    times = np.union1d(curve.times, key_times)
    return DiscountCurve(times, curve.integrated_rate(times) + np.interp(times, key_times, key_moves))


class RateInputs(ABC):
    """The market inputs of a discount curve. A subclass must be immutable and hashable, since curves are cached."""

    @abstractmethod
    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        """Build the curve on a date, with the input rates moved by `shift`."""

    def keys(self, valuation_date: date) -> dict[str, float]:
        """Return the tenor or date of each rate that can be moved alone, with about how many years ahead it lies."""
        return _KEY_RATES

    def requoted(self, quote_date: date, later: date) -> "RateInputs":
        """Return the inputs that quote, on the day `later`, the same rates as these do on `quote_date`."""
        return self


@dataclass(frozen=True, eq=False)
class Rates:
    """A discount curve with the inputs behind it, so that risk measures can rebuild it. `build_rates` makes one.

    `quoted` is the curve that `inputs` give on `quote_date`. `curve` is that curve carried to `valuation_date`.
    """

    inputs: RateInputs
    quote_date: date
    quoted: DiscountCurve
    valuation_date: date
    curve: DiscountCurve

    def __repr__(self) -> str:
        quoted_on = "" if self.quote_date == self.valuation_date else f" of {self.quote_date}"
        return f"<Rates on {self.valuation_date}, from {type(self.inputs).__name__}{quoted_on}>"

    def on(self, valuation_date: date) -> "Rates":
        """Return these rates carried to a date on or after their quote date."""
        return self if valuation_date == self.valuation_date else _cached_carried_rates(self, valuation_date)

    @property
    def keys(self) -> dict[str, float]:
        """The tenor or date of each rate that can be moved alone, with its years from the quote date."""
        return self.inputs.keys(self.quote_date)

    def shifted(self, shift: Shift) -> "Rates":
        """Return the rates rebuilt from their inputs moved by `shift`, and carried to the same valuation date."""
        return _cached_rates(self.inputs, self.quote_date, shift).on(self.valuation_date)

    def requoted(self, day: date) -> "Rates":
        """Return the rates that the same quotes give on a day on or after their quote date."""
        if day == self.quote_date:
            return self
        return _cached_rates(self.inputs.requoted(self.quote_date, day), day, 0.0)


def build_rates(inputs: RateInputs, valuation_date: DateLike, shift: float = 0.0) -> Rates:
    """Build a discount curve from inputs such as `FlatRate` or `ZeroRates`, with every rate moved by `shift`.

    The result is cached, so that everything priced on one day shares one curve.
    """
    as_instance(inputs, "inputs", RateInputs, "FlatRate(0.04) is the simplest")
    return _cached_rates(inputs, as_date(valuation_date, "valuation_date"), as_decimal(shift, "shift", -1))


@lru_cache(maxsize=256)
def _cached_rates(inputs: RateInputs, quote_date: date, shift: Shift) -> Rates:
    curve = replace(inputs.curve(quote_date, shift), day=quote_date)
    return Rates(inputs, quote_date, quoted=curve, valuation_date=quote_date, curve=curve)


@lru_cache(maxsize=128)
def _cached_carried_rates(rates: Rates, valuation_date: date) -> Rates:
    days = (valuation_date - rates.quote_date).days
    curve = replace(rates.quoted.carried(days / 365), day=valuation_date) if days else rates.quoted
    return replace(rates, valuation_date=valuation_date, curve=curve)
