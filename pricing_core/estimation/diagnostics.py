"""Warnings about a fit that several estimators share. Each function returns an empty list when all is well."""

from collections.abc import Iterable, Mapping

from pricing_core.estimation.sampling import SampleCounts
from pricing_core.warnings import PricingWarning

# Every parameter that is checked is at most of the order of one, so a larger error says that nothing is known of it.
_MAX_STANDARD_ERROR = 5
_MAX_UNCHANGED_SHARE = 0.6


def search_warnings(converged: bool, names: Iterable[str], bounded: Iterable[bool]) -> list[PricingWarning]:
    """Warn of a search that did not converge, and of parameters that ended on a bound.

    `bounded` says, for each of the parameters' `names`, whether the parameter rests on a bound of the search.
    """
    warnings = []
    if not converged:
        warnings.append(
            PricingWarning("not_converged", "the fit did not converge: these are the best parameters found")
        )
    on_bound = [name for name, is_bounded in zip(names, bounded, strict=True) if is_bounded]
    if on_bound:
        message = f"on a bound of the search, and so without a standard error: {', '.join(on_bound)}"
        warnings.append(PricingWarning("parameter_on_bound", message))
    return warnings


def error_method_warnings(method: str) -> list[PricingWarning]:
    """Warn if a likelihood's standard errors come from a fallback `method`, or do not exist."""
    if method == "outer product":
        message = (
            "the standard errors are a fallback, the outer product of scores, since the likelihood is not "
            "curved like a peak here; they may be too small"
        )
        return [PricingWarning("unreliable_standard_errors", message)]
    if method == "none":
        message = "the data do not identify every parameter, so there are no standard errors"
        return [PricingWarning("no_standard_errors", message)]
    return []


def poor_fit_warnings(what: str, mean_absolute_error: float, limit: float, unit: str) -> list[PricingWarning]:
    """Warn if a model misses `what`, a phrase such as "the yields", by more than `limit` on average."""
    if mean_absolute_error > limit:
        message = f"the fit is poor: it misses {what} by {mean_absolute_error:.3g} {unit} on average"
        return [PricingWarning("poor_fit", message)]
    return []


def unidentified_warnings(standard_errors: Mapping[str, float]) -> list[PricingWarning]:
    """Warn of parameters whose standard error is far larger than any plausible value of the parameter."""
    names = [name for name, error in standard_errors.items() if error > _MAX_STANDARD_ERROR]
    if not names:
        return []
    message = f"the data do not identify {', '.join(names)}: the standard error is over {_MAX_STANDARD_ERROR}"
    return [PricingWarning("unidentified_parameter", message)]


def unchanged_quote_warnings(counts: SampleCounts, series_count: int = 1) -> list[PricingWarning]:
    """Warn if most quotes of a sample of `series_count` histories only repeat those of the date before."""
    if counts["unchanged"] > _MAX_UNCHANGED_SHARE * counts["dates"] * series_count:
        message = "most quotes equal the date before's, so they may be stale and the dynamics are doubtful"
        return [PricingWarning("unchanged_quotes", message)]
    return []
