"""The interface of the ways from one name's quotes to a model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_quotes import BondTargets
from pricing_core.calibration.quotes import QuoteKind, QuoteTable
from pricing_core.errors import InputError
from pricing_core.instruments.cds import Legs, cds_legs
from pricing_core.models.interface import CreditModel
from pricing_core.models.recovery import Recovery, RecoveryOf
from pricing_core.rates.curve import DiscountCurve


@dataclass(frozen=True, eq=False)
class Calibration:
    """A model and how well it meets its quotes.

    `residuals` are model less quote, as running spreads in decimals, by pillar. `search_point` lets a refit start
    where this one ended.
    """

    model: CreditModel
    residuals: Floats
    par_spreads: Floats
    converged: bool = True
    warnings: tuple[str, ...] = ()
    search_point: Floats | None = None

    @property
    def rmse(self) -> float:
        return math.hypot(*self.residuals.tolist()) / math.sqrt(len(self.residuals))


class Calibrator(ABC):
    @abstractmethod
    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Build the model of the table's first name.

        `near` marks a rebuild for a sensitivity, and is the calibration before the bump. The result must then
        stay on the same branch, and may step just outside the model's constraints.
        """


def given_rates(rates: DiscountCurve | None) -> DiscountCurve:
    if rates is None:
        raise InputError("this model needs a discount curve")
    return rates


class Targets(NamedTuple):
    """One name's quotes as running coupons and today's clean values to a buyer. Any `bonds` have their own."""

    coupons: Floats
    values: Floats
    bonds: BondTargets | None = None

    @classmethod
    def of(cls, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery) -> "Targets":
        if quotes.kinds is None:
            return cls(quotes.values[0], np.zeros(quotes.values.shape[1]))
        if recovery.of is not RecoveryOf.PAR and (quotes.kinds == QuoteKind.QUOTED_SPREAD).any():
            message = "a quoted spread is defined under recovery of par; give par_spread_bp or points_upfront"
            raise quotes.error_at(int((quotes.kinds[0] == QuoteKind.QUOTED_SPREAD).argmax()), message)
        coupons, values = quotes.targets(quotes.grid(given_rates(rates)), floats(1 - recovery.rate))
        for pillar in np.flatnonzero(~np.isfinite(values[0])).tolist():
            raise quotes.error_at(pillar, no_flat_hazard(quotes, pillar))
        bonds = BondTargets.of(quotes, given_rates(rates), recovery) if any(quotes.pillars.bonds) else None
        return cls(coupons[0], values[0], bonds)

    def residuals(self, model: CreditModel, legs: Legs) -> Floats:
        residuals = (legs.protection - self.values) / legs.risky_annuity - self.coupons
        if self.bonds:
            residuals[self.bonds.places] = self.bonds.residuals(model.survival(self.bonds.times))
        return residuals

    def report(
        self,
        model: CreditModel,
        recovery: Recovery,
        quotes: QuoteTable,
        *,
        converged: bool = True,
        warnings: tuple[str, ...] = (),
        search_point: Floats | None = None,
    ) -> Calibration:
        """Reprice the quotes on `model`."""
        legs = cds_legs(model, recovery, quotes.pillars.strip)
        return Calibration(model, self.residuals(model, legs), legs.par_spread, converged, warnings, search_point)


def no_flat_hazard(quotes: QuoteTable, pillar: int) -> str:
    return (
        f"no flat hazard fits the {quotes.pillars.labels[pillar]} quote, so it has no quoted spread or upfront; "
        "check its size and the recovery"
    )
