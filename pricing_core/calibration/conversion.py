"""The market's conversion between a quoted spread and an upfront.

Both stand for one flat hazard. The *quoted spread* is the contract's par spread on that hazard. The *upfront* is what
the buyer of protection pays on that hazard, per unit notional and without accrued premium, for the contract at its
fixed coupon. Spreads, coupons, upfronts and recoveries are decimals.
"""

from pricing_core.arrays import floats
from pricing_core.calibration._step_solver import flat_spread
from pricing_core.calibration.bootstrap import STANDARD
from pricing_core.calibration.calibrator import given_rates, no_flat_hazard
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cds import Cds
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

# The top of the search for a quoted spread: 100,000 bp.
_MAX_SPREAD = 10.0


def quoted_spread(strip: Strip, rates: DiscountCurve, coupon: float, upfront: float, recovery: float) -> float:
    """The quoted spread of the one spot contract in `strip`, at an upfront. It is NaN if no flat hazard fits."""
    grid = shared_grid(strip, strip.maturities, rates)
    return flat_spread(grid.pieces, grid.tails, coupon, upfront * grid.settlement_discount, 1.0 - recovery)


def flat_curve(market: Market, quote: QuoteTerms, recovery: float) -> tuple[CreditCurve, float]:
    """The flat curve that a quoted spread or an upfront stands for, and the quoted spread.

    The curve's one quote is that spread, so that its risk is the same whichever of the two was given.
    """
    spread = _spread_of_upfront(market, quote, recovery) if quote.kind is QuoteKind.UPFRONT else quote.value
    curve = CreditCurve.calibrate(market, [QuoteTerms(quote.maturity, spread)], Recovery(recovery), STANDARD)
    return curve, spread


def _spread_of_upfront(market: Market, quote: QuoteTerms, recovery: float) -> float:
    table = QuoteTable.of(market.schedule, [[quote]])
    grid = table.grid(given_rates(market.discount_curve))
    spread: float = table.as_spreads(grid, floats(1 - recovery)).values.item()
    if spread >= 0:
        return spread
    # The bootstrap should fail too, and its error is the better one: it gives the range of upfronts that would fit.
    CreditCurve.calibrate(market, [quote], Recovery(recovery), STANDARD)
    raise table.error_at(0, no_flat_hazard(table, 0))


def flat_curve_at(market: Market, contract: Cds, upfront: float, recovery: float) -> tuple[CreditCurve, float]:
    """The flat curve on which `contract` has this upfront, and that curve's quoted spread.

    The contract may have any terms. The spread is that of the standard contract with the same maturity.
    """
    from scipy.optimize import brentq

    if contract.has_standard_legs and not contract.has_own_schedule:
        return flat_curve(market, QuoteTerms(contract.maturity, upfront, QuoteKind.UPFRONT, contract.coupon), recovery)

    strip = contract.strip(market.schedule)

    def upfront_at(spread: float) -> float:
        curve, _ = flat_curve(market, QuoteTerms(contract.maturity, spread), recovery)
        return contract.legs(curve.model, curve.recovery, strip).upfront(contract.coupon).item()

    lowest = upfront_at(0.0)
    highest = upfront_at(_MAX_SPREAD)
    if not lowest <= upfront <= highest:
        raise InputError(
            f"no flat hazard fits {contract.maturity} at {QuoteKind.UPFRONT.format(upfront)}; "
            f"the upfront must be from {100 * lowest:.6g} to {100 * highest:.6g} points",
            code="infeasible_quote",
        )
    spread = brentq(lambda trial: upfront_at(trial) - upfront, 0.0, _MAX_SPREAD, xtol=1e-15)
    return flat_curve(market, QuoteTerms(contract.maturity, spread), recovery)
