"""Bond prices as the quotes of a credit curve.

A bond's price is stored as its z-spread: the continuously compounded spread over the discount curve at which its cash
flows are worth that price. The z-spread stands for the price as a quoted spread does for an upfront. It is what a bump
moves, and what stays the same when rates or the date move.

Prices are dirty, per 100 of face value. P(t) is the riskless discount factor, and S(t) the survival probability.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, Ints, floats
from pricing_core.calibration.quotes import Pillars, QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind
from pricing_core.errors import InputError, within
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond_schedule import BondFlows, flows_later
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket, Workouts
from pricing_core.models._quadrature import gauss
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

# The recovery is integrated by Gauss's rule on panels of at most a year, with shorter ones at the start.
_GAUSS_POINTS, _GAUSS_WEIGHTS = gauss(5)
_PANEL_EDGES = np.append([0, 1 / 16, 1 / 4], np.arange(1, 102))
# The step, in years, of the central difference that gives the slope of P.
_TIME_STEP = 1e-6


class BondPrice(NamedTuple):
    """A bond and its market quote, for settlement on the valuation date. A callable bond counts to its worst date."""

    bond: Bond
    market: BondMarket


def quote_table(
    quotes: Sequence[QuoteTerms | BondPrice], schedule: CdsSchedule, rates: DiscountCurve | None
) -> QuoteTable:
    """Build the table of one name from its CDS quotes and bond prices, in any order."""
    today = schedule.valuation_date
    terms: list[QuoteTerms] = []
    bonds: list[BondFlows | None] = []
    for position, quote in enumerate(quotes):
        flows = None
        if isinstance(quote, BondPrice):
            if rates is None or schedule.kind is not ScheduleKind.STANDARD:
                message = "a bond's price needs a discount curve, and the standard schedule"
                raise InputError(message, f"quotes.{position}")
            with within("quotes", position):
                workouts = Workouts.of(quote.bond, today, today, rates.discount, quote.market)
            flows = workouts.flows[workouts.worst]
            quote = _z_spread_quote(flows, workouts.quotes[0].dirty_price, today, rates)
        terms.append(quote)
        bonds.append(flows)
    table = QuoteTable.of(schedule, [terms])
    if not any(bonds):
        return table
    bonds_by_pillar = tuple(bonds[position] for position in table.pillars.positions)
    return replace(table, pillars=table.pillars._replace(bonds=bonds_by_pillar, day=today))


def _z_spread_quote(flows: BondFlows, dirty_price: float, today: date, rates: DiscountCurve) -> QuoteTerms:
    """A bond's price as a quote of its z-spread, which matures on the last payment date."""
    times = (flows.payment_days - today.toordinal()) / 365
    z_spread = solve_rate(times, flows.amounts * rates.discount(times), NO_TIMES, dirty_price)
    return QuoteTerms(date.fromordinal(int(flows.payment_days[-1])), z_spread, QuoteKind.BOND)


class PriceInHazard(NamedTuple):
    """A bond's price as a function of the hazard h of its last segment: Σ `values` × exp(−h × `exposures`).

    An exposure is the number of years that a payment lies beyond the start of that segment, or zero.
    """

    exposures: Floats
    values: Floats


