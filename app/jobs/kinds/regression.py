"""The job `regression`, which regresses a column of any table on other columns.

The tables are joined at submission, so that an error in the request is reported at once. The job's one task then
estimates the regression on the complete rows.
"""

from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Name
from app.http.tables import as_rows
from app.jobs.kinds.history import StaleDays
from app.jobs.kinds.regression_inputs import Regressor, TableSource, as_term
from app.jobs.kinds.results import RegressionResult
from app.jobs.kinds.spec import Context, JobSpec, Json, Output, Task
from app.market.unions import or_object
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.errors import InputError, within
from pricing_core.estimation.regression.fit import fit_regression
from pricing_core.estimation.regression.sample import (
    FactorTable,
    RegressionModel,
    RegressionSample,
    RowLabel,
    build_sample,
)
from pricing_core.studies.regression import Effects, Errors
from pricing_core.warnings import stored_warnings, warnings_to_store

if TYPE_CHECKING:
    _ColumnOrRegressor = str | Regressor
else:
    _ColumnOrRegressor = or_object(Name, Regressor)


class RegressionJob(JobSpec):
    """A linear or panel regression. Rows with a missing value are left out, and counted."""

    kind: Literal["regression"]
    data: TableSource
    factors: Annotated[
        list[TableSource],
        Field(max_length=10, description="Joined by time, by entity, or by both: by those that they name"),
    ] = []
    dependent: _ColumnOrRegressor
    regressors: Annotated[list[_ColumnOrRegressor], Field(min_length=1, max_length=100)]
    effects: Effects = Field("none", description="`fixed` is by entity, and `two_way` by entity and time")
    errors: Errors = Field("classical", description="`clustered` is by `cluster`")
    cluster: Name | None = Field(None, description="The column of the clusters. The default is the entity")
    means_by: Literal["entity", "time"] | None = Field(
        None, description="Averages the rows, before differences and lags"
    )
    newey_west_lags: Annotated[int, Field(ge=0, le=1000)] | None = Field(
        None, description="The default is 4 (T/100)^(2/9)"
    )
    max_stale_days: StaleDays = 7

    result_type = RegressionResult

    def plan(self, database: Database) -> list[Task]:
        """Load and join the tables, and make one task with the complete rows."""
        model = self._model()
        self._check(model)
        factors = []
        with database.reading() as connection:
            with within("data"):
                data = self.data.read(connection)
            warnings = list(data.warnings)
            for index, source in enumerate(self.factors):
                with within("factors", index):
                    factor = source.read(connection)
                factors.append(FactorTable(factor.table, source.on))
                warnings += factor.warnings
        sample = build_sample(model, data.table, factors)
        task_data = {
            "table": sample.matrix,
            "clusters": sample.clusters,
            "heads": [label._asdict() for label in sample.labels],
            "data": sample.counts,
            **warnings_to_store(dict.fromkeys(warnings + sample.warnings)),
        }
        return [Task(["regression"], task_data)]

    def _model(self) -> RegressionModel:
        return RegressionModel(
            dependent=as_term(self.dependent),
            regressors=[as_term(regressor) for regressor in self.regressors],
            effects=self.effects,
            errors=self.errors,
            cluster=self.cluster,
            means_by=self.means_by,
            newey_west_lags=self.newey_west_lags,
            max_stale_days=self.max_stale_days,
        )

    def _check(self, model: RegressionModel) -> None:
        """Raise an error for fields that contradict one another, before any table is read."""
        if self.cluster and self.errors != "clustered":
            raise InputError("this is for clustered errors; set errors to clustered", "cluster")
        if self.data.on:
            raise InputError("this is for `factors`; leave it out", "data.on")
        if self.means_by and self.effects != "none":
            raise InputError("means leave no panel for effects; leave one of the two out", "effects")
        self._check_entities_and_times(model)
        for index, factor in enumerate(self.factors):
            if not (factor.time or factor.entity) or (factor.on and not factor.entity):
                raise InputError("give the column of times, of entities, or both", f"factors.{index}.time")
            if factor.entity and not (factor.on or self.data.entity):
                raise InputError("`data` has no entity; name its column that this one matches", f"factors.{index}.on")
        for index, term in enumerate(model.regressors):
            if term.label == model.dependent.label:
                raise InputError("this is the dependent column; give it a lag, or leave it out", f"regressors.{index}")

    def _check_entities_and_times(self, model: RegressionModel) -> None:
        """Raise an error if the regression needs entities or times that its rows will not have."""
        steps_over_times = any(term.lag or term.difference for term in model.terms.values())
        clusters_by_entity = self.errors == "clustered" and not self.cluster
        if (self.means_by == "entity" and steps_over_times) or (self.means_by == "time" and clusters_by_entity):
            raise InputError("means by entity leave no times to step over, and means by time no entities", "means_by")
        needs_entities = self.effects != "none" or self.means_by == "entity" or clusters_by_entity
        if needs_entities and self.data.entity is None:
            raise InputError("effects and clustered errors need the column that names each entity", "data.entity")
        needs_times = (
            steps_over_times
            or (self.errors == "newey_west" and self.means_by != "entity")
            or self.effects == "two_way"
            or self.means_by == "time"
            or any(factor.time for factor in self.factors)
        )
        if needs_times and self.data.time is None:
            raise InputError("factors, lags, time effects and Newey-West errors need the column of times", "data.time")

    def work(self, data: Json, context: Context) -> Output:
        """Estimate the regression, and give the tables `coefficients` and `fitted`."""
        sample = RegressionSample(
            matrix=floats(data["table"]),
            # A task of an earlier release has no clusters.
            clusters=np.array(data["clusters"]) if "clusters" in data else None,
            labels=[RowLabel(label.get("entity"), label.get("time")) for label in data["heads"]],
            counts=data["data"],
            warnings=stored_warnings(data),
        )
        fit = fit_regression(self._model(), sample)
        coefficients = [coefficient._asdict() for coefficient in fit.coefficients]
        result = {
            "coefficients": coefficients,
            "r_squared": fit.r_squared,
            **{f"r_squared_{name}": value for name, value in fit.panel_r_squared.items()},
            "newey_west_lags": fit.newey_west_lags,
            "hausman": fit.hausman,
            "data": sample.counts,
            **warnings_to_store(fit.warnings),
        }
        fitted = {
            "entity": [label.entity for label in sample.labels],
            "time": [label.time for label in sample.labels],
            "observed": fit.observed,
            "fitted": fit.fitted,
            "residual": fit.residuals,
        }
        return Output([result], {"coefficients": coefficients, "fitted": as_rows(fitted)})

    def combine(self, whole: Output, context: Context) -> Json:
        """The one task's output is the result."""
        return whole.items[0]
