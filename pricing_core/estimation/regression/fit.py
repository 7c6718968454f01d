"""A regression's coefficients, R², Hausman test and warnings, on a sample of complete rows."""

from typing import NamedTuple

from pricing_core.arrays import Floats
from pricing_core.errors import InputError
from pricing_core.estimation.regression.sample import RegressionModel, RegressionSample
from pricing_core.estimation.summaries import Summary
from pricing_core.studies.regression import Sample
from pricing_core.warnings import PricingWarning

# With fewer clusters or times than this, the standard errors that rest on their count tend to be too small.
_FEW = 20


class Coefficient(NamedTuple):
    """One row of the table of coefficients."""

    term: str
    estimate: float
    standard_error: float
    t_ratio: float
    p_value: float


class RegressionFit(NamedTuple):
    """The estimated regression. The arrays are by row of the sample, and `fitted` includes any effects.

    `r_squared` is the model's own. `panel_r_squared` has the squared correlations `within` entities, `between` them
    and `overall`, if there are several entities. `hausman` tests fixed against random effects.
    """

    coefficients: list[Coefficient]
    r_squared: float
    panel_r_squared: Summary
    newey_west_lags: int | None
    hausman: Summary | None
    observed: Floats
    fitted: Floats
    residuals: Floats
    warnings: list[PricingWarning]


def fit_regression(model: RegressionModel, sample: RegressionSample) -> RegressionFit:
    """Estimate the regression, with a constant as its first coefficient."""
    arrays = sample.arrays()
    time_count = len(set(arrays.times.tolist()))
    lags = _newey_west_lags(model, time_count)
    fit = arrays.regress(model.effects, model.errors, lags)
    labels = ["constant", *(term.label for term in model.regressors)]
    columns = (fit.estimates, fit.standard_errors, fit.estimates / fit.standard_errors, fit.p_values)
    return RegressionFit(
        coefficients=[Coefficient(*row) for row in zip(labels, *(column.tolist() for column in columns), strict=True)],
        r_squared=fit.r_squared,
        panel_r_squared=dict(arrays.panel_r_squared(fit.estimates)) if arrays.entities.any() else {},
        newey_west_lags=lags if model.errors == "newey_west" else None,
        hausman=_hausman(model, arrays),
        observed=arrays.y,
        fitted=fit.fitted,
        residuals=arrays.y - fit.fitted,
        warnings=[
            *sample.warnings,
            *_cluster_warnings(model, sample, arrays),
            *_newey_west_warnings(model, lags, time_count),
            *_left_out_warnings(sample),
        ],
    )


def _newey_west_lags(model: RegressionModel, time_count: int) -> int:
    """The lags that were asked for, as far as the sample allows, or by default 4 (T / 100)^(2/9)."""
    if model.newey_west_lags is None:
        return int(4 * (time_count / 100) ** (2 / 9))
    return min(model.newey_west_lags, time_count - 1)


def _hausman(model: RegressionModel, arrays: Sample) -> Summary | None:
    """The test, if the model has fixed or random effects and both kinds can be estimated."""
    if model.effects not in ("fixed", "random"):
        return None
    labels = [term.label for term in model.regressors]
    try:
        arrays.check(labels, "fixed")
        arrays.check(labels, "random")
    except InputError:
        return None
    return dict(arrays.hausman())


def _cluster_warnings(model: RegressionModel, sample: RegressionSample, arrays: Sample) -> list[PricingWarning]:
    if model.errors != "clustered":
        return []
    warnings = []
    from_one_cluster = zip(model.regressors, arrays.from_one_cluster(), strict=True)
    labels = [term.label for term, is_from_one in from_one_cluster if is_from_one]
    if labels:
        message = f"one cluster decides {', '.join(labels)}, so its clustered error is far too small; do not rely on it"
        warnings.append(PricingWarning("unreliable_standard_errors", message, "errors"))
    if sample.counts.get("clusters", sample.counts["entities"]) < _FEW:
        message = f"with under {_FEW} clusters the standard errors tend to be too small"
        warnings.append(PricingWarning("unreliable_standard_errors", message, "errors"))
    return warnings


def _newey_west_warnings(model: RegressionModel, lags: int, time_count: int) -> list[PricingWarning]:
    if model.errors != "newey_west":
        return []
    if model.means_by == "entity" and lags:
        message = "over a cross-section, Newey-West errors depend on the order of the names; robust ones do not"
    elif time_count < _FEW:
        message = f"with under {_FEW} times Newey-West errors are too small, or do not exist; use clustered or robust"
    else:
        return []
    return [PricingWarning("unreliable_standard_errors", message, "errors")]


def _left_out_warnings(sample: RegressionSample) -> list[PricingWarning]:
    left_out = sample.counts["rows_left_out"]
    if 5 * left_out > sample.counts["rows"] + left_out:
        message = "over a fifth of the rows lack a value or a lag; a lag steps over the times of all entities together"
        return [PricingWarning("incomplete_rows", message)]
    return []
