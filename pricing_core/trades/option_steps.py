"""Many options on single names on one table of step curves, in many market states.

The figures equal those of `indices.options.NameOptionPricer`: Black's formula on the forward CDS that starts at the
expiry, plus any front-end protection. An option on or after its expiry day gets NaN, and so takes the general path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.engine.trade_fields import Distinct
from pricing_core.indices.options import pays_front_end_protection
from pricing_core.instruments.cds import Cds
from pricing_core.instruments.option import CreditOption
from pricing_core.instruments.option_models import black_table
from pricing_core.risk.step_curves import StepStates
from pricing_core.trades.cds_steps import DatedContracts


@dataclass(frozen=True, eq=False)
class NameOptionsPricer:
    """The arrays are by option. `expiries` are date ordinals, `signs` are 1 for a payer, and `sizes` are signed."""

    forwards: DatedContracts
    expiries: Floats
    strikes: Floats
    volatilities: Floats
    signs: Ints
    pays_front_end: np.ndarray
    sizes: Floats

    @classmethod
    def of(
        cls, options: Sequence[CreditOption], volatilities: Sequence[float], curve_rows: Ints
    ) -> "NameOptionsPricer":
        dates = Distinct.of([(option.expiry, option.maturity) for option in options])
        contracts = [Cds(maturity, 0.0, 1.0, start=expiry) for expiry, maturity in dates.values]
        return cls(
            forwards=DatedContracts(contracts, dates.positions, curve_rows),
            expiries=floats([option.expiry.toordinal() for option in options]),
            strikes=floats([option.strike_spread or 0.0 for option in options]),
            volatilities=floats(volatilities),
            signs=np.array([option.type.sign for option in options]),
            pays_front_end=np.array(list(map(pays_front_end_protection, options))),
            sizes=floats([option.side.sign * option.notional for option in options]),
        )

    def clean_values(self, steps: StepStates) -> Floats:
        """See `StepPricer`."""
        years = np.maximum(self.expiries - steps.market.valuation_date.toordinal(), 0) / 365
        curve_rows = self.forwards.curve_rows
        losses = steps.losses[:, curve_rows]
        default_values, annuities, _, _ = self.forwards.legs(steps)
        spreads = losses * default_values / annuities
        premiums = annuities * black_table(
            floats(spreads), self.strikes, self.volatilities * np.sqrt(years), self.signs
        )
        if self.pays_front_end.any():
            segment_ends = np.minimum(np.append(steps.ends[:-1], np.inf), years[:, None])
            integrated_hazards = (steps.hazards[:, curve_rows] * np.diff(segment_ends, prepend=0.0)).sum(axis=2)
            premiums += self.pays_front_end * losses * steps.rates.discount(years) * -np.expm1(-integrated_hazards)
        return np.where((years > 0) & (annuities > 0), self.sizes * premiums, np.nan)
