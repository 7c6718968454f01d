"""One issuer's multi-factor CIR hazard, estimated from a history of its CDS curves.

The hazard is a CIR distress factor plus a loading on each factor of an estimated short rate (Entrop, Schiemert and
Wilkens, Appendix D). Each date's distress is solved from the quote of one tenor, the exact tenor. The parameters are
then fitted to the error tenors. Any further tenors are only checked.
"""

from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from pricing_core.arrays import Floats
from pricing_core.calibration.hazard_history import HazardEstimate, HazardHistory
from pricing_core.conventions.tenors import Tenor
from pricing_core.estimation.diagnostics import (
    error_method_warnings,
    poor_fit_warnings,
    search_warnings,
    unchanged_quote_warnings,
)
from pricing_core.estimation.progress import Progress, ignore_progress
from pricing_core.estimation.rates import FactorParameters
from pricing_core.estimation.sampling import SampleCounts, years_from_first
from pricing_core.estimation.summaries import Summary, distribution_bp, spread_errors
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.warnings import PricingWarning

# A fit is poor if its mean absolute error is over this share of the mean spread.
_POOR_FIT_SHARE = 0.15


class HazardSample(NamedTuple):
    """An issuer's par spreads (`days` × `tenors`, with NaN for a missing quote), and the rates on the same days.

    The first tenor is the exact one, and the next `error_tenor_count` are the error tenors. `rate_states` are the
    paths of the `rate_factors` (days × factors). `rate_speed_errors` are the standard errors of their `kappa`.
    """

    days: Sequence[date]
    tenors: Sequence[Tenor]
    error_tenor_count: int
    spreads_bp: Floats
    recoveries: Floats
    counts: SampleCounts
    rate_factors: Sequence[FactorParameters]
    rate_states: Floats
    rate_speed_errors: Sequence[float] = ()


class HazardOptions(NamedTuple):
    """How to fit: by the absolute `errors` on the error tenors, or by `likelihood`, from `starts` random starts.

    `keep_plausible` holds the physical speed and the physical survival probabilities to a plausible range.
    """

    objective: Literal["errors", "likelihood"] = "errors"
    allow_negative_distress: bool = True
    keep_plausible: bool = True
    starts: int = 6
    seed: int = 0


class TenorFit(NamedTuple):
    """The model less the market at one tenor: by date, and in summary. `fitted` is false if it was only checked."""

    tenor: Tenor
    fitted: bool
    residuals_bp: Floats
    errors: Summary


class HazardFit(NamedTuple):
    """The estimate, with one model and one instantaneous hazard rate for each date.

    `parameters` are the distress factor's four, then `loading_1` and so on. Only a fit by likelihood has
    `standard_errors` and `premium_errors`. The latter are the standard errors of each date's spread risk premium and,
    last, of the premium's mean, as decimals. `errors` and `tenor_fits` cover every tenor but the exact one.
    """

    models: list[MultiCir]
    hazards: list[float]
    parameters: dict[str, float]
    standard_errors: dict[str, float] | None
    standard_error_method: str
    premium_errors: Floats | None
    converged: bool
    log_likelihood: float | None
    errors: Summary
    tenor_fits: list[TenorFit]
    quotes_by_tenor: dict[Tenor, Summary]
    warnings: list[PricingWarning]


