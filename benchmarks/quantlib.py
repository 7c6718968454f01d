"""QuantLib at its quickest: objects are built once, and new quotes go into the old ones."""

from collections.abc import Iterable
from datetime import date

import QuantLib as ql

from benchmarks.synthetic import RECOVERY, TENORS, TODAY, market

NOW = ql.Date.from_date(TODAY)
ql.Settings.instance().evaluationDate = NOW
_ACT_365, _WEEKDAYS = ql.Actual365Fixed(), ql.WeekendsOnly()


def _rates() -> ql.YieldTermStructureHandle:
    """Our own discount factors, so that QuantLib spends no time on the rate curve."""
    curve = market().discount_curve
    assert curve is not None
    dates = [NOW + round(t * 365) for t in curve.times]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, curve.discount(curve.times).tolist(), _ACT_365))


RATES = _rates()


class Name:
    """One bootstrapped curve."""

    def __init__(self) -> None:
        self.quotes = [ql.SimpleQuote(0.01) for _ in TENORS]
        helpers = [
            ql.SpreadCdsHelper(
                ql.QuoteHandle(quote), ql.Period(tenor), 1, _WEEKDAYS, ql.Quarterly, ql.Following,
                ql.DateGeneration.CDS2015, ql.Actual360(), RECOVERY, RATES, True, True, ql.Date(), ql.Actual360(True),
                True, ql.CreditDefaultSwap.ISDA,
            )
            for quote, tenor in zip(self.quotes, TENORS, strict=True)
        ]  # fmt: skip
        self.curve = ql.PiecewiseFlatHazardRate(NOW, helpers, _ACT_365)
        self.curve.enableExtrapolation()
        self.handle = ql.DefaultProbabilityTermStructureHandle(self.curve)
        self.engine = ql.IsdaCdsEngine(self.handle, RECOVERY, RATES)

    def requote(self, spreads_bp: Iterable[float]) -> None:
        for quote, spread in zip(self.quotes, spreads_bp, strict=True):
            quote.setValue(spread * 1e-4)

    def swap(self, maturity: date, coupon_bp: float, notional: float, side: str) -> ql.CreditDefaultSwap:
        dates = ql.Schedule(
            NOW, ql.Date.from_date(maturity), ql.Period(ql.Quarterly), _WEEKDAYS, ql.Following, ql.Unadjusted,
            ql.DateGeneration.CDS, False,
        )  # fmt: skip
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer if side == "buy" else ql.Protection.Seller, notional, 0.0, coupon_bp * 1e-4, dates,
            ql.Following, ql.Actual360(), True, True, NOW, _WEEKDAYS.advance(NOW, 3, ql.Days), ql.FaceValueClaim(),
            ql.Actual360(True), True, NOW,
        )  # fmt: skip
        swap.setPricingEngine(self.engine)
        return swap
