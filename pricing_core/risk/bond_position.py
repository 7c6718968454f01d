"""One bond, repriced under market moves."""

from dataclasses import dataclass
from datetime import timedelta

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.instruments.bond_pricing import Liquidity, bond_times, risky_bond, sample_model
from pricing_core.instruments.bond_schedule import BondFlows, flows_later
from pricing_core.models.recovery import RecoveryOf
from pricing_core.risk.positions import OnOneCurve
from pricing_core.risk.shocks import Shock, shocked_for


def model_price(flows: BondFlows, curve: CreditCurve, liquidity: Liquidity) -> float:
    """The dirty price."""
    times = bond_times(flows, curve.market.valuation_date)
    samples = sample_model(curve.model, curve.recovery, times, flows.faces)
    return risky_bond(flows, times, samples, curve.recovery, liquidity, float("nan")).dirty_price


@dataclass(frozen=True, eq=False)
class BondPosition(OnOneCurve):
    """A `Repricer` whose unit is 100 of the face outstanding, and whose principal is the clean price.

    `liquidity` is held through every move, as is the date to which the `flows` run.
    """

    flows: BondFlows
    liquidity: Liquidity
    size: float = 1.0

    @property
    def sizes(self) -> Floats:
        return floats(self.size)

    @property
    def principals(self) -> Floats:
        return floats(model_price(self.flows, self.curve, self.liquidity) - self.flows.accrued)

    def payouts(self, shock: Shock) -> Floats:
        """The accrued is lost too."""
        flows, recovered = self.flows, 100 * shock.checked_recovery(self.curve.recovery.rate)
        if self.curve.recovery.of is RecoveryOf.TREASURY:
            discounts = self.curve.model.discount((flows.payment_days - self.market.valuation_date.toordinal()) / 365)
            recovered *= float((flows.faces - [*flows.faces[1:], 0.0]) @ discounts)
        return floats(recovered - flows.accrued)

    def upfronts(self, shock: Shock) -> Floats:
        curve = shocked_for(self.curve, shock, self.market.schedule.maturity_near(self.flows.end))
        settlement = self.flows.settlement + timedelta(shock.days_on or 0)
        if settlement >= self.flows.end:
            return floats(self.flows.repayments.sum())
        flows = flows_later(self.flows, settlement, curve.market.valuation_date, curve.model.discount)
        # What has sunk overnight was repaid at par.
        left = flows.factor / self.flows.factor
        return floats(left * (model_price(flows, curve, self.liquidity) - flows.accrued) + 100 * (1 - left))