def fit_hazard(sample: HazardSample, options: HazardOptions, progress: Progress = ignore_progress) -> HazardFit:
    """Estimate the hazard. Without an error tenor, the expected hazard is taken as flat."""
    estimate = _estimate(sample, options, progress)
    market_bp = sample.spreads_bp
    model_bp = estimate.spreads * 1e4
    errors = spread_errors(model_bp[:, 1:], market_bp[:, 1:])
    parameters = _parameters(estimate.models[0])
    standard_errors = None
    if estimate.errors is not None:
        standard_errors = dict(zip(parameters, estimate.errors.tolist(), strict=True))
    return HazardFit(
        models=estimate.models,
        hazards=[model.hazard(0.0).item() for model in estimate.models],
        parameters=parameters,
        standard_errors=standard_errors,
        standard_error_method=estimate.error_method,
        premium_errors=estimate.premium_errors,
        converged=estimate.converged,
        log_likelihood=estimate.log_likelihood,
        errors=errors,
        tenor_fits=[_tenor_fit(sample, model_bp, column) for column in range(1, len(sample.tenors))],
        quotes_by_tenor={
            tenor: distribution_bp(quotes[~np.isnan(quotes)])
            for tenor, quotes in zip(sample.tenors, market_bp.T, strict=True)
        },
        warnings=[
            *search_warnings(estimate.converged, parameters, estimate.bounded),
            *_premium_warnings(sample, options, estimate),
            *_sample_warnings(sample, errors),
            *_distress_warnings(estimate.models),
        ],
    )


def _estimate(sample: HazardSample, options: HazardOptions, progress: Progress) -> HazardEstimate:
    exact_column = 0
    error_columns = list(range(1, sample.error_tenor_count + 1))
    history = HazardHistory(
        years_from_first(sample.days),
        np.array([tenor.months // 3 for tenor in sample.tenors]),
        sample.spreads_bp / 1e4,
        sample.recoveries,
        exact_column,
        error_columns,
        tuple(Factor(*factor, value=0.0) for factor in sample.rate_factors),
        sample.rate_states,
        options.allow_negative_distress,
        options.keep_plausible,
        tuple(sample.rate_speed_errors),
    )
    if not error_columns:
        return history.flat()
    if options.objective == "errors":
        return history.by_errors(options.seed, options.starts, progress)
    return history.by_likelihood(options.seed, options.starts, progress)


def _parameters(model: MultiCir) -> dict[str, float]:
    distress = {name: getattr(model.distress, name) for name in FactorParameters._fields}
    loadings = {f"loading_{number}": factor.loading for number, factor in enumerate(model.rate_factors, 1)}
    return distress | loadings


def _tenor_fit(sample: HazardSample, model_bp: Floats, column: int) -> TenorFit:
    model = model_bp[:, column]
    market = sample.spreads_bp[:, column]
    fitted = column <= sample.error_tenor_count
    return TenorFit(sample.tenors[column], fitted, model - market, spread_errors(model, market))


def _premium_warnings(sample: HazardSample, options: HazardOptions, estimate: HazardEstimate) -> list[PricingWarning]:
    """Say why the fit gives no spread risk premium, or why its premium is weak."""
    if not sample.error_tenor_count:
        message = (
            "with one CDS tenor the curve's slope, the loadings on rates and the premium are lost: the expected hazard "
            "is taken as flat, so a valuation difference far from that tenor includes the true slope"
        )
        return [PricingWarning("one_tenor", message, "error_tenors")]
    if options.objective == "errors":
        message = (
            "a fit by errors cannot tell kappa from risk_price, so it gives no premium; use the likelihood objective"
        )
        return [PricingWarning("unidentified_parameter", message, "objective")]
    warnings = error_method_warnings(estimate.error_method)
    if estimate.constrained:
        message = (
            "the fit is held back to keep physical survival below 1, so the premium rests on that limit, not the data"
        )
        warnings.append(PricingWarning("constrained_fit", message))
    return warnings


def _sample_warnings(sample: HazardSample, errors: Summary) -> list[PricingWarning]:
    warnings = unchanged_quote_warnings(sample.counts, len(sample.tenors))
    if errors["count"]:
        limit_bp = _POOR_FIT_SHARE * float(np.nanmean(sample.spreads_bp[:, 1:]))
        warnings += poor_fit_warnings("the quotes", errors["mae_bp"], limit_bp, "bp")
    return warnings


def _distress_warnings(models: list[MultiCir]) -> list[PricingWarning]:
    count = sum(model.distress.value < 0 for model in models)
    if not count:
        return []
    message = f"distress is below zero on {count} dates; {{field}}=false forbids that"
    return [PricingWarning("negative_distress", message, "allow_negative_distress")]
