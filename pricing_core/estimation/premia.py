"""What a history of estimated multi-factor CIR curves says of premia (Entrop, Schiemert and Wilkens).

The spread risk premium is the expected return over one year for bearing the risk that spreads move. A bond's valuation
difference is its market yield less its yield when priced on the CDS curve.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pricing_core.arrays import Floats
from pricing_core.calibration.bond_panel import BondObservation
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.bonds import BondFacts, bond_facts
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.summaries import Summary, distribution_bp
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.multi_cir import MultiCir
from pricing_core.studies.decomposition import analyse_bond
from pricing_core.warnings import PricingWarning

# The times in years at which physical survival is checked, besides the tenor.
_CHECKED_YEARS = (0.1, 0.25, 0.5, 1.0)


class Premium(NamedTuple):
    """One date's spread risk premium. A figure that is not finite under the model is None.

    `share` is the part of the tenor's par spread that would vanish under the physical measure, as a decimal.
    """

    premium_bp: float | None
    share: float | None
    standard_error_bp: float


class RiskPremia(NamedTuple):
    """The premium on each date, its distribution over the dates, and the standard error of its mean."""

    by_date: list[Premium]
    distribution: Summary
    standard_error_of_mean_bp: float
    warnings: list[PricingWarning]


class ValuationDifference(NamedTuple):
    """One bond price against the CDS curve of its date.

    `valuation_difference_bp` is equation 5.1. `naive_basis_bp` is the market yield less the riskless par yield and
    `cds_to_maturity_bp`, the par spread to the bond's maturity (5.2).
    """

    facts: BondFacts
    valuation_difference_bp: float
    naive_basis_bp: float
    cds_to_maturity_bp: float


class ValuationDifferences(NamedTuple):
    """The bond prices that the model can value, and the count of those that it cannot."""

    by_price: list[ValuationDifference]
    distribution: Summary
    not_valued: int
    warnings: list[PricingWarning]


def risk_premia(
    models: Sequence[MultiCir], curves: Sequence[CreditCurve], standard_errors: Floats, tenor: Tenor
) -> RiskPremia:
    """The premium of each date's model. The date's curve gives the schedule and the recovery of the CDS of `tenor`.

    `standard_errors` are those of each date's premium and, last, of their mean, as decimals.
    """
    *errors_bp, error_of_mean_bp = (standard_errors * 1e4).tolist()
    premia = [
        _premium(model, curve, tenor, error_bp)
        for model, curve, error_bp in zip(models, curves, errors_bp, strict=True)
    ]
    warnings = summarise_over_dates(
        {
            curve.market.valuation_date.isoformat(): model.physical_warnings([*_CHECKED_YEARS, tenor.years])
            for model, curve in zip(models, curves, strict=True)
        }
    )
    above_one = sum(premium.share is not None and premium.share > 1 for premium in premia)
    if above_one:
        warnings.append(PricingWarning("implausible_premium", f"risk_premium_share is above 100% on {above_one} dates"))
    distribution = distribution_bp([premium.premium_bp for premium in premia if premium.premium_bp is not None])
    return RiskPremia(premia, distribution, error_of_mean_bp, warnings)


def _premium(model: MultiCir, curve: CreditCurve, tenor: Tenor, standard_error_bp: float) -> Premium:
    strip = curve.market.schedule.strip((tenor,))
    try:
        premium_bp = model.spread_risk_premium().item() * 1e4
    except InputError:
        return Premium(None, None, standard_error_bp)
    try:
        spread = cds_legs(model, curve.recovery, strip).par_spread
        physical_spread = cds_legs(model.physical, curve.recovery, strip).par_spread
    except InputError:
        return Premium(premium_bp, None, standard_error_bp)
    return Premium(premium_bp, (1 - physical_spread / spread).item(), standard_error_bp)


def valuation_differences(bonds: Sequence[BondObservation], curves: Sequence[CreditCurve]) -> ValuationDifferences:
    """Value each bond on the curve of its date. A bond for which the model has no price is counted and left out."""
    differences = []
    for bond in bonds:
        try:
            spreads = analyse_bond(bond.flows, bond.flows.settlement, curves[bond.day], bond.market).spreads
        except InputError:
            continue
        difference = ValuationDifference(
            facts=bond_facts(bond),
            valuation_difference_bp=spreads["nondefault"] * 1e4,
            naive_basis_bp=spreads["naive_basis"] * 1e4,
            cds_to_maturity_bp=spreads["cds_spread"] * 1e4,
        )
        differences.append(difference)
    not_valued = len(bonds) - len(differences)
    warnings = []
    if not_valued:
        warnings.append(PricingWarning("bonds_left_out", f"the model has no price for {not_valued} bond quotes"))
    distribution = distribution_bp([difference.valuation_difference_bp for difference in differences])
    return ValuationDifferences(differences, distribution, not_valued, warnings)
