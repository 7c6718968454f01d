"""Many bond prices over many dates, laid out so that a trial model prices them all at once.

An *observation* is one bond's price on one date. Its *nodes* are the times at which its price needs the model: first
the Gauss points of the integral over the time of default, and then its payment dates.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.instruments.bond import BondFlows, BondQuote
from pricing_core.models._quadrature import gauss

# Gauss's rule on the interval from 0 to 1.
_GAUSS_POINTS, _GAUSS_WEIGHTS = gauss(16)


class BondObservation(NamedTuple):
    """The cash flows and the `market` quote of the bond `name`, for settlement on the date whose index is `day`."""

    day: int
    name: str
    flows: BondFlows
    market: BondQuote


class BondPanel:
    """The nodes of all the `observations`, end to end. The observations must be in date order.

    Under recovery of par, a dirty price per 100 is Σ `amounts` × Z + recovery × Σ `default_weights` × q over its nodes.
    Z is the risky discount factor at a node's time, and q is the discounted density of default.
    """

    def __init__(self, observations: Sequence[BondObservation]) -> None:
        self.observations = observations

    @cached_property
    def days(self) -> Ints:
        """The index of each observation's date."""
        return np.array([observation.day for observation in self.observations])

    @cached_property
    def bonds(self) -> Ints:
        """The index of each observation's bond among the sorted names."""
        return np.unique([observation.name for observation in self.observations], return_inverse=True)[1]

    @cached_property
    def prices(self) -> Floats:
        """Each observation's dirty market price, per 100."""
        return floats([observation.market.dirty_price for observation in self.observations])

    @cached_property
    def durations(self) -> Floats:
        """Each observation's modified duration, in years."""
        return floats([observation.market.modified_duration for observation in self.observations])

    @cached_property
    def _payment_times(self) -> list[Floats]:
        all_flows = (observation.flows for observation in self.observations)
        return [(flows.payment_days - flows.settlement.toordinal()) / 365 for flows in all_flows]

    @cached_property
    def times(self) -> Floats:
        """Each node's time, in years from its observation's settlement."""
        return np.concatenate([np.append(times[-1] * _GAUSS_POINTS, times) for times in self._payment_times])

    @cached_property
    def amounts(self) -> Floats:
        """The payment at each node, per 100. It is zero at a Gauss point."""
        no_payments = np.zeros(len(_GAUSS_POINTS))
        return np.concatenate([np.append(no_payments, observation.flows.amounts) for observation in self.observations])

    @cached_property
    def default_weights(self) -> Floats:
        """Each node's weight in the integral over the time of default, times 100. It is zero at a payment."""
        return np.concatenate(
            [np.append(100 * times[-1] * _GAUSS_WEIGHTS, np.zeros(len(times))) for times in self._payment_times]
        )

    @cached_property
    def node_observations(self) -> Ints:
        """The index of each node's observation."""
        node_counts = [len(_GAUSS_POINTS) + len(times) for times in self._payment_times]
        return np.repeat(np.arange(len(node_counts)), node_counts)

    @cached_property
    def node_days(self) -> Ints:
        """The index of each node's date."""
        return self.days[self.node_observations]

    @cached_property
    def is_maturity(self) -> np.ndarray:
        """Whether each node is the last payment of its observation."""
        return np.append(np.diff(self.node_observations) != 0, True)

    def sum_by_observation(self, node_values: Floats) -> Floats:
        """Add up a figure over the nodes of each observation."""
        return floats(np.bincount(self.node_observations, node_values))

    def nodes_of(self, day: int) -> slice:
        """The nodes of all the observations on the date whose index is `day`."""
        return slice(*self.node_days.searchsorted([day, day + 1]))