class BondTargets(NamedTuple):
    """The prices that a curve must give to the bonds among its quotes.

    When default is independent of rates a bond's price is linear in survival: it is S(`times`) @ `weights`, where
    `weights` has a column for each bond. `pillars` gives each bond's index among all the quotes, in time order.
    `prices` are the market's, and `slopes` are how far each price falls for a unit rise in its z-spread.
    """

    pillars: list[int]
    times: Floats
    weights: Floats
    prices: Floats
    slopes: Floats

    @classmethod
    def of(cls, quotes: QuoteTable, rates: DiscountCurve, recovery: Recovery) -> "BondTargets":
        """The targets of the bonds among the quotes of the table's first name."""
        bond_pillars = [pillar for pillar, flows in enumerate(quotes.pillars.bonds) if flows]
        payments = _payments(quotes.pillars, rates, recovery.rate)
        discounts = rates.discount(payments.times)

        z_spreads = quotes.values[0, bond_pillars][payments.bond_index]
        market_values = payments.amounts * discounts * np.exp(-z_spreads * payments.times)
        prices = floats(np.bincount(payments.bond_index, market_values))
        slopes = floats(np.bincount(payments.bond_index, market_values * payments.times))

        # The recovery is counted as certain, at time zero, and is taken back from each repayment that is survived.
        payment_weights = np.zeros((len(payments.times), len(bond_pillars)))
        payment_rows = np.arange(len(payments.times))
        payment_weights[payment_rows, payments.bond_index] = (payments.amounts - payments.recoveries) * discounts
        if recovery.of is RecoveryOf.PAR:
            start_weights = np.bincount(payments.bond_index, payments.recoveries)
            knots = np.concatenate([rates.knots, quotes.pillars.strip.maturities])
            node_times, node_weights = _par_recovery_nodes(payments, len(bond_pillars), rates, knots)
        else:
            start_weights = np.bincount(payments.bond_index, payments.recoveries * discounts)
            node_times = NO_TIMES
            node_weights = np.zeros((0, len(bond_pillars)))
        times = np.concatenate([[0.0], payments.times, node_times])
        weights = np.vstack([start_weights, payment_weights, node_weights])
        return cls(bond_pillars, times, weights, prices, slopes)

    def residuals(self, survival: Floats) -> Floats:
        """Model less quote for each bond, as decimal spreads. `survival` is S(`times`), or several rows of it."""
        return (self.prices - survival @ self.weights) / self.slopes

    def market_price(self, pillar: int) -> float:
        """The market's dirty price of the bond at a pillar."""
        return self.prices.item(self.pillars.index(pillar))

    def price_in_hazard(self, pillar: int, segment_ends: Floats, hazards: Floats) -> PriceInHazard:
        """The price of a pillar's bond as a function of that pillar's step hazard, given the `hazards` before it."""
        weights = self.weights[:, self.pillars.index(pillar)]
        times = self.times[weights != 0]
        edges = np.append(0.0, segment_ends)
        integrated_at_edges = np.append(0.0, (hazards * np.diff(edges))[:pillar].cumsum())
        integrated_before = np.interp(times, edges[: pillar + 1], integrated_at_edges)
        exposures = np.maximum(times - edges[pillar], 0.0)
        return PriceInHazard(exposures, weights[weights != 0] * np.exp(-integrated_before))


class _Payments(NamedTuple):
    """The remaining payments of several bonds, end to end. `bond_index` says which bond makes each payment.

    `recoveries` is what a default would recover of the principal that each payment repays.
    """

    bond_index: Ints
    times: Floats
    amounts: Floats
    recoveries: Floats


def _payments(pillars: Pillars, rates: DiscountCurve, recovery_rate: float) -> _Payments:
    bonds = [flows_later(flows, pillars.day, pillars.day, rates.discount) for flows in pillars.bonds if flows]
    bond_index = np.repeat(np.arange(len(bonds)), [len(flows.amounts) for flows in bonds])
    times = (np.concatenate([flows.payment_days for flows in bonds]) - pillars.day.toordinal()) / 365
    amounts = np.concatenate([flows.amounts for flows in bonds])
    # A face is the share of the principal that is outstanding before a payment.
    faces = np.concatenate([flows.faces for flows in bonds])
    faces_after = np.append(np.where(bond_index[1:] == bond_index[:-1], faces[1:], 0.0), 0.0)
    return _Payments(bond_index, times, amounts, 100 * recovery_rate * (faces - faces_after))


def _par_recovery_nodes(
    payments: _Payments, bond_count: int, rates: DiscountCurve, knots: Floats
) -> tuple[Floats, Floats]:
    """The times, and the weights (times × bonds), of the integral in the value of a recovery that is paid at default.

    By parts, ∫ P (−dS) up to a repayment is 1 − P S at that repayment, less ∫ f P S, where f is the forward rate. These
    nodes are for the last term. `knots` are the times at which the integrand may have a kink.
    """
    is_repayment = payments.recoveries != 0
    repayment_times = payments.times[is_repayment]
    recoveries = np.zeros((len(repayment_times), bond_count))
    recoveries[np.arange(len(repayment_times)), payments.bond_index[is_repayment]] = payments.recoveries[is_repayment]

    edges = np.unique(np.concatenate([_PANEL_EDGES, knots, repayment_times]))
    edges = edges[edges <= repayment_times.max()]
    times = (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS_POINTS).ravel()
    gauss_weights = np.outer(np.diff(edges), _GAUSS_WEIGHTS).ravel()
    discounted_forwards = (rates.discount(times - _TIME_STEP) - rates.discount(times + _TIME_STEP)) / (2 * _TIME_STEP)
    recoveries_outstanding = (times[:, None] < repayment_times) @ recoveries
    return times, -(discounted_forwards * gauss_weights)[:, None] * recoveries_outstanding
