"""The one interface through which an instrument joins a book."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Maturity
from pricing_core.errors import InputError
from pricing_core.indices.index import CreditIndex
from pricing_core.indices.options import Underlying
from pricing_core.risk.positions import Repricer


class Held(NamedTuple):
    """A holding on one day's curves. Amounts are money to the holder, and `discount` is that to cash settlement.

    `kept` is the holding with its tenors pinned and what its market quote implies held, ready for other curves and
    days. It ends on `end`, and a curve without quotes is moved at `maturity`. `protection` is its notional, above zero
    if a default pays the holder.
    """

    position: Repricer
    kept: "Holding"
    maturity: Maturity
    end: Maturity
    protection: float = 0.0
    accrued: float = 0.0
    discount: float = 1.0
    doubts: tuple[str, ...] = ()

    @property
    def principal(self) -> float:
        return float(self.position.sizes.item() * self.position.principals.item())


class Paid(NamedTuple):
    """Money to the holder between two days: the accrued on each, the coupons, and the face that was repaid."""

    accrued_before: float = 0.0
    accrued_after: float = 0.0
    coupons: float = 0.0
    repaid: float = 0.0
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Holding(ABC):
    """One trade. `quote` is its own market quote, where the instrument has such a thing."""

    quote: Any = field(default=None, kw_only=True)

    @abstractmethod
    def on(self, underlying: Underlying) -> Held: ...

    def paid(self, since: date, until: date, underlying: Underlying) -> Paid:
        """Of a `kept` holding. `until` is not after its end or a default, and `underlying` is of that day or later."""
        return Paid()

    def index_share(self, index: CreditIndex) -> tuple[float, list[float]]:
        """Of a `kept` holding: the surviving notional with the same spread risk, and each name's jump to default."""
        raise NotImplementedError


def one_name(underlying: Underlying) -> CreditCurve:
    if not isinstance(underlying, CreditCurve):
        raise InputError("this is an index; give the trade the type `index` or `option`", "curve")
    return underlying
