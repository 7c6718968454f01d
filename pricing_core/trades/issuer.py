"""An issuer's bonds against its CDS curve: how cheap each is, and the issuer's spread split at one maturity."""

from collections.abc import Sequence
from typing import NamedTuple

from pricing_core.studies.decomposition import regress_on_maturity
from pricing_core.trades.bond import BondPrice
from pricing_core.warnings import PricingWarning

_PARTS = ("yield_spread", "default", "nondefault")


class AgainstCds(NamedTuple):
    """One bond against the CDS curve. A figure is None without a market quote, and below zero for a rich bond.

    `basis` is the CDS spread less the bond's equivalent one, and `cheap_spread` the market yield less that on the CDS
    curve; both are decimals. `cheap_points` is the model price less the market's, per 100.
    """

    basis: float | None
    cheap_spread: float | None
    cheap_points: float | None


def against_cds(price: BondPrice) -> AgainstCds:
    spreads = price.spreads
    value = price.value
    basis = spreads["cds_spread"] - spreads["cds_equivalent_spread"] if "cds_equivalent_spread" in spreads else None
    if not ("nondefault" in spreads and value.analysis and value.analysis.model and value.market):
        return AgainstCds(basis, None, None)
    return AgainstCds(basis, spreads["nondefault"], value.analysis.model.dirty_price - value.market.dirty_price)


class IssuerSpreads(NamedTuple):
    """The yield spread and its default and nondefault parts, each fitted by a line in the years to maturity.

    `fitted` are the lines' values at the chosen maturity, and `slopes` their rises a year; both are decimals.
    """

    bond_count: int
    fitted: dict[str, float]
    slopes: dict[str, float]
    default_share: float | None


def issuer_spreads(prices: Sequence[BondPrice], at_years: float) -> tuple[IssuerSpreads | None, list[PricingWarning]]:
    """The regression of Longstaff, Mithal and Neis (Section IV), over the bonds that have a market quote."""
    quoted = [price for price in prices if "nondefault" in price.spreads]
    years = [price.years_to_maturity for price in quoted]
    fitted = {}
    slopes = {}
    for part in _PARTS:
        line = regress_on_maturity(years, [price.spreads[part] for price in quoted], at_years)
        if line is None:
            message = "the regression needs market quotes on bonds of at least two maturities"
            return None, [PricingWarning("regression_left_out", message)]
        fitted[part], slopes[part] = line
    warnings = []
    if not min(years) <= at_years <= max(years):
        message = f"the bonds do not bracket {at_years:g} years, so the regression is extrapolated"
        warnings.append(PricingWarning("regression_extrapolated", message, "regression_years"))
    default_share = fitted["default"] / fitted["yield_spread"] if fitted["yield_spread"] > 0 else None
    return IssuerSpreads(len(quoted), fitted, slopes, default_share), warnings
