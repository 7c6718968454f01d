"""The two leverage models, fitted to one firm's bonds, and the CDS spreads that they predict.

This is the study of Gündüz and Uhrig-Homburg. In the `first_passage` model the firm defaults when its leverage reaches
one. In the `leverage_intensity` model its hazard rate is `a` + `c` × ln(leverage). Both share the dynamics of leverage,
which come from the balance sheet and the equity. No CDS quote enters a fit.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.leverage_dynamics import LeverageDynamics, leverage_dynamics
from pricing_core.calibration.leverage_history import LeverageFit, LeverageHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.bonds import outlier_warnings
from pricing_core.estimation.diagnostics import poor_fit_warnings, search_warnings, unidentified_warnings
from pricing_core.estimation.progress import Progress, ignore_progress, stage
from pricing_core.estimation.sampling import years_from_first
from pricing_core.instruments.cds import cds_legs
from pricing_core.models.leverage import LeverageModel, ShortRate
from pricing_core.models.recovery import Recovery
from pricing_core.warnings import PricingWarning

# First passage has only the first of these.
_BOND_PARAMETERS = ("asset_volatility", "a", "c")
_POOR_FIT_POINTS = 2.0
# kappa is clearly not zero when it is over this many standard errors from zero.
_CLEAR_T_RATIO = 3


class FirmSample(NamedTuple):
    """By day, a firm's debt over assets, the market value of its equity, and the short rate.

    Only the first `fitted_days` enter a fit. The later days are only predicted.
    """

    days: Sequence[date]
    leverages: Floats
    equities: Floats
    short_rates: Floats
    fitted_days: int


class GivenDynamics(NamedTuple):
    """Figures to use in place of their estimates.

    −ln(leverage) reverts to `nu_bar` at the speed `kappa`. `correlation` is that of equity returns with the short rate.
    """

    kappa: float | None = None
    nu_bar: float | None = None
    correlation: float | None = None


class ModelFit(NamedTuple):
    """One model's fit, with a model for each day and a dirty price for each bond observation.

    `parameters` are `asset_volatility`, and for the intensity model also `a` and `c`.
    """

    models: list[LeverageModel]
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    dirty_prices: list[float]
    converged: bool
    warnings: list[PricingWarning]


class FirmFit(NamedTuple):
    """Both models' fits by the model's name, and what they share. A standard error that does not exist is NaN.

    `parameters` are `kappa`, `nu_bar` and `correlation`. `leverage` has the `mean`, `min` and `max` over all days.
    """

    fits: dict[str, ModelFit]
    parameters: dict[str, float]
    standard_errors: dict[str, float]
    leverage: dict[str, float]
    converged: bool
    warnings: list[PricingWarning]


class Prediction(NamedTuple):
    """What a model says on one day: the par spread of each tenor, and the default probability to the first tenor.

    The probability is under the forward measure. `horizon` says how far the curve was read, in years.
    """

    spreads_bp: list[float]
    default_probability: float
    horizon: float


def check_balance_sheet(leverages: Floats, equities: Floats) -> None:
    """Raise an error unless every leverage lies strictly between 0 and 1, and every equity value is positive."""
    if not (leverages.min() > 0 and leverages.max() < 1 and equities.min() > 0):
        raise InputError("leverage must be a decimal between 0 and 1, and equity positive", "leverage")


def estimate_dynamics(sample: FirmSample, given: GivenDynamics) -> LeverageDynamics:
    """Estimate those of the dynamics that are not given, from the fitted days (Section 3.2.2)."""
    fitted = slice(sample.fitted_days)
    return leverage_dynamics(
        years_from_first(sample.days[fitted]),
        sample.leverages[fitted],
        sample.equities[fitted],
        sample.short_rates[fitted],
        given.kappa,
        given.nu_bar,
        given.correlation,
    )


def fit_firm(
    sample: FirmSample,
    given: GivenDynamics,
    short_rate: ShortRate,
    bonds: Sequence[BondObservation],
    recovery: Recovery,
    progress: Progress = ignore_progress,
) -> FirmFit:
    """Fit both models to the bonds' prices by least squares (Section 3.2.3).

    `short_rate` gives the Vasicek parameters. Its current value is replaced by each day's in the sample.
    """
    dynamics = estimate_dynamics(sample, given)
    panel = BondPanel(bonds)
    history = LeverageHistory(short_rate, dynamics, sample.short_rates, sample.leverages, panel, recovery)
    fits = {
        "first_passage": _model_fit(history.first_passage(stage(progress, 0.0, 0.6)), panel),
        "leverage_intensity": _model_fit(history.intensity(stage(progress, 0.6, 0.4)), panel),
    }
    parameters = {"kappa": dynamics.kappa, "nu_bar": dynamics.nu_bar, "correlation": dynamics.correlation}
    standard_errors = dict(zip(parameters, dynamics.errors.tolist(), strict=True))
    leverages = sample.leverages
    return FirmFit(
        fits=fits,
        parameters=parameters,
        standard_errors=standard_errors,
        leverage={"mean": float(leverages.mean()), "min": float(leverages.min()), "max": float(leverages.max())},
        converged=all(fit.converged for fit in fits.values()),
        warnings=_dynamics_warnings(dynamics.kappa, standard_errors["kappa"]),
    )


def predict(model: LeverageModel, curve: CreditCurve, tenors: Sequence[Tenor]) -> Prediction:
    """Price one day's CDS. `curve` is the day's `model` with its schedule and its recovery."""
    strip = curve.market.schedule.strip(tuple(tenors))
    spreads = cds_legs(curve.model, curve.recovery, strip).par_spread
    return Prediction(
        spreads_bp=(spreads * 1e4).tolist(),
        default_probability=model.forward_default_probability(tenors[0].years).item(),
        horizon=float(strip.maturities.max()),
    )


def mean_default_probability(sample: FirmSample, predictions: Sequence[Prediction]) -> float:
    """The mean of a model's default probabilities over the fitted days."""
    return float(np.mean([prediction.default_probability for prediction in predictions[: sample.fitted_days]]))


def _model_fit(fit: LeverageFit, bonds: BondPanel) -> ModelFit:
    names = _BOND_PARAMETERS[: len(fit.parameters)]
    standard_errors = dict(zip(names, fit.errors.tolist(), strict=True))
    residuals = floats(fit.prices - bonds.prices)
    warnings = search_warnings(fit.converged, names, fit.bounded)
    if np.isnan(fit.errors).all() and not fit.bounded.any():
        message = "there are no standard errors: the bonds are too few to tell a lasting mispricing from the model"
        warnings.append(PricingWarning("no_standard_errors", message, "bonds"))
    warnings += unidentified_warnings(standard_errors)
    warnings += outlier_warnings(bonds.observations, residuals, 2 * _POOR_FIT_POINTS, "points")
    warnings += poor_fit_warnings("the bond prices", np.abs(residuals).mean(), _POOR_FIT_POINTS, "points")
    parameters = dict(zip(names, fit.parameters.tolist(), strict=True))
    return ModelFit(fit.models, parameters, standard_errors, fit.prices.tolist(), fit.converged, warnings)


def _dynamics_warnings(kappa: float, kappa_error: float) -> list[PricingWarning]:
    # A given kappa has the error NaN, for which the comparison is false.
    if abs(kappa) <= _CLEAR_T_RATIO * kappa_error:
        message = "kappa cannot be told from zero, so nu_bar is not identified by itself and has no standard error"
        return [PricingWarning("unidentified_parameter", message, "nu_bar")]
    return []
