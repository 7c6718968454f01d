"""What all calibrators share: their interface, their result, and the targets that they must reproduce.

A *calibrator* builds a credit model from one name's quotes. A *pillar* is the maturity of a quote. A *residual* is the
model's figure less the quote, restated as a running spread so that quotes of all kinds can be compared.
"""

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
from pricing_core.warnings import PricingWarning


@dataclass(frozen=True, eq=False)
class Calibration:
    """A calibrated model, and how well it reproduces its quotes.

    `residuals` and the model's `par_spreads` are decimals, by pillar. `converged` is false if a search stopped short,
    or if a quote was floored or dropped. `search_point` is the calibrator's private record of where it ended, from
    which a refit can start.
    """

    model: CreditModel
    residuals: Floats
    par_spreads: Floats
    converged: bool = True
    warnings: tuple[PricingWarning, ...] = ()
    search_point: Floats | None = None

    @property
    def rmse(self) -> float:
        """The root mean square of the residuals, as a decimal spread."""
        return math.hypot(*self.residuals.tolist()) / math.sqrt(len(self.residuals))


class Calibrator(ABC):
    """A method of building a credit model from one name's quotes."""

    @abstractmethod
    def calibrate(
        self, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery, near: Calibration | None = None
    ) -> Calibration:
        """Build the model of the first name (row) of `quotes`. `rates` is None for a model that has its own rates.

        `near` is given when the model is rebuilt for a sensitivity, and is the calibration before the bump. The
        result must then stay on the same branch of solutions, and may step just outside the model's constraints.
        """


def given_rates(rates: DiscountCurve | None) -> DiscountCurve:
    """Return `rates`, for a model that cannot do without a discount curve. None is an `InputError`."""
    if rates is None:
        raise InputError("this model needs a discount curve")
    return rates


class Targets(NamedTuple):
    """One name's quotes in the form that a calibrator must reproduce.

    At each pillar, a CDS that pays the running coupon in `coupons` must have today's clean value in `values`, per unit
    notional and to the buyer of protection. Pillars that are bond prices have their targets in `bonds` instead.
    """

    coupons: Floats
    values: Floats
    bonds: BondTargets | None = None

    @classmethod
    def of(cls, quotes: QuoteTable, rates: DiscountCurve | None, recovery: Recovery) -> "Targets":
        """The targets of the first name (row) of `quotes`. Par spreads alone need no `rates`."""
        if quotes.kinds is None:
            return cls(quotes.values[0], np.zeros(quotes.values.shape[1]))
        if recovery.of is not RecoveryOf.PAR:
            _reject_quoted_spreads(quotes)
        rates = given_rates(rates)
        coupons, values = quotes.targets(quotes.grid(rates), floats(1 - recovery.rate))
        is_converted = np.isfinite(values[0])
        if not is_converted.all():
            pillar = int(is_converted.argmin())
            raise quotes.error_at(pillar, no_flat_hazard(quotes, pillar))
        bonds = BondTargets.of(quotes, rates, recovery) if any(quotes.pillars.bonds) else None
        return cls(coupons[0], values[0], bonds)

    def residuals(self, model: CreditModel, legs: Legs) -> Floats:
        """Model less quote at each pillar, as decimal spreads. `legs` are the pillars' CDS legs on `model`."""
        residuals = (legs.protection - self.values) / legs.risky_annuity - self.coupons
        if self.bonds is not None:
            residuals[self.bonds.pillars] = self.bonds.residuals(model.survival(self.bonds.times))
        return residuals

    def report(
        self,
        model: CreditModel,
        recovery: Recovery,
        quotes: QuoteTable,
        *,
        converged: bool = True,
        warnings: tuple[PricingWarning, ...] = (),
        search_point: Floats | None = None,
    ) -> Calibration:
        """Reprice the quotes on `model`, and return the `Calibration` with its residuals."""
        legs = cds_legs(model, recovery, quotes.pillars.strip)
        return Calibration(model, self.residuals(model, legs), legs.par_spread, converged, warnings, search_point)


def _reject_quoted_spreads(quotes: QuoteTable) -> None:
    """Raise at the first quoted spread, if there is one. The market defines it only under recovery of par."""
    for pillar, label in enumerate(quotes.pillars.labels):
        if quotes.kind(pillar) is QuoteKind.QUOTED_SPREAD:
            raise quotes.error_at(
                pillar,
                f"a quoted spread is defined under recovery of par; give par_spread_bp or points_upfront for {label}",
            )


def no_flat_hazard(quotes: QuoteTable, pillar: int) -> str:
    """The message for a quote that cannot be converted between a quoted spread and an upfront."""
    return (
        f"no flat hazard fits the {quotes.pillars.labels[pillar]} quote, so it has no quoted spread or upfront; "
        "check its size and the recovery"
    )
