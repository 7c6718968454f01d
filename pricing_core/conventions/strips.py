"""`Strip`: the premium periods of a set of CDS, as the arrays of times that pricers take.

The contracts of a strip differ only in maturity. They therefore share their premium periods, except that each contract
has a last period that ends at its maturity. Times are ACT/365F years from the valuation date.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core._jit import kernel, kernel_part
from pricing_core.arrays import Floats, Ints, Records

# Premium accrues ACT/360 while time runs ACT/365F.
ACCRUAL_PER_YEAR = 365 / 360
# A dated period's origin lies this many days before its first day. Time t is the end of a day, so the first day begins
# one day earlier, and a default accrues a further half of the day on which it occurs.
ORIGIN_LEAD_DAYS = 1.5

_PERIOD_FIELDS = [
    ("start", "f8"),  # The period covers a default in (start, end].
    ("end", "f8"),
    ("origin", "f8"),  # A default pays the premium that has accrued since this time.
    ("fraction", "f8"),  # Survival to `end` pays this fraction of a year's premium,
    ("payment", "f8"),  # at this time.
]
PERIOD = np.dtype(_PERIOD_FIELDS)
CONTRACT = np.dtype(
    [
        *_PERIOD_FIELDS,  # The contract's last period.
        ("full_periods", "i8"),  # The number of shared periods that come before the last one.
        ("accrued", "f8"),  # The fraction of a year's premium that the seller hands back at cash settlement.
    ]
)


class Layout(NamedTuple):
    """The times at which a strip needs a model's values, and its periods in terms of those times.

    `starts`, `ends`, `origins` and `fractions` cover the shared periods, and then the last period of each contract.

    Attributes:
        edges: Every time at which a period starts or ends, in increasing order.
        starts: The index in `edges` of each period's start.
        ends: The index in `edges` of each period's end.
        origins: The time from which each period's premium accrues.
        fractions: The fraction of a year's premium that each period pays.
        discount_times: Each period's payment, then each period's end, and last the cash settlement.
    """

    edges: Floats
    starts: Ints
    ends: Ints
    origins: Floats
    fractions: Floats
    discount_times: Floats


@dataclass(frozen=True, eq=False)
class Strip:
    """A set of CDS that differ only in maturity. `CdsSchedule.strip` builds one.

    `periods` are the shared premium periods, as `PERIOD` records. `contracts` has one `CONTRACT` record for each
    maturity. `settlement` is the time of cash settlement.
    """

    periods: Records
    contracts: Records
    settlement: float

    def __repr__(self) -> str:
        return f"<Strip to {self.maturities.max():.2f} years, contracts={len(self.contracts)}>"

    @cached_property
    def maturities(self) -> Floats:
        """The time at which each contract's protection ends."""
        return self.contracts["end"].copy()

    @cached_property
    def accrued(self) -> Floats:
        """For each contract, the fraction of a year's premium that the seller hands back at cash settlement."""
        return self.contracts["accrued"].copy()

    @cached_property
    def start(self) -> float:
        """The time at which protection begins. It is zero unless the contracts start forward."""
        first_period = self.periods[0] if len(self.periods) else self.contracts[0]
        return float(first_period["start"])

    @cached_property
    def layout(self) -> Layout:
        """The strip's periods, arranged for a model that is evaluated on arrays of times."""
        columns = {name: np.concatenate([self.periods[name], self.contracts[name]]) for name, _ in _PERIOD_FIELDS}
        edges = np.union1d(columns["start"], columns["end"])
        return Layout(
            edges=edges,
            starts=edges.searchsorted(columns["start"]),
            ends=edges.searchsorted(columns["end"]),
            origins=columns["origin"],
            fractions=columns["fraction"],
            discount_times=np.concatenate([columns["payment"], columns["end"], [self.settlement]]),
        )

    def with_each_period(self) -> "Strip":
        """Return this strip with more contracts in front: for each shared period, one that ends with that period.

        The legs of the added contracts are the running sums of the legs over the shared periods.
        """
        added = np.zeros(len(self.periods), CONTRACT)
        for name, _ in _PERIOD_FIELDS:
            added[name] = self.periods[name]
        added["full_periods"] = np.arange(len(added))
        added["accrued"] = self.accrued[0]
        return Strip(self.periods, np.concatenate([added, self.contracts]), self.settlement)

    def periods_of(self, index: int) -> Records:
        """Return all the premium periods of the contract at `index`, as `PERIOD` records."""
        contract = self.contracts[index]
        last_period = np.array([contract.item()[: len(_PERIOD_FIELDS)]], PERIOD)
        return np.concatenate([self.periods[: contract["full_periods"]], last_period])


@kernel
def dated_periods(coupon_days: Ints, step_in: int, maturities: Ints) -> tuple[Records, Records]:
    """Return the `periods` and the `contracts` of a strip on real dates. Every date is in days from the valuation date.

    `coupon_days` are the increasing coupon dates, beginning on or before `step_in`, the buyer's first day of premium.
    Each row of `maturities` holds a contract's maturity and the day on which its last coupon is paid.
    """
    first_coupon = int(np.searchsorted(coupon_days, step_in + 1)) - 1
    contracts = np.empty(len(maturities), CONTRACT)
    shared_count = 0
    for i in range(len(maturities)):
        maturity = maturities[i, 0]
        # The last period starts on the last coupon date before maturity. Maturity itself starts no period, even where
        # it is the step-in date. The last period includes the day of maturity.
        last_coupon = max(int(np.searchsorted(coupon_days, maturity)) - 1, 0)
        _set_period(contracts, i, coupon_days[last_coupon], maturity + 1, maturities[i, 1])
        contracts[i]["full_periods"] = max(last_coupon - first_coupon, 0)
        contracts[i]["accrued"] = (step_in - coupon_days[min(first_coupon, last_coupon)]) / 360
        shared_count = max(shared_count, last_coupon - first_coupon)
    periods = np.empty(shared_count, PERIOD)
    for i in range(shared_count):
        next_coupon_day = coupon_days[first_coupon + i + 1]
        _set_period(periods, i, coupon_days[first_coupon + i], next_coupon_day, next_coupon_day)
    return periods, contracts


@kernel_part
def _set_period(periods: Records, i: int, first_day: int, day_after: int, payment_day: int) -> None:
    """Write the period that accrues from `first_day` up to, but not including, `day_after`.

    Survival is observed at the end of a day, so the period's times are those of the days before these two.
    """
    period = periods[i]
    period["start"] = max(first_day - 1, 0) / 365
    period["end"] = (day_after - 1) / 365
    period["origin"] = (first_day - ORIGIN_LEAD_DAYS) / 365
    period["fraction"] = (day_after - first_day) / 360
    period["payment"] = payment_day / 365


def quarterly_strip(first_quarter: int, last_quarters: Ints) -> Strip:
    """Return a strip whose periods are exact quarters of a year, with no accrued premium and no settlement lag.

    Quarter 0 begins on the valuation date. Each contract runs from `first_quarter` through its entry of
    `last_quarters`.
    """
    periods = _quarters(PERIOD, np.arange(first_quarter, last_quarters.max()))
    contracts = _quarters(CONTRACT, last_quarters)
    contracts["full_periods"] = last_quarters - first_quarter
    return Strip(periods, contracts, settlement=0.0)


def _quarters(dtype: np.dtype[np.void], quarters: Ints) -> Records:
    periods = np.zeros(len(quarters), dtype)
    periods["start"] = periods["origin"] = quarters / 4
    periods["end"] = periods["payment"] = (quarters + 1) / 4
    periods["fraction"] = ACCRUAL_PER_YEAR / 4
    return periods
