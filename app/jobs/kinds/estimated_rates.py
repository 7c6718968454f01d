"""A finished rates job, as the input of another."""

from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from app.jobs.kinds.doubts import of_job
from app.jobs.kinds.history import Window, check_count
from app.jobs.kinds.rates import FACTOR_FIELDS
from app.storage.jobs import get_job, table_rows
from pricing_core.arrays import Floats, floats
from pricing_core.errors import InputError


class EstimatedRates(NamedTuple):
    """A finished rates job within a window. `states` are dates by factors."""

    days: list[date]
    factors: list[list[float]]
    states: Floats
    currency: str | None
    doubts: list[str]
    speed_errors: list[float]

    @classmethod
    def read(cls, connection: Connection, id: str, kind: str, window: Window) -> "EstimatedRates":
        job = get_job(connection, id, "rates_job")
        if (job["kind"], job["status"]) != (kind, "succeeded"):
            raise InputError(
                f"give a {kind} job that has succeeded; this is {job['kind']}, {job['status']}", "rates_job"
            )
        rows, result = table_rows(connection, id, "states"), job["result"]
        start, end = map(str, window.bounds(rows[0]["date"], rows[-1]["date"], "rates_job"))
        rows = [row for row in rows if start <= row["date"] <= end]
        check_count(len(rows), "estimated rates")
        factors = [[factor[name] for name in FACTOR_FIELDS] for factor in result["parameters"]["factors"]]
        states = floats([[row[f"factor_{number + 1}"] for number in range(len(factors))] for row in rows])
        days = [date.fromisoformat(row["date"]) for row in rows]
        errors = [factor.get("kappa", 0.0) for factor in result["standard_errors"]["factors"]]
        return cls(days, factors, states, result.get("currency"), of_job(job, "the rates"), errors)
