"""Many bond prices over many dates, laid out so that a trial model prices them all at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.instruments.bond import BondFlows, BondQuote
from pricing_core.models._quadrature import gauss

_POINTS, _WEIGHTS = gauss(16)


class BondObservation(NamedTuple):
    """A bond that settles on the date with index `day`, and its market quote."""

    day: int
    name: str
    flows: BondFlows
    market: BondQuote


class BondPanel:
    """A price is Σ `amounts` × Z + recovery × Σ `default_weights` × q over its nodes. Observations are in date order.

    `owners` and `node_days` give each node's observation and date; `maturities` is each observation's last payment.
    `days` and `bonds` number each observation's date and bond.
    """

    def __init__(self, observations: Sequence[BondObservation]) -> None:
        self.observations = observations
        times, amounts, weights = [], [], []
        for _, _, flows, _ in observations:
            payments = (flows.payment_days - flows.settlement.toordinal()) / 365
            times.append(np.append(payments[-1] * _POINTS, payments))
            amounts.append(np.append(0 * _POINTS, flows.amounts))
            weights.append(np.append(100 * payments[-1] * _WEIGHTS, 0 * payments))
        self.times, self.amounts, self.default_weights = map(np.concatenate, (times, amounts, weights))
        sizes = [len(each) for each in times]
        self.owners, self.maturities = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - 1
        self.days = np.array([each.day for each in observations])
        self.bonds = np.unique([each.name for each in observations], return_inverse=True)[1]
        self.node_days = self.days[self.owners]
        self.prices = floats([each.market.dirty_price for each in observations])
        self.durations = floats([each.market.modified_duration for each in observations])

    def by_bond(self, values: Floats) -> Floats:
        return floats(np.bincount(self.owners, values))

    def nodes_of(self, day: int) -> slice:
        return slice(*self.node_days.searchsorted([day, day + 1]))
