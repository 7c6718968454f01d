"""The errors for a quote that the bootstrap cannot fit.

Each error names the quote's pillar (its tenor or maturity date), and the range of quotes that would fit there, given
the hazards that the shorter quotes have already set.
"""

from dataclasses import replace

import numpy as np

from pricing_core.arrays import floats
from pricing_core.calibration.bond_quotes import PriceInHazard
from pricing_core.calibration.quotes import InfeasibleQuote, QuoteKind, QuoteTable
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.piecewise import HIGHEST_HAZARD, Piecewise
from pricing_core.models.recovery import Recovery

# With a recovery a bond's price need not fall as the hazard rises, so its range is found by a scan.
_SCANNED_HAZARDS = np.append(0, np.geomspace(0.01, 1e3, 50))


def infeasible_cds_error(
    quotes: QuoteTable, model: Piecewise, recovery: Recovery, pillar: int, too_low: bool
) -> InfeasibleQuote:
    """The error for the CDS quote at `pillar`. `model` holds the hazards of the pillars before it."""
    kind = quotes.kind(pillar)
    labels = quotes.pillars.labels
    lowest = _quote_at_hazard(quotes, model, recovery, pillar, 0.0)
    highest = _quote_at_hazard(quotes, model, recovery, pillar, HIGHEST_HAZARD)
    if highest > lowest:
        requirement = f"at least {kind.format(lowest)} and at most {kind.format(highest)}"
    elif too_low:
        requirement = f"at least {kind.format(lowest)}"
    else:
        requirement = "lower"
    condition = f"given {', '.join(labels[:pillar])} " if pillar else ""
    quote = kind.format(float(quotes.values[0, pillar]))
    return quotes.error_at(
        pillar, f"no non-negative hazard fits {labels[pillar]} at {quote}; {condition}it must be {requirement}"
    )


def _quote_at_hazard(quotes: QuoteTable, model: Piecewise, recovery: Recovery, pillar: int, hazard: float) -> float:
    """The quote, of the kind that was given, that `pillar` would have if its hazard were `hazard`."""
    hazards = np.where(np.arange(len(model.hazards)) < pillar, model.hazards, hazard)
    legs = cds_legs(replace(model, hazards=hazards), recovery, quotes.pillars.strip)
    kind = quotes.kind(pillar)
    if quotes.coupons is None or kind is QuoteKind.PAR_SPREAD:
        return float(legs.par_spread[pillar])
    implied = replace(quotes, values=legs.upfront(quotes.coupons), kinds=np.full_like(quotes.kinds, QuoteKind.UPFRONT))
    if kind is QuoteKind.QUOTED_SPREAD:
        implied = implied.as_spreads(quotes.grid(model.rates), floats(1 - recovery.rate), pillar)
    return float(implied.values[0, pillar])


def infeasible_bond_error(
    quotes: QuoteTable, pillar: int, price: PriceInHazard, market_price: float, price_too_high: bool
) -> InfeasibleQuote:
    """The error for the bond at `pillar`, whose model `price` reaches its dirty `market_price` at no hazard."""
    model_prices = np.exp(-np.outer(_SCANNED_HAZARDS, price.exposures)) @ price.values
    if price_too_high:
        requirement = f"at most {model_prices.max():.6g}"
    else:
        requirement = f"at least {model_prices.min():.6g}; check the recovery"
    condition = "given the shorter quotes " if pillar else ""
    label = quotes.pillars.labels[pillar]
    return quotes.error_at(
        pillar,
        f"no non-negative hazard fits the bond of {label} at a dirty price of {market_price:.6g}; "
        f"{condition}it must be {requirement}. For noisy prices fit nelson_siegel, or set best_effort",
    )
