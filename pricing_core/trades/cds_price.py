"""The price of a standard contract, as CDSW shows it. A single-name CDS and an index trade share this record."""

import math
from datetime import date
from typing import Any, NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.unit_warnings import tiny_spread_warnings
from pricing_core.conventions.arguments import as_instance
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import Maturity
from pricing_core.instruments.cds import Cds, CdsValue
from pricing_core.instruments.credit_event import pinned
from pricing_core.warnings import PricingWarning


class CdsPrice(NamedTuple):
    """A contract's dates and its `value`. `quoted_spread` is a decimal, and NaN for a contract that has none."""

    maturity: Maturity
    accrual_start: date
    cash_settlement_date: date
    accrued_days: int
    value: CdsValue
    quoted_spread: float
    warnings: list[PricingWarning]

    @property
    def price(self) -> float:
        """Per 100: 100 less the points upfront."""
        return 100 * (1 - self.value.upfront)

    def figures(self) -> dict[str, Any]:
        """The figures by the library's names."""
        quoted = {} if math.isnan(self.quoted_spread) else {"quoted_spread": self.quoted_spread}
        return {
            "maturity": self.maturity,
            **self.value._asdict(),
            "price": self.price,
            **quoted,
            "warnings": self.warnings,
        }


def cds_price(
    contract: Cds,
    strip: Strip,
    schedule: CdsSchedule,
    value: CdsValue,
    quoted_spread: float,
    warnings: list[PricingWarning],
) -> CdsPrice:
    """The record of a contract whose `strip` and `value` are known. The contract's warnings follow its curve's."""
    maturity = pinned(contract.maturity, schedule)
    warnings = warnings + tiny_spread_warnings("coupon", contract.coupon)
    if not contract.has_own_schedule:
        warnings += schedule.maturity_warnings(maturity)
    accrued_days = round(strip.accrued.item() * 360)
    settlement = schedule.date_at(strip.settlement)
    return CdsPrice(maturity, schedule.accrual_start(strip), settlement, accrued_days, value, quoted_spread, warnings)


def as_curve(curve: object) -> CreditCurve:
    """A library caller's argument, where one name's curve is needed."""
    return as_instance(curve, "curve", CreditCurve, "get one from credit_curve")
