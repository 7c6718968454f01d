"""What a creditor gets at default."""

from enum import StrEnum
from typing import NamedTuple


class RecoveryOf(StrEnum):
    PAR = "par"
    TREASURY = "treasury"


class Recovery(NamedTuple):
    """`rate` (a decimal) of par at default, or of a riskless zero-coupon bond (Gündüz and Uhrig-Homburg, 7 and 17).

    Under recovery of treasury that bond ends with the risky one. For a CDS it ends after `deliverable_years`.
    """

    rate: float
    of: RecoveryOf = RecoveryOf.PAR
    deliverable_years: float | None = None
