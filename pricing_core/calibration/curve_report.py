"""The figures that describe a credit curve: its values at given times, its par spreads, and checks on them.

Figures come as columns by name, with one row for each time or each CDS. Times are ACT/365F years, and spreads and
probabilities are decimals. A physical figure is one with every price of risk at zero, which only `multi_cir` has.
"""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from pricing_core.arrays import NO_TIMES, Floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import CdsSchedule, Strip
from pricing_core.conventions.tenors import Maturity, days_until
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.instruments.simulation import Simulated, Simulation
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import LeverageModel
from pricing_core.models.multi_cir import MultiCir
from pricing_core.warnings import PricingWarning

# By default a simulation takes at least this many steps a year, and at least this many in 1 / speed years.
_MIN_STEPS_PER_YEAR = 24
_STEPS_PER_REVERSION = 20
_PREMIUM_YEARS = 1.0


class RiskPremium(NamedTuple):
    """The spread risk premium over one year, and the warnings about it and about the other physical figures."""

    premium: float
    warnings: list[PricingWarning]


def years_until(maturity: Maturity, schedule: CdsSchedule) -> float:
    """Return the time of a date, which may be the valuation date itself, or of the CDS maturity of a tenor."""
    if not isinstance(maturity, date):
        return schedule.years(maturity)
    if maturity == schedule.valuation_date:
        return 0.0
    return days_until(maturity, schedule.valuation_date) / 365


def point_figures(model: CreditModel, times: Floats) -> dict[str, Floats]:
    """Return survival, the hazard and the discount factors at each time, and then the model's extra figures."""
    return {
        "years": times,
        "survival": model.survival(times),
        "hazard": model.hazard(times),
        "discount_factor": model.discount(times),
        "risky_discount_factor": model.risky_discount(times),
        **model.extra_figures(times),
    }


def spread_figures(curve: CreditCurve, strip: Strip) -> dict[str, Floats]:
    """Return the time to maturity, the par spread and the risky annuity of each CDS of the strip.

    `multi_cir` adds the physical par spread, and the share of the par spread that is above it.
    """
    legs = cds_legs(curve.model, curve.recovery, strip)
    figures = {"years": strip.maturities, "par_spread": legs.par_spread, "risky_annuity": legs.risky_annuity}
    if not isinstance(curve.model, MultiCir):
        return figures
    try:
        physical_spreads = cds_legs(curve.model.physical, curve.recovery, strip).par_spread
    except InputError:
        # The par spreads themselves stand even where the physical ones are infinite.
        return figures
    figures["physical_par_spread"] = physical_spreads
    if legs.par_spread.all():
        figures["risk_premium_share"] = 1 - physical_spreads / legs.par_spread
    return figures


def risk_premium(model: CreditModel, times: Floats, spreads: Mapping[str, Floats]) -> RiskPremium | None:
    """Return the model's premium, or None if it has no physical measure.

    The warnings cover the physical figures at `times` and those in `spreads`, which are `spread_figures` or empty.
    """
    if not isinstance(model, MultiCir):
        return None
    premium = model.spread_risk_premium(_PREMIUM_YEARS).item()
    warnings = model.physical_warnings([_PREMIUM_YEARS, *times, *spreads.get("years", NO_TIMES)])
    if "risk_premium_share" in spreads and (spreads["risk_premium_share"] > 1).any():
        message = "a risk_premium_share is above 100%: the physical spread is below zero"
        warnings.append(PricingWarning("implausible_physical_figure", message))
    return RiskPremium(premium, warnings)


def simulate_curve(
    curve: CreditCurve, times: Floats, strip: Strip | None, paths: int, seed: int, steps_per_year: int | None = None
) -> Simulated:
    """Simulate a leverage model's survival and risky discount factor at each time, and each CDS's par spread.

    The default `steps_per_year` is 24, or 20 times the model's faster speed if that is more.
    """
    model = curve.model
    if not isinstance(model, LeverageModel):
        raise InputError("only leverage_intensity and first_passage are simulated; leave this out")
    if steps_per_year is None:
        steps_per_year = max(_MIN_STEPS_PER_YEAR, int(_STEPS_PER_REVERSION * model.fastest_speed))
    return Simulation(paths, seed, steps_per_year).run(model, curve.recovery, times, strip)
