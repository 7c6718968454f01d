"""The resets of a constant-maturity CDS (CMCDS): its premium periods, and the swap that sets each period's premium.

At the start of each period the premium is reset to a share of the par spread of a reference swap. The reference swap
is a CDS of a fixed tenor that begins on that day. Reset 0 belongs to the current period. Times are ACT/365F years from
the valuation date.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pricing_core.arrays import Records
from pricing_core.conventions.schedules import ACCRUAL_PER_YEAR, CdsSchedule, Strip
from pricing_core.conventions.tenors import LONGEST_YEARS, Maturity, Tenor
from pricing_core.errors import InputError, within
from pricing_core.instruments.legs import deliverable_years
from pricing_core.models.interface import CreditModel
from pricing_core.models.outlook import Claims
from pricing_core.models.recovery import Recovery, RecoveryOf

# The columns of `Resets.claims`.
PERIOD_ANNUITY, REFERENCE_ANNUITY, REFERENCE_DEFAULT_VALUE = range(3)
# A standard contract ends up to a quarter later than its tenor says.
_ROLL_ALLOWANCE_YEARS = 0.3


@dataclass(frozen=True, eq=False)
class Resets:
    """The premium periods of a CMCDS, and the maturity of the reference swap of each period.

    `strip` lets one pass over a model price all that a CMCDS needs. Its contracts all start today, in this order:

    1. one that ends with each of the strip's shared periods, so that their legs are running sums;
    2. the one that ends with the CMCDS, at `contract_index`;
    3. one that ends with each reference swap, from `first_reference_index` on.
    """

    schedule: CdsSchedule
    periods: Records
    references: tuple[Maturity, ...]
    strip: Strip

    @property
    def contract_index(self) -> int:
        """The index in `strip` of the contract that ends with the CMCDS."""
        return len(self.strip.periods)

    @property
    def first_reference_index(self) -> int:
        """The index in `strip` of the contract that ends with the current period's reference swap."""
        return len(self.strip.periods) + 1

    @property
    def under_way(self) -> bool:
        """Whether the first period has begun. On the eve of a coupon date the buyer steps into the next period."""
        first_day, _ = self.schedule.accrual_dates(self.periods[0])
        return first_day <= self.schedule.valuation_date

    def claims(self, reset: int, model: CreditModel, recovery: Recovery) -> Claims:
        """Describe the payments whose values at a later reset give that reset's spread and its weight.

        The three columns are the premium of the reset's period per unit of coupon, the premium of its reference swap
        per unit of coupon, and one unit paid at a default during that swap.
        """
        period = self.periods[reset : reset + 1]
        reference_periods = self.strip.periods_of(self.first_reference_index + reset)[reset:]
        edges = np.union1d(reference_periods["end"], [period["start"][0], period["end"][0]])
        interval_ends = edges[1:]
        on_survival = np.zeros((len(edges), 3))
        on_default = np.zeros((len(interval_ends), 3))
        accruing = np.zeros((len(interval_ends), 3))
        for column, periods in ((PERIOD_ANNUITY, period), (REFERENCE_ANNUITY, reference_periods)):
            delay_discounts = model.discount(periods["payment"]) / model.discount(periods["end"])
            on_survival[edges.searchsorted(periods["end"]), column] = periods["fraction"] * delay_discounts
            # A default at t pays the premium accrued since its period's origin, in proportion to t − origin.
            period_of_interval = periods["end"].searchsorted(interval_ends[interval_ends <= periods["end"][-1]])
            covered = len(period_of_interval)
            accruing[:covered, column] = ACCRUAL_PER_YEAR
            on_default[:covered, column] = -ACCRUAL_PER_YEAR * periods["origin"][period_of_interval]
            if column == REFERENCE_ANNUITY:
                on_default[:covered, REFERENCE_DEFAULT_VALUE] = 1.0
        deferred_to = None if recovery.of is RecoveryOf.PAR else deliverable_years(recovery, float(edges[-1]))
        return Claims(edges, on_survival, on_default, accruing, deferred_to)


@lru_cache(maxsize=256)
def build_resets(schedule: CdsSchedule, maturity: Maturity, reference_tenor: Tenor) -> Resets:
    """Return the resets of a CMCDS that remain on the schedule's valuation date."""
    with within("maturity"):
        periods = schedule.strip((maturity,)).periods_of(0)
    with within("reference_tenor"):
        if reference_tenor.days or not reference_tenor.months or reference_tenor.months % 3:
            raise InputError(f"the reference tenor must be whole quarters (3M, 6M, 1Y, 5Y, ...), not {reference_tenor}")
        if periods["end"][-1] + reference_tenor.years > LONGEST_YEARS + _ROLL_ALLOWANCE_YEARS:
            raise InputError(f"the last reference swap must end within {LONGEST_YEARS} years", code="limit_exceeded")
        references = tuple(schedule.maturity_from(period, reference_tenor) for period in periods)
        return Resets(schedule, periods, references, schedule.strip((maturity, *references)).with_each_period())
