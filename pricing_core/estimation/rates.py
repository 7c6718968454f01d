"""A short-rate model estimated from a history of zero yields: its parameters, its errors and its curves.

The model is a sum of independent CIR factors, or one Vasicek factor. The likelihood comes from a Kalman filter
(Entrop, Schiemert and Wilkens, Appendix C) and has several peaks. So `search_rates` climbs from one random start, and
`fit_rates` reports the best of many such searches.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from pricing_core.arrays import Floats, floats
from pricing_core.calibration.rate_history import RateEstimate, RateHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.diagnostics import error_method_warnings, poor_fit_warnings, search_warnings
from pricing_core.estimation.progress import Progress, ignore_progress
from pricing_core.estimation.sampling import Series, years_from_first
from pricing_core.estimation.summaries import Summary, spread_errors
from pricing_core.models.leverage import ShortRate
from pricing_core.models.multi_cir import FASTEST_PLAUSIBLE, Factor, MultiCir
from pricing_core.rates.curve import DiscountCurve
from pricing_core.rates.points import Compounding
from pricing_core.warnings import PricingWarning

_MAX_NEGATIVE_SHARE = 0.1
_POOR_FIT_BP = 10.0
# Two searches have reached the same peak if their log-likelihoods are this close.
_SAME_PEAK = 1.0


class FactorParameters(NamedTuple):
    """One factor's speed, mean, volatility and price of risk, as decimals a year.

    `kappa` and `theta` are physical, except that Vasicek's `theta` is the mean under the pricing measure.
    """

    kappa: float
    theta: float
    sigma: float
    risk_price: float


class YieldSample(NamedTuple):
    """Continuously compounded zero `yields` as decimals: `days` × `tenors`, with NaN for a missing yield."""

    days: Sequence[date]
    tenors: Sequence[Tenor]
    yields: Floats


class RateModel(NamedTuple):
    """The model to estimate: CIR if `square_root`, or else Vasicek. `keep_plausible` limits the physical speeds."""

    factor_count: int
    square_root: bool
    keep_plausible: bool = True


class Search(NamedTuple):
    """Where one climb of the likelihood ended. `point` is in the optimiser's coordinates."""

    point: Floats
    log_likelihood: float
    converged: bool


class RateParameters(NamedTuple):
    """The factors, and by tenor the standard deviation of a yield's measurement error."""

    factors: list[FactorParameters]
    measurement_errors_bp: dict[str, float]


class RatesFit(NamedTuple):
    """The model at the highest peak that was found. A standard error that does not exist is NaN.

    `states` are the factors' values (dates × factors), which add up to `short_rates`. `residuals_bp` are the model's
    yields less the market's (dates × tenors). `log_likelihoods` are those of all searches, the highest first.
    """

    parameters: RateParameters
    standard_errors: RateParameters
    standard_error_method: str
    converged: bool
    log_likelihoods: list[float]
    states: Floats
    short_rates: Floats
    residuals_bp: Floats
    errors: Summary
    errors_by_tenor: dict[str, Summary]
    warnings: list[PricingWarning]


def continuous_yields(history: Series, tenor: Tenor, compounding: Compounding) -> Series:
    """Convert one tenor's history of zero yields from `compounding` to continuous compounding."""
    yields = compounding.integrated(floats(list(history.values())), floats(tenor.years)) / tenor.years
    return dict(zip(history, yields.tolist(), strict=True))


def zero_yields(curve: DiscountCurve, tenors: Sequence[Tenor]) -> Floats:
    """A curve's continuously compounded zero yields at the tenors."""
    years = floats([tenor.years for tenor in tenors])
    return curve.integrated_rate(years) / years


def check_yields_for_cir(yields: Floats) -> list[PricingWarning]:
    """Warn of a few negative yields, which CIR cannot fit, and raise an error if over a tenth are negative."""
    negative = int((yields < 0).sum())
    total = int((~np.isnan(yields)).sum())
    if not negative:
        return []
    message = f"CIR cannot fit negative yields, and {negative:,} of these {total:,} are; use vasicek_rates"
    if negative > _MAX_NEGATIVE_SHARE * total:
        raise InputError(message, "yields", "infeasible_fit")
    return [PricingWarning("negative_yields", message, "yields")]


def search_rates(
    sample: YieldSample, model: RateModel, seed: int, start: int, progress: Progress = ignore_progress
) -> Search:
    """Climb the likelihood from the random start number `start` of the sequence that `seed` gives."""
    peak = _history(sample, model).search(seed, start, progress)
    return Search(peak.point, peak.log_likelihood, peak.converged)


