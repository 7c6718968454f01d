"""The market's conversion between a quoted spread and an upfront, through one flat hazard."""

from pricing_core.arrays import floats
from pricing_core.calibration._step_solver import flat_spread
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import given_rates, no_flat_hazard
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError
from pricing_core.instruments._step_legs import shared_grid
from pricing_core.instruments.cds import Cds
from pricing_core.models.recovery import Recovery
from pricing_core.rates.curve import DiscountCurve

_WIDEST = 10.0


def quoted_spread(strip: Strip, rates: DiscountCurve, coupon: float, upfront: float, recovery: float) -> float:
    """That of one spot contract at an upfront. NaN if no flat hazard gives it."""
    grid = shared_grid(strip, strip.maturities, rates)
    return flat_spread(grid.pieces, grid.tails, coupon, upfront * grid.settlement_discount, 1.0 - recovery)


def flat_curve_at(market: Market, contract: Cds, upfront: float, recovery: float) -> tuple[CreditCurve, float]:
    """`flat_curve` at the quoted spread that gives a contract of any terms this upfront."""
    from scipy.optimize import brentq

    if contract.has_standard_legs and not contract.has_own_schedule:
        return flat_curve(market, QuoteTerms(contract.maturity, upfront, QuoteKind.UPFRONT, contract.coupon), recovery)

    strip = contract.strip(market.schedule)

    def miss(spread: float) -> float:
        curve = flat_curve(market, QuoteTerms(contract.maturity, spread), recovery)[0]
        return contract.legs(curve.model, curve.recovery, strip).upfront(contract.coupon).item() - upfront

    low, high = miss(0.0), miss(_WIDEST)
    if not low <= 0 <= high:
        raise InputError(
            f"the upfront must be from {100 * (low + upfront):.6g} to {100 * (high + upfront):.6g} points",
            code="infeasible_quote",
        )
    return flat_curve(market, QuoteTerms(contract.maturity, brentq(miss, 0.0, _WIDEST, xtol=1e-15)), recovery)


def flat_curve(market: Market, quote: QuoteTerms, recovery: float) -> tuple[CreditCurve, float]:
    """The flat curve that a quoted spread or an upfront stands for, and the quoted spread.

    The curve's one quote is that spread, so that its risk is the same whichever of the two was given.
    """
    spread = quote.value
    if quote.kind is QuoteKind.UPFRONT:
        table = QuoteTable.of(market.schedule, [[quote]])
        grid = table.grid(given_rates(market.discount_curve))
        spread = table.as_spreads(grid, floats(1 - recovery)).values.item()
        if not spread >= 0:
            # The bootstrap words the range of upfronts that would fit.
            CreditCurve.calibrate(market, [quote], Recovery(recovery), Bootstrap())
            raise table.error_at(0, no_flat_hazard(table, 0))
    return CreditCurve.calibrate(market, [QuoteTerms(quote.maturity, spread)], Recovery(recovery), Bootstrap()), spread
