"""What a creditor gets at default."""

from enum import StrEnum
from typing import NamedTuple, Self

from pricing_core.conventions.arguments import as_decimal, as_number, as_word


class RecoveryOf(StrEnum):
    PAR = "par"
    TREASURY = "treasury"


class _Terms(NamedTuple):
    rate: float
    of: RecoveryOf
    deliverable_years: float | None


class Recovery(_Terms):
    """`rate` (a decimal) of par at default, or of a riskless zero-coupon bond (Gündüz and Uhrig-Homburg, 7 and 17).

    Under recovery of treasury that bond ends with the risky one. For a CDS it ends after `deliverable_years`.
    """

    __slots__ = ()

    def __new__(
        cls, rate: float, of: RecoveryOf | str = RecoveryOf.PAR, deliverable_years: float | None = None
    ) -> Self:
        years = None if deliverable_years is None else as_number(deliverable_years, "deliverable_years")
        kind = of if isinstance(of, RecoveryOf) else as_word(of, "of", RecoveryOf)
        return cls._make((as_decimal(rate, "recovery"), kind, years))

    def later(self, years: float) -> Self:
        """The deliverable bond keeps its date."""
        return self._replace(deliverable_years=self.deliverable_years - years) if self.deliverable_years else self


def as_recovery(value: Recovery | float) -> Recovery:
    """A bare number is a recovery of par."""
    return value if isinstance(value, Recovery) else Recovery(value)
