"""Bond prices as the quotes of a credit curve.

A price stands for its z-spread, as an upfront does for its quoted spread: that is what a bump moves, and what stays
when rates or the date move.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import NO_TIMES, Floats, floats
from pricing_core.calibration.quotes import QuoteKind, QuoteTable, QuoteTerms
from pricing_core.conventions.schedules import CdsSchedule, ScheduleKind
from pricing_core.errors import InputError, within
from pricing_core.instruments._spread_solver import solve_rate
from pricing_core.instruments.bond_schedule import BondFlows, flows_later
from pricing_core.instruments.bond_terms import Bond
from pricing_core.instruments.bond_workout import BondMarket, Workouts
from pricing_core.models._quadrature import gauss
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve

_POINTS, _WEIGHTS = gauss(5)
_CUTS = np.append([0, 1 / 16, 1 / 4], np.arange(1, 102))


class BondPrice(NamedTuple):
    """A bond that settles on the valuation date. A callable one counts to its worst date."""

    bond: Bond
    market: BondMarket


def quote_table(
    quotes: Sequence[QuoteTerms | BondPrice], schedule: CdsSchedule, rates: DiscountCurve | None
) -> QuoteTable:
    """One name's quotes of any kinds."""
    today, bonds, read = schedule.valuation_date, list[BondFlows | None](), []
    for index, quote in enumerate(quotes):
        flows = None
        if isinstance(quote, BondPrice):
            if rates is None or schedule.kind is not ScheduleKind.STANDARD:
                raise InputError("a bond's price needs a discount curve, and the standard schedule", f"quotes.{index}")
            with within("quotes", index):
                workouts = Workouts.of(quote.bond, today, today, rates.discount, quote.market)
            flows = workouts.flows[workouts.worst]
            times = (flows.payment_days - today.toordinal()) / 365
            spread = solve_rate(times, flows.amounts * rates.discount(times), NO_TIMES, workouts.quotes[0].dirty_price)
            quote = QuoteTerms(date.fromordinal(int(flows.payment_days[-1])), spread, QuoteKind.BOND)
        bonds.append(flows)
        read.append(quote)
    table = QuoteTable.of(schedule, [read])
    if not any(bonds):
        return table
    return replace(
        table, pillars=table.pillars._replace(bonds=tuple(bonds[index] for index in table.pillars.positions), day=today)
    )


class BondTargets(NamedTuple):
    """With independent rates a bond's price is linear in survival: S(`times`) @ `weights`, a column for each bond.

    `places` are their pillars, `prices` the market's dirty ones, and `slopes` their fall for a unit of spread.
    """

    places: list[int]
    times: Floats
    weights: Floats
    prices: Floats
    slopes: Floats

    @classmethod
    def of(cls, quotes: QuoteTable, rates: DiscountCurve, recovery: Recovery) -> "BondTargets":
        pillars, today = quotes.pillars, quotes.pillars.day.toordinal()
        bonds = {
            place: flows_later(flows, pillars.day, pillars.day, rates.discount)
            for place, flows in enumerate(pillars.bonds)
            if flows
        }
        sizes = [len(flows.amounts) for flows in bonds.values()]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        paid = (np.concatenate([flows.payment_days for flows in bonds.values()]) - today) / 365
        amounts, discounts = np.concatenate([flows.amounts for flows in bonds.values()]), rates.discount(paid)
        values = amounts * discounts * np.exp(-quotes.values[0, list(bonds)][owners] * paid)
        faces = np.concatenate([flows.faces for flows in bonds.values()])
        following = np.append(faces[1:] * (owners[1:] == owners[:-1]), 0.0)
        recovered = 100 * recovery.rate * (faces - following)
        at_payments = np.zeros((len(paid), len(sizes)))
        at_payments[np.arange(len(paid)), owners] = (amounts - recovered) * discounts
        if recovery.of is RecoveryOf.PAR:
            # By parts, ∫ P (−dS) to a repayment is 1 − P S there, less ∫ f P S with f the forward rate.
            ends, start = paid[recovered != 0], np.bincount(owners, recovered)
            cuts = np.unique(np.concatenate([_CUTS, rates.knots, pillars.strip.maturities, ends]))
            cuts = cuts[cuts <= ends.max()]
            inside = (cuts[:-1, None] + np.diff(cuts)[:, None] * _POINTS).ravel()
            falls = (rates.discount(inside - 1e-6) - rates.discount(inside + 1e-6)) / 2e-6
            shares = np.zeros((len(ends), len(sizes)))
            shares[np.arange(len(ends)), owners[recovered != 0]] = recovered[recovered != 0]
            between = -(falls * np.outer(np.diff(cuts), _WEIGHTS).ravel())[:, None] * (
                (inside[:, None] < ends) @ shares
            )
        else:
            start, inside, between = np.bincount(owners, recovered * discounts), NO_TIMES, np.zeros((0, len(sizes)))
        times, weights = np.concatenate([[0.0], paid, inside]), np.vstack([start, at_payments, between])
        return cls(
            list(bonds), times, weights, floats(np.bincount(owners, values)), floats(np.bincount(owners, values * paid))
        )

    def residuals(self, survival: Floats) -> Floats:
        """Model less quote as spreads, for each row of S(`times`)."""
        return (self.prices - survival @ self.weights) / self.slopes
