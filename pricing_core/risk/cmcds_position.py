"""One CMCDS, repriced under market moves."""

from dataclasses import dataclass

from pricing_core.arrays import Floats, floats
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.cmcds import Cmcds, CmcdsValue, value_cmcds
from pricing_core.instruments.convexity import Convexity
from pricing_core.risk.positions import OnOneCurve
from pricing_core.risk.shocks import Shock, shocked_for


@dataclass(frozen=True, eq=False)
class CmcdsPosition(OnOneCurve):
    """A `Repricer` of `contract`, whose `value` is known. One that was to be struck at the fair rate keeps today's."""

    contract: Cmcds
    value: CmcdsValue
    convexity: Convexity = Convexity.NONE
    spread_volatility: float | None = None

    @property
    def sizes(self) -> Floats:
        return floats(self.contract.side.sign * self.contract.notional)

    @property
    def principals(self) -> Floats:
        return self._per_unit(self.value)

    def _per_unit(self, value: CmcdsValue) -> Floats:
        return value.principal / self.sizes if self.contract.notional else floats(0.0)

    def payouts(self, shock: Shock) -> Floats:
        return floats(self.loss(shock))

    def upfronts(self, shock: Shock) -> Floats:
        contract = self.contract.struck(self.value)
        curve = shocked_for(self.curve, shock, contract.maturity)
        if contract.maturity == curve.market.valuation_date:
            return floats(0.0)
        value = value_cmcds(
            contract, curve.model, curve.recovery, curve.market.schedule, self.convexity, self.spread_volatility
        )
        return self._per_unit(value)


def as_settled_cds(contract: Cmcds) -> Cds:
    """After a default a CMCDS is a CDS whose coupon is its last premium, or none if that is not given."""
    premium = (contract.participation or 0.0) * (contract.current_fixing or 0.0)
    coupon = premium if contract.cap is None else min(premium, contract.cap)
    return Cds(contract.maturity, coupon, contract.notional, contract.side)
