"""What a creditor gets when the name defaults."""

from enum import StrEnum
from typing import NamedTuple, Self

from pricing_core.conventions.arguments import as_decimal, as_number, as_word


class RecoveryOf(StrEnum):
    """What the recovery rate is a share of: par, or a riskless zero-coupon bond."""

    PAR = "par"
    TREASURY = "treasury"


class _RecoveryFields(NamedTuple):
    """The fields of `Recovery`. A NamedTuple cannot check its arguments, but a subclass of one can."""

    rate: float
    of: RecoveryOf
    deliverable_years: float | None


class Recovery(_RecoveryFields):
    """At default a creditor gets `rate` (a decimal) of par, or of a riskless zero-coupon bond.

    The second is recovery of treasury (Gündüz and Uhrig-Homburg, equations 7 and 17). For a risky bond, the riskless
    bond has the same maturity. For a CDS, it matures `deliverable_years` after the valuation date.
    """

    __slots__ = ()

    def __new__(
        cls, rate: float, of: RecoveryOf | str = RecoveryOf.PAR, deliverable_years: float | None = None
    ) -> Self:
        years = None if deliverable_years is None else as_number(deliverable_years, "deliverable_years")
        kind = of if isinstance(of, RecoveryOf) else as_word(of, "of", RecoveryOf)
        return cls._make((as_decimal(rate, "recovery"), kind, years))

    def later(self, years: float) -> Self:
        """Return the recovery as seen `years` later. The deliverable bond keeps its maturity date."""
        if not self.deliverable_years:
            return self
        return self._replace(deliverable_years=self.deliverable_years - years)


def as_recovery(value: Recovery | float) -> Recovery:
    """Return a library caller's `recovery` argument as a `Recovery`. A bare number is a recovery of par."""
    return value if isinstance(value, Recovery) else Recovery(value)
