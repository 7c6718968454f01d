"""Loading a finished `cir_rates` or `vasicek_rates` job, as the input of another job."""

from datetime import date
from typing import NamedTuple, Self

from sqlalchemy import Connection

from app.jobs.kinds.history import Window
from app.storage.jobs import get_job, table_rows
from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError
from pricing_core.estimation.rates import FactorParameters
from pricing_core.estimation.sampling import check_date_count
from pricing_core.warnings import PricingWarning, stored_warnings


class EstimatedRates(NamedTuple):
    """A rates job's estimate on its dates within a window.

    `states` are the factors' values (days × factors). `speed_errors` are the standard errors of the factors' `kappa`,
    and are zero where the job gave none. `warnings` are the job's, worded for whatever is built on it.
    """

    days: list[date]
    factors: list[FactorParameters]
    states: Floats
    speed_errors: list[float]
    currency: str | None
    warnings: list[PricingWarning]

    @classmethod
    def read(cls, connection: Connection, job_id: str, kind: str, window: Window) -> Self:
        """Load the job in the request's `rates_job`, which must be of `kind` and must have succeeded."""
        job = get_job(connection, job_id, "rates_job")
        if job["kind"] != kind or job["status"] != "succeeded":
            message = f"give a {kind} job that has succeeded; this is {job['kind']}, {job['status']}"
            raise InputError(message, "rates_job")
        rows = table_rows(connection, job_id, "states")
        start, end = window.bounds(rows[0]["date"], rows[-1]["date"], "rates_job")
        rows = [row for row in rows if start <= date.fromisoformat(row["date"]) <= end]
        check_date_count(len(rows), "estimated rates")
        result = job["result"]
        factors = [FactorParameters(**factor) for factor in result["parameters"]["factors"]]
        return cls(
            days=[date.fromisoformat(row["date"]) for row in rows],
            factors=factors,
            states=floats([[row[f"factor_{number}"] for number in range(1, len(factors) + 1)] for row in rows]),
            speed_errors=[factor.get("kappa", 0.0) for factor in result["standard_errors"]["factors"]],
            currency=result.get("currency"),
            warnings=[warning.prefixed("the rates: ") for warning in stored_warnings(result)],
        )
