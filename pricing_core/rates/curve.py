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


class RateInputs(ABC):
    """Market inputs of a discount curve. They are immutable and hashable."""

    @abstractmethod
    def curve(self, valuation_date: date, shift: float = 0.0) -> DiscountCurve:
        """The curve on a date, with every rate moved by `shift` (a decimal)."""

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

    def shifted(self, shift: float) -> "Rates":
        return build_rates(self.inputs, self.quote_date, shift).on(self.valuation_date)

    def requoted(self, day: date) -> "Rates":
        """The curve that the same rates give on a day on or after their quote date."""
        if day == self.quote_date:
            return self
        return _built(self.inputs.requoted(self.quote_date, day), day, 0.0)


def build_rates(inputs: RateInputs, valuation_date: DateLike, shift: float = 0.0) -> Rates:
    """Build a discount curve, with every rate moved by `shift`. Every name priced on a day shares it."""
    as_instance(inputs, "inputs", RateInputs, "FlatRate(0.04) is the simplest")
    return _built(inputs, as_date(valuation_date, "valuation_date"), as_decimal(shift, "shift", -1))


@lru_cache(maxsize=128)
def _built(inputs: RateInputs, valuation_date: date, shift: float) -> Rates:
    curve = replace(inputs.curve(valuation_date, shift), day=valuation_date)
    return Rates(inputs, valuation_date, curve, valuation_date, curve)


@lru_cache(maxsize=128)
def _carried(rates: Rates, valuation_date: date) -> Rates:
    days = (valuation_date - rates.quote_date).days
    return replace(
        rates, valuation_date=valuation_date, curve=rates.quoted.carried(days / 365) if days else rates.quoted
    )
