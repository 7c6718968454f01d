"""The warnings that follow a market or a credit curve into any figure built on it.

Some depend on how far ahead the figure reads the curve. That distance, in years, is called its horizon.
"""

import math
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.unit_warnings import rate_warnings
from pricing_core.instruments.credit_event import CreditEvent
from pricing_core.warnings import PricingWarning

# A tenor on the rate curve and the same tenor of a CDS end up to half a year apart, which is no cause for alarm.
_RATE_SLACK_YEARS = 0.55
_CREDIT_SLACK_YEARS = 0.01
_MAX_DAYS_UNSETTLED = 90


class HorizonWarning(NamedTuple):
    """A warning that applies to the figures whose horizon is at least `from_years`."""

    warning: PricingWarning
    from_years: float = -math.inf


def without_horizons(warnings: Iterable[HorizonWarning]) -> list[PricingWarning]:
    """The warnings themselves, each once."""
    return list(dict.fromkeys([entry.warning for entry in warnings]))


def market_warnings(market: Market, horizon: float) -> list[HorizonWarning]:
    """The warnings about a market's rates."""
    if market.rates is None:
        return [HorizonWarning(warning) for warning in market.warnings]
    warnings = [HorizonWarning(warning) for warning in (*rate_warnings(market.rates.quoted), *market.warnings)]
    quoted_to = market.rates.curve.quoted_to
    if horizon > quoted_to + _RATE_SLACK_YEARS:
        warning = PricingWarning("extrapolated_discount_curve", _extrapolation("discount", quoted_to))
        warnings.append(HorizonWarning(warning, quoted_to + _RATE_SLACK_YEARS))
    return warnings


def credit_warnings(curve: CreditCurve, horizon: float) -> list[HorizonWarning]:
    """The warnings about a credit curve, without those about its market."""
    warnings = [HorizonWarning(warning) for warning in curve.warnings]
    if curve.event:
        today = curve.market.valuation_date
        warnings += map(HorizonWarning, credit_event_warnings(curve.event, today, curve.recovery.rate))
        if curve.default:
            return warnings
    if horizon > curve.quoted_to + _CREDIT_SLACK_YEARS:
        warning = PricingWarning("extrapolated_credit_curve", _extrapolation("credit", curve.quoted_to))
        warnings.append(HorizonWarning(warning, curve.quoted_to + _CREDIT_SLACK_YEARS))
    negative_from = curve.model.first_negative_hazard(horizon)
    if negative_from is not None:
        message = f"the model has a negative hazard from about {negative_from:.2f} years, and is priced as it is"
        warnings.append(HorizonWarning(PricingWarning("negative_hazard", message), negative_from))
    return warnings


def curve_warnings(curve: CreditCurve, horizon: float) -> list[PricingWarning]:
    """All the warnings for one figure that reads a credit curve and its market up to `horizon` years."""
    return without_horizons(market_warnings(curve.market, horizon) + credit_warnings(curve, horizon))


def credit_event_warnings(event: CreditEvent, today: date, assumed_recovery: float) -> list[PricingWarning]:
    """What a figure's reader should know of the name's credit event."""
    known = event.known_on(today)
    if known is None:
        message = f"the credit event of {event.day} is after the valuation date, and is not used"
        return [PricingWarning("credit_event_not_used", message)]
    message = f"the name defaulted on {known.day}, so it has no spread"
    if known.final_price is None:
        message += f", and without a final_price the recovery of {assumed_recovery:g} stands in"
    if known.is_settled(today):
        message += f"; its protection was paid on {known.settlement_date}"
    warnings = [PricingWarning("name_defaulted", message)]
    if known.final_price is not None and 0 < known.final_price < 1:
        warnings.append(
            PricingWarning("suspect_unit", "the final_price is under 1, and is taken per 100", "final_price")
        )
    return warnings + unsettled_warnings(known, today)


def unsettled_warnings(event: CreditEvent, today: date, name: str = "the name") -> list[PricingWarning]:
    """A warning if protection is still counted as owed long after auctions usually settle."""
    days = (today - event.day).days
    if event.settlement_date is not None or days <= _MAX_DAYS_UNSETTLED:
        return []
    message = f"{name} defaulted {days} days ago, and its protection still counts as owed; give the settlement_date"
    return [PricingWarning("default_not_settled", message, "settlement_date")]


def _extrapolation(kind: str, quoted_to: float) -> str:
    return f"the {kind} curve is extrapolated past its last quote, {max(quoted_to, 0):.2f} years from now"
