"""Linear and panel regressions, through statsmodels and linearmodels. Columns go in as arrays, never as formulas.

A panel has a row for each *entity*, such as a firm or a bond, at each *time*. Its *effects* are "none" (a pooled
regression), "fixed" (a constant for each entity), "two_way" (one for each entity and for each time) or "random". Its
standard *errors* are "classical", "robust" (to unequal variances), "clustered", or "newey_west" (to autocorrelation).

Both libraries are slow to import, and are imported only when they are used.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.errors import InputError

if TYPE_CHECKING:
    from linearmodels.panel import PanelOLS, RandomEffects
    from pandas import DataFrame

Effects = Literal["none", "fixed", "two_way", "random"]
Errors = Literal["classical", "robust", "clustered", "newey_west"]

# Two sets of effects are removed by subtracting each one's means in turn, this many times.
_DEMEANING_ROUNDS = 200
# A column is explained in full if less than this share of its length is left.
_MIN_UNEXPLAINED = 1e-9
# One cluster decides a coefficient if it has more than this share of the weight in that coefficient.
_DOMINANT_SHARE = 0.6


class Regression(NamedTuple):
    """A fitted regression. `estimates`, `standard_errors` and `p_values` cover the constant, then each regressor.

    `fitted` holds the fitted value of each row, including any effects.
    """

    estimates: Floats
    standard_errors: Floats
    p_values: Floats
    r_squared: float
    fitted: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """The data of a regression of `y` on the columns of `x`, which has no constant.

    `entities` and `times` number each row's entity and time from zero. The rows are in order of entity, then of time.
    `clusters` number each row's cluster for clustered errors. If they are not given, each entity is a cluster.
    """

    y: Floats
    x: Floats
    entities: Ints
    times: Ints
    clusters: Ints | None = None

    def check(self, names: list[str], effects: Effects) -> None:
        """Raise an `InputError` if the regression cannot be estimated with these effects.

        `names` are those of the regressors. The error names the first that the others and the effects explain in full.
        """
        # Without fixed effects the constant is one group that holds every row.
        groupings = self._fixed_effects(effects) or [np.zeros_like(self.times)]
        effect_count = sum(len(np.unique(groups)) for groups in groupings)
        if len(self.y) < len(names) + effect_count + 2:
            message = f"{len(self.y)} complete rows are too few for these regressors and effects"
            raise InputError(message, "data", "missing_data")
        if effects == "random" and len(np.unique(self.entities)) < len(names) + 2:
            message = f"random effects need {len(names) + 2} entities for these regressors; use fixed"
            raise InputError(message, "effects")

        columns = np.column_stack([self.x, self.y])
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        demeaned = _without_group_means(columns, groupings)
        # The diagonal of R, in a QR decomposition, is what the columns before leave unexplained of each column.
        unexplained_shares = np.abs(np.diag(np.linalg.qr(demeaned / lengths, "r")))
        for name, share in zip(names, unexplained_shares, strict=False):
            if share < _MIN_UNEXPLAINED:
                message = f"{name!r} is constant or follows from the other regressors and the effects; drop it"
                raise InputError(message, "regressors")
        if np.linalg.norm(demeaned[:, -1]) < _MIN_UNEXPLAINED * lengths[-1]:
            raise InputError("this column does not vary, beyond the effects; choose another", "dependent")

    def regress(self, effects: Effects, errors: Errors, lags: int) -> Regression:
        """Fit the regression. `lags` is for Newey-West errors, which in a panel are Driscoll and Kraay's."""
        if effects == "none" and not (errors == "newey_west" and self._is_panel):
            fit = self._fit_pooled(errors, lags)
        else:
            fit = self._fit_panel(effects, errors, lags)
        if errors == "clustered":
            fit = self._corrected_for_few_clusters(fit, effects)
        elif errors == "newey_west":
            fit = self._corrected_for_few_times(fit)
        scales = np.append(1.0, self._regressor_scales)
        return fit._replace(estimates=fit.estimates / scales, standard_errors=fit.standard_errors / scales)

    def from_one_cluster(self) -> np.ndarray:
        """Whether, for each regressor, one cluster holds most of the variation that the others do not explain.

        The clustered error of such a regressor is far too small.
        """
        weights = np.linalg.pinv(self._design)[1:] ** 2
        return np.array([np.bincount(self._clusters, row).max() > _DOMINANT_SHARE * row.sum() for row in weights])

    def panel_r_squared(self, estimates: Floats) -> dict[str, float]:
        """The squared correlation of `y` with `x` × the slopes: "within" entities, "between" their means, "overall".

        `estimates` are the constant and then the slopes. A figure is left out if either side does not vary.
        """
        observed_and_fitted = np.stack([self.y, self.x @ estimates[1:]])
        entity_sums = floats([np.bincount(self.entities, row) for row in observed_and_fitted])
        entity_means = entity_sums / np.bincount(self.entities)
        pairs = {
            "within": observed_and_fitted - entity_means[:, self.entities],
            "between": entity_means,
            "overall": observed_and_fitted,
        }
        rounding = 1e-10 * np.abs(observed_and_fitted).max(axis=1)
        return {
            name: float(np.corrcoef(pair)[0, 1] ** 2)
            for name, pair in pairs.items()
            if pair.shape[1] > 2 and (np.ptp(pair, axis=1) > rounding).all()
        }

    def hausman(self) -> dict[str, float]:
        """Hausman's test of fixed against random effects: its `statistic`, `degrees_of_freedom` and `p_value`.

        A small p-value favours fixed effects. Both covariances are classical, on the fixed effects' residual variance.
        """
        from scipy.stats import chi2

        fixed = self._panel_model("fixed").fit()
        random = self._panel_model("random").fit()
        # The slopes are compared in units of their standard errors. The constant is left out.
        scales = floats(fixed.std_errors)[1:]
        differences = floats(fixed.params - random.params)[1:] / scales
        covariance = floats(fixed.cov - random.cov * fixed.s2 / random.s2)[1:, 1:] / np.outer(scales, scales)
        variances, directions = np.linalg.eigh(covariance)
        is_testable = variances > 1e-9
        statistic = float(((directions.T @ differences)[is_testable] ** 2 / variances[is_testable]).sum())
        degrees_of_freedom = int(is_testable.sum())
        p_value = float(chi2.sf(statistic, degrees_of_freedom)) if degrees_of_freedom else 1.0
        return {"statistic": statistic, "degrees_of_freedom": degrees_of_freedom, "p_value": p_value}

    @property
    def _is_panel(self) -> bool:
        """Whether there is more than one entity."""
        return bool(self.entities.any())

    @property
    def _clusters(self) -> Ints:
        return self.entities if self.clusters is None else self.clusters

    @property
    def _regressor_scales(self) -> Floats:
        return floats(np.sqrt((self.x**2).mean(axis=0)))

    @property
    def _design(self) -> Floats:
        """The constant, and the regressors scaled to like sizes.

        Unscaled, the libraries would take a rate for rounding error beside a market value in dollars.
        """
        return np.column_stack([np.ones(len(self.y)), self.x / self._regressor_scales])

    def _fixed_effects(self, effects: Effects) -> list[Ints]:
        """For each set of fixed effects, the group of each row."""
        if effects == "two_way":
            return [self.entities, self.times]
        return [self.entities] if effects == "fixed" else []

    def _fit_pooled(self, errors: Errors, lags: int) -> Regression:
        """Least squares on the scaled design, by statsmodels."""
        from statsmodels.regression.linear_model import OLS

        covariance_type, options = {
            "classical": ("nonrobust", None),
            "robust": ("HC1", None),
            "clustered": ("cluster", {"groups": self._clusters, "use_correction": False}),
            "newey_west": ("HAC", {"maxlags": lags}),
        }[errors]
        fit = OLS(self.y, self._design).fit(cov_type=covariance_type, cov_kwds=options)
        return Regression(fit.params, fit.bse, fit.pvalues, float(fit.rsquared), fit.fittedvalues)

    def _fit_panel(self, effects: Effects, errors: Errors, lags: int) -> Regression:
        """A panel regression on the scaled design, by linearmodels."""
        options: dict[str, object]
        if errors == "clustered":
            # The library's corrections for small samples are turned off, since `regress` applies the usual one.
            options = {"cov_type": "clustered", "clusters": self._frame(self._clusters), "debiased": False}
            if effects != "random":
                options |= {"auto_df": False, "count_effects": False}
        elif errors == "newey_west":
            options = {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": lags}
        else:
            options = {"cov_type": "robust" if errors == "robust" else "unadjusted"}
        fit = self._panel_model(effects).fit(**options)
        fitted = self.y - floats(fit.idiosyncratic).ravel()
        return Regression(floats(fit.params), floats(fit.std_errors), floats(fit.pvalues), float(fit.rsquared), fitted)

    def _panel_model(self, effects: Effects) -> "PanelOLS | RandomEffects":
        from linearmodels.panel import PanelOLS, RandomEffects

        y = self._frame(self.y)
        x = self._frame(self._design)
        if effects == "random":
            return RandomEffects(y, x)
        return PanelOLS(y, x, entity_effects=effects != "none", time_effects=effects == "two_way")

    def _frame(self, values: np.ndarray) -> "DataFrame":
        """The rows of `values`, indexed by entity and time as linearmodels needs them."""
        from pandas import DataFrame, MultiIndex

        return DataFrame(values, MultiIndex.from_arrays([self.entities, self.times]))

    def _corrected_for_few_clusters(self, fit: Regression, effects: Effects) -> Regression:
        """Multiply the plain sandwich by G / (G − 1) × (N − 1) / (N − K), and test on t(G − 1).

        There are G clusters, N rows and K coefficients. K leaves out effects that are nested in the clusters (Cameron
        and Miller, 2015, III.B).
        """
        row_count = len(self.y)
        cluster_count = len(np.unique(self._clusters))
        coefficient_count = len(fit.estimates)
        for groups in self._fixed_effects(effects):
            group_count = len(np.unique(groups))
            is_nested = np.unique([groups, self._clusters], axis=1).shape[1] == group_count
            if not is_nested:
                coefficient_count += group_count - 1
        factor = cluster_count / (cluster_count - 1) * (row_count - 1) / (row_count - coefficient_count)
        return _with_variance_factor(fit, factor, cluster_count - 1)

    def _corrected_for_few_times(self, fit: Regression) -> Regression:
        """Correct Newey-West errors for a sample of only T times.

        A panel's errors rest on one sum for each time, so its variances are multiplied by T / (T − 1) and tested on
        t(T − 1). A single series with K coefficients is tested on t(T − K).
        """
        time_count = max(len(np.unique(self.times)), 2)
        if self._is_panel:
            return _with_variance_factor(fit, time_count / (time_count - 1), time_count - 1)
        return _with_variance_factor(fit, 1.0, time_count - len(fit.estimates))


def _with_variance_factor(fit: Regression, factor: float, degrees_of_freedom: int) -> Regression:
    """The fit with its variances multiplied by `factor`, and with two-sided p-values from Student's t."""
    from scipy.stats import t

    errors = fit.standard_errors * np.sqrt(factor)
    return fit._replace(standard_errors=errors, p_values=2 * t.sf(np.abs(fit.estimates / errors), degrees_of_freedom))


def _without_group_means(columns: Floats, groupings: list[Ints]) -> Floats:
    """What is left of `columns` after the fixed effects of each grouping of the rows."""
    for _ in range(_DEMEANING_ROUNDS if len(groupings) > 1 else 1):
        for groups in groupings:
            sums = np.column_stack([np.bincount(groups, column) for column in columns.T])
            means = sums / np.maximum(np.bincount(groups), 1)[:, None]
            columns = columns - means[groups]
    return columns
