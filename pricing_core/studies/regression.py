"""Linear and panel regressions, through statsmodels and linearmodels. Columns go in as arrays, never as formulas."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from pricing_core.arrays import Floats, Ints, floats
from pricing_core.errors import InputError

Effects = Literal["none", "fixed", "two_way", "random"]
Errors = Literal["classical", "robust", "clustered", "newey_west"]


class Regression(NamedTuple):
    """The arrays are the constant's and then each regressor's. `fitted` includes any effects."""

    estimates: Floats
    standard_errors: Floats
    p_values: Floats
    r_squared: float
    fitted: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows in order of entity and then of time, both numbered from zero. `x` has no constant.

    `clusters` are the entities unless given.
    """

    y: Floats
    x: Floats
    entities: Ints
    times: Ints
    clusters: Ints | None = None

    def check(self, names: list[str], effects: Effects) -> None:
        """Name the first regressor that the others and the effects explain in full."""
        groups = self._groups(effects) or [0 * self.times]
        columns = np.column_stack([self.x, self.y])
        sizes = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        for _ in range(200 if len(groups) > 1 else 1):
            for group in groups:
                means = np.column_stack([np.bincount(group, column) for column in columns.T])
                columns = columns - (means / np.maximum(np.bincount(group), 1)[:, None])[group]
        if len(self.y) < len(names) + sum(len(set(group.tolist())) for group in groups) + 2:
            raise InputError(
                f"{len(self.y)} complete rows are too few for these regressors and effects", "data", "missing_data"
            )
        if effects == "random" and len(set(self.entities.tolist())) < len(names) + 2:
            raise InputError(
                f"random effects need {len(names) + 2} entities for these regressors; use fixed", "effects"
            )
        for name, size in zip(names, np.abs(np.diag(np.linalg.qr(columns / sizes, "r"))), strict=False):
            if size < 1e-9:
                raise InputError(
                    f"{name!r} is constant or follows from the other regressors and the effects; drop it", "regressors"
                )
        if np.linalg.norm(columns[:, -1]) < 1e-9 * sizes[-1]:
            raise InputError("this column does not vary, beyond the effects; choose another", "dependent")

    def regress(self, effects: Effects, errors: Errors, lags: int) -> Regression:
        """Over several entities, Newey-West errors are Driscoll and Kraay's."""
        fit, sizes = self._regress(effects, errors, lags), np.append(1.0, self._sizes)
        if errors == "clustered":
            fit = self._for_few_clusters(fit, effects)
        elif errors == "newey_west":
            fit = self._for_few_times(fit)
        return fit._replace(estimates=fit.estimates / sizes, standard_errors=fit.standard_errors / sizes)

    @property
    def _clusters(self) -> Ints:
        return self.entities if self.clusters is None else self.clusters

    def _for_few_clusters(self, fit: Regression, effects: Effects) -> Regression:
        """G / (G − 1) × (N − 1) / (N − K) on the plain sandwich, and t(G − 1).

        K leaves out effects that are nested in the clusters (Cameron and Miller, 2015, III.B).
        """
        from scipy.stats import t

        rows, clusters, terms = len(self.y), len(np.unique(self._clusters)), len(fit.estimates)
        for group in self._groups(effects):
            levels = len(np.unique(group))
            terms += (levels - 1) * (np.unique([group, self._clusters], axis=1).shape[1] > levels)
        errors = fit.standard_errors * np.sqrt(clusters / (clusters - 1) * (rows - 1) / (rows - terms))
        return fit._replace(standard_errors=errors, p_values=2 * t.sf(np.abs(fit.estimates / errors), clusters - 1))

    def _for_few_times(self, fit: Regression) -> Regression:
        """A panel's errors rest on one sum for each time: T / (T − 1), and t(T − 1). One series has t(N − K)."""
        from scipy.stats import t

        times, panel = max(len(np.unique(self.times)), 2), self.entities.any()
        errors = fit.standard_errors * np.sqrt(times / (times - 1) if panel else 1)
        freedom = times - (1 if panel else len(fit.estimates))
        return fit._replace(standard_errors=errors, p_values=2 * t.sf(np.abs(fit.estimates / errors), freedom))

    def from_one_cluster(self) -> np.ndarray:
        """Whether one cluster holds most of what each regressor does not share with the others."""
        weights = np.linalg.pinv(self._design)[1:] ** 2
        return np.array([np.bincount(self._clusters, row).max() > 0.6 * row.sum() for row in weights])

    def _groups(self, effects: Effects) -> list[Ints]:
        return [self.entities, self.times][: {"fixed": 1, "two_way": 2}.get(effects, 0)]

    def panel_r_squared(self, estimates: Floats) -> dict[str, float]:
        """The squared correlation of y with x × the slopes: within entities, between their means, and overall."""
        pair = np.stack([self.y, self.x @ estimates[1:]])
        means = floats([np.bincount(self.entities, row) for row in pair]) / np.bincount(self.entities)
        views = {"within": pair - means[:, self.entities], "between": means, "overall": pair}
        return {
            name: float(np.corrcoef(view)[0, 1] ** 2)
            for name, view in views.items()
            if view.shape[1] > 2 and (np.ptp(view, axis=1) > 1e-10 * np.abs(pair).max(axis=1)).all()
        }

    @property
    def _sizes(self) -> Floats:
        return floats(np.sqrt((self.x**2).mean(axis=0)))

    @property
    def _design(self) -> Floats:
        """Columns of like size: beside a market value in dollars, the libraries take a rate for rounding error."""
        return np.column_stack([np.ones(len(self.y)), self.x / self._sizes])

    def _regress(self, effects: Effects, errors: Errors, lags: int) -> Regression:
        if effects == "none" and not (errors == "newey_west" and self.entities.any()):
            from statsmodels.regression.linear_model import OLS

            kind, options = {
                "classical": ("nonrobust", None),
                "robust": ("HC1", None),
                "clustered": ("cluster", {"groups": self._clusters, "use_correction": False}),
                "newey_west": ("HAC", {"maxlags": lags}),
            }[errors]
            fit = OLS(self.y, self._design).fit(cov_type=kind, cov_kwds=options)
            return Regression(fit.params, fit.bse, fit.pvalues, float(fit.rsquared), fit.fittedvalues)
        plain = {} if effects == "random" else {"auto_df": False, "count_effects": False}
        settings: dict[str, Any] = {
            "classical": {"cov_type": "unadjusted"},
            "robust": {"cov_type": "robust"},
            "clustered": {"cov_type": "clustered", "clusters": self._frame(self._clusters), "debiased": False} | plain,
            "newey_west": {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": lags},
        }
        fit = self._panel(effects).fit(**settings[errors])
        fitted = self.y - floats(fit.idiosyncratic).ravel()
        return Regression(floats(fit.params), floats(fit.std_errors), floats(fit.pvalues), float(fit.rsquared), fitted)

    def _frame(self, values: np.ndarray) -> Any:
        from pandas import DataFrame, MultiIndex

        return DataFrame(values, MultiIndex.from_arrays([self.entities, self.times]))

    def _panel(self, effects: Effects) -> Any:
        from linearmodels.panel import PanelOLS, RandomEffects

        y, x = self._frame(self.y), self._frame(self._design)
        if effects == "random":
            return RandomEffects(y, x)
        return PanelOLS(y, x, entity_effects=effects != "none", time_effects=effects == "two_way")

    def hausman(self) -> dict[str, float]:
        """Fixed against random effects, on classical errors and the fixed-effects variance. Small p favours fixed."""
        from scipy.stats import chi2

        fixed, random = self._panel("fixed").fit(), self._panel("random").fit()
        gap, scale = floats(fixed.params - random.params)[1:], floats(fixed.std_errors)[1:]
        covariance = floats(fixed.cov - random.cov * fixed.s2 / random.s2)[1:, 1:] / np.outer(scale, scale)
        sizes, axes = np.linalg.eigh(covariance)
        kept = sizes > 1e-9
        statistic = float(((axes.T @ (gap / scale))[kept] ** 2 / sizes[kept]).sum())
        p_value = float(chi2.sf(statistic, kept.sum())) if kept.any() else 1.0
        return {"statistic": statistic, "degrees_of_freedom": int(kept.sum()), "p_value": p_value}