def fit_rates(sample: YieldSample, model: RateModel, searches: Sequence[Search]) -> RatesFit:
    """Report the model at the best of the `searches`."""
    best = max(searches, key=lambda search: search.log_likelihood)
    log_likelihoods = sorted((search.log_likelihood for search in searches), reverse=True)
    estimate = _history(sample, model).estimate(best.point)
    tenors = [str(tenor) for tenor in sample.tenors]
    market_bp = sample.yields * 1e4
    model_bp = estimate.fitted * 1e4
    errors = spread_errors(model_bp, market_bp)
    # The estimate lists the factors' standard errors first, and then those of the measurement errors.
    factor_errors, noise_errors = np.split(estimate.errors, [estimate.factors.size])
    return RatesFit(
        parameters=_parameters(estimate.factors, estimate.noise, tenors),
        standard_errors=_parameters(factor_errors.reshape(estimate.factors.shape), noise_errors, tenors),
        standard_error_method=estimate.error_method,
        converged=best.converged,
        log_likelihoods=log_likelihoods,
        states=estimate.states,
        short_rates=estimate.states.sum(axis=1),
        residuals_bp=model_bp - market_bp,
        errors=errors,
        errors_by_tenor={tenor: spread_errors(model_bp[:, k], market_bp[:, k]) for k, tenor in enumerate(tenors)},
        warnings=[
            *poor_fit_warnings("the yields", errors["mae_bp"], _POOR_FIT_BP, "bp"),
            *_parameter_warnings(estimate, best.converged, tenors),
            *_peak_warnings(log_likelihoods),
        ],
    )


def fitted_zero_rates(sample: YieldSample, model: RateModel, fit: RatesFit, day_index: int) -> dict[Tenor, float]:
    """The model's continuously compounded zero rates on one date of the sample.

    There is a rate for every quarter out to the sample's longest tenor, and for at least a year.
    """
    today = sample.days[day_index]
    last_month = max(12, *(tenor.months for tenor in sample.tenors))
    tenors = [Tenor(months) for months in range(3, last_month + 3, 3)]
    times = floats([(tenor.after(today) - today).days / 365 for tenor in tenors])
    states = fit.states[day_index].tolist()
    factors = [Factor(*factor, state) for factor, state in zip(fit.parameters.factors, states, strict=True)]
    first = factors[0]
    if model.square_root:
        # Only the discount factors are read, so any factor may stand as the distress factor.
        integrated_rates = -np.log(MultiCir(0.0, first, tuple(factors)).discount(times))
    else:
        integrated_rates = ShortRate(first.kappa, first.theta, first.sigma, first.value).integrated_rate(times)
    return dict(zip(tenors, (integrated_rates / times).tolist(), strict=True))


def _history(sample: YieldSample, model: RateModel) -> RateHistory:
    times = years_from_first(sample.days)
    years = floats([tenor.years for tenor in sample.tenors])
    return RateHistory(times, years, sample.yields, model.factor_count, model.square_root, model.keep_plausible)


def _parameters(factors: Floats, measurement_errors: Floats, tenors: list[str]) -> RateParameters:
    by_tenor = dict(zip(tenors, (measurement_errors * 1e4).tolist(), strict=True))
    return RateParameters([FactorParameters(*row) for row in factors.tolist()], by_tenor)


def _parameter_warnings(estimate: RateEstimate, converged: bool, tenors: list[str]) -> list[PricingWarning]:
    factor_count = len(estimate.factors)
    names = [f"{name} of factor {n}" for n in range(1, factor_count + 1) for name in FactorParameters._fields]
    factors_bounded, noise_bounded = np.split(estimate.bounded, [len(names)])
    warnings = search_warnings(converged, names, factors_bounded) + error_method_warnings(estimate.error_method)
    exact_tenors = [tenor for tenor, on_floor in zip(tenors, noise_bounded, strict=True) if on_floor]
    # Any model can match as many tenors as it has factors exactly.
    if len(exact_tenors) > factor_count:
        message = (
            f"the measurement errors of {', '.join(exact_tenors)} are on their floor: the yields come from a smooth "
            "curve and are not so many observations, so the standard errors are too small; take fewer tenors"
        )
        warnings.append(PricingWarning("unreliable_standard_errors", message, "tenors"))
    fastest = estimate.factors[:, 0].max()
    # The margin lets a speed that rests on the limit pass, whatever its rounding.
    if fastest > FASTEST_PLAUSIBLE * (1 + 1e-9):
        message = f"a physical speed of {fastest:.3g} is above the plausible {FASTEST_PLAUSIBLE:g}"
        warnings.append(PricingWarning("implausible_speed", message))
    return warnings


def _peak_warnings(log_likelihoods: list[float]) -> list[PricingWarning]:
    if len(log_likelihoods) < 2 or log_likelihoods[1] < log_likelihoods[0] - _SAME_PEAK:
        message = "only one start reached this peak, so there may be a higher one; raise `{field}`"
        return [PricingWarning("unconfirmed_peak", message, "starts")]
    return []
