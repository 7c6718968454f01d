"""The market's conversion between a quoted spread and an upfront, through one flat hazard."""

from pricing_core.arrays import floats
from pricing_core.calibration.bootstrap import Bootstrap
from pricing_core.calibration.calibrator import given_rates, no_flat_hazard
from pricing_core.calibration.credit_curve import CreditCurve, Market
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.models.recovery import Recovery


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
            raise table.refusal(0, no_flat_hazard(table, 0))
    return CreditCurve.calibrate(market, [QuoteTerms(quote.maturity, spread)], Recovery(recovery), Bootstrap()), spread
