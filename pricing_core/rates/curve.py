"""The discount curve, and the interface of the inputs that build one."""

from abc import ABC, abstractmethod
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

# A move of all of a curve's rates, or one for each of its `keys`. Decimals.
Shift = float | tuple[float, ...]
# The key rates of a curve whose inputs have no maturities, in years.
_KEY_RATES = {"6M": 0.5, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "7Y": 7, "10Y": 10, "20Y": 20, "30Y": 30}


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """P(t), with −ln P linear between nodes and along the last segment beyond them.

    `times` are ACT/365F years and start at zero; `integrated_rates` are −ln P there. `quoted_to` is the time
    past which the curve is extrapolated. `day` is that of time zero, where it is known.
    """

    times: Floats
    integrated_rates: Floats
    quoted_to: float = np.inf
    day: date | None = field(default=None, kw_only=True)
    is_log_linear: ClassVar[bool] = True

    @property
    def knots(self) -> Floats:
        """Times at which the forward rate jumps."""
        return self.times[1:-1]

    def integrated_rate(self, t: ArrayLike) -> Floats:
        return linear(self.times, self.integrated_rates, floats(t))

    def discount(self, t: ArrayLike) -> Floats:
        return np.exp(-self.integrated_rate(t))

    def carried(self, years: float) -> "DiscountCurve":
        """The curve `years` later: it keeps its dates and is divided by its value then."""
        later = self.times[self.times > years + 1e-9]
        times = np.concatenate([[years], later if len(later) else [years + 1]])
        values = self.integrated_rate(times)
        return DiscountCurve(times - years, values - values[0], self.quoted_to - years)


def curve_through(times: ArrayLike, integrated_rates: ArrayLike, field: str) -> DiscountCurve:
    """The curve through nodes after time zero. Forward rates that no market has had point to a typing error."""
    curve = DiscountCurve(np.append(0.0, times), np.append(0.0, integrated_rates), float(floats(times)[-1]))
    forwards = np.diff(curve.integrated_rates) / np.diff(curve.times)
    wild = np.flatnonzero(~(np.abs(forwards) < 5))
    if len(wild):
        raise InputError(
            f"these imply a forward rate of {forwards[wild[0]]:.0%} up to {curve.times[wild[0] + 1]:.2f} years; "
            "check the value at that maturity",
            field,
        )
    return curve


def with_key_rates(curve: DiscountCurve, shifts: tuple[float, ...]) -> DiscountCurve:
    """The curve with the zero rate at each usual key moved, and −ln P moved linearly between them."""
    keys = floats([0, *_KEY_RATES.values(), 200])
    times = np.union1d(curve.times, keys)
    moves = np.interp(times, keys, keys * [0, *shifts, shifts[-1]])
    return DiscountCurve(times, curve.integrated_rate(times) + moves)


class RateInputs(ABC):
    """Market inputs of a discount curve. They are immutable and hashable."""

    @abstractmethod
    def curve(self, valuation_date: date, shift: Shift = 0.0) -> DiscountCurve:
        """The curve on a date, with its rates moved by `shift`."""

    def keys(self, valuation_date: date) -> dict[str, float]:
        """The tenor or date of each rate that can be moved alone, and about how many years ahead it is."""
        return _KEY_RATES

    def requoted(self, quote_date: date, later: date) -> "RateInputs":
        """The same rates, as they would be sent on a later day."""
        return self


@dataclass(frozen=True, eq=False)
class Rates:
    """A discount curve with the inputs behind it, so that risk can rebuild it.

    `quoted` is the curve of `quote_date`; `curve` is that one carried to `valuation_date`.
    """

    inputs: RateInputs
    quote_date: date
    quoted: DiscountCurve
    valuation_date: date
    curve: DiscountCurve

    def on(self, valuation_date: date) -> "Rates":
        """These rates carried to a date on or after their quote date."""
        return self if valuation_date == self.valuation_date else _carried(self, valuation_date)

    @property
    def keys(self) -> dict[str, float]:
        return self.inputs.keys(self.quote_date)

    def shifted(self, shift: Shift) -> "Rates":
        return _built(self.inputs, self.quote_date, shift).on(self.valuation_date)

    def requoted(self, day: date) -> "Rates":
        """The curve that the same rates give on a day on or after their quote date."""
        if day == self.quote_date:
            return self
        return _built(self.inputs.requoted(self.quote_date, day), day, 0.0)


def build_rates(inputs: RateInputs, valuation_date: DateLike, shift: float = 0.0) -> Rates:
    """Build a discount curve, with every rate moved by `shift`. Every name priced on a day shares it."""
    as_instance(inputs, "inputs", RateInputs, "FlatRate(0.04) is the simplest")
    return _built(inputs, as_date(valuation_date, "valuation_date"), as_decimal(shift, "shift", -1))


@lru_cache(maxsize=256)
def _built(inputs: RateInputs, valuation_date: date, shift: Shift) -> Rates:
    curve = replace(inputs.curve(valuation_date, shift), day=valuation_date)
    return Rates(inputs, valuation_date, curve, valuation_date, curve)


@lru_cache(maxsize=128)
def _carried(rates: Rates, valuation_date: date) -> Rates:
    days = (valuation_date - rates.quote_date).days
    curve = replace(rates.quoted.carried(days / 365), day=valuation_date) if days else rates.quoted
    return replace(rates, valuation_date=valuation_date, curve=curve)
