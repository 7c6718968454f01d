"""Dividing a job into tasks by issuer, so that one issuer's bad inputs cost only that issuer.

An issuer whose inputs fall short at submission still gets a task. Its data hold the error under the key `refused`,
and running the task raises that error, which then appears under the result's `errors`.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

from app.http.errors import ITEM_ERRORS, item_error
from app.jobs.kinds.spec import Context, Json, Output, Task
from app.market.discount_curves import AnyDiscountCurve
from app.market.requests import MarketRequest
from app.market.resolver import Resolver
from app.storage.database import Database
from pricing_core.errors import InputError
from pricing_core.estimation.progress import Progress, stage
from pricing_core.warnings import warnings_to_store

_MAX_CALIBRATIONS = 100_000


def check_calibration_count(names: Sequence[str], calibrations_each: int) -> None:
    """Raise an error if a job would calibrate too many curves."""
    if len(names) * calibrations_each > _MAX_CALIBRATIONS:
        size = f"{len(names):,} names on {calibrations_each:,} dates"
        message = f"{size} are over the limit of {_MAX_CALIBRATIONS:,} calibrations; take fewer names or dates"
        raise InputError(message, "names", "limit_exceeded")


def tasks_by_issuer(names: Sequence[str], plan_issuer: Callable[[str], Json], warnings: Sequence[str]) -> list[Task]:
    """One task for each issuer, with its `name`, the data from `plan_issuer`, and the `warnings` of the inputs.

    If every issuer's inputs fall short, the first issuer's error is raised at once.
    """
    tasks = []
    errors = []
    for name in names:
        try:
            data = plan_issuer(name) | warnings_to_store(warnings)
        except InputError as error:
            errors.append(InputError(f"{name}: {error.message}", error.field, error.code))
            data = {"refused": [error.message, error.field, error.code]}
        tasks.append(Task([name], {"name": name, **data}))
    if len(errors) == len(names):
        raise errors[0]
    return tasks


def has_planning_error(data: Json) -> bool:
    """Whether `tasks_by_issuer` found an error in the issuer's inputs."""
    return "refused" in data


def raise_planning_error(data: Json) -> None:
    """Raise the error that `tasks_by_issuer` found in the issuer's inputs, if there is one."""
    if has_planning_error(data):
        raise InputError(*data["refused"])


def grouped_tasks(tasks: Sequence[Task], size: int) -> list[Task]:
    """Merge issuers' tasks into tasks of `size` issuers, for `work_on_group`."""
    groups = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    return [Task([task.names[0] for task in group], {"group": [task.data for task in group]}) for group in groups]


def work_on_group(data: Json, output: Output, context: Context, work: Callable[[Json, Progress], None]) -> None:
    """Call `work` with each issuer's data in a task of `grouped_tasks`. An issuer's error goes into the output."""
    group = data["group"]
    for number, issuer in enumerate(group):
        try:
            raise_planning_error(issuer)
            work(issuer, stage(context.progress, number / len(group), 1 / len(group)))
        except ITEM_ERRORS as error:
            output.errors.append(item_error(issuer["name"], error))


def checked_currency(discount_curve: AnyDiscountCurve, database: Database, days: Sequence[date]) -> str | None:
    """Check that the discount curve can be built on the first and on the last day, and return its currency."""
    for day in (days[0], days[-1]):
        request = MarketRequest(valuation_date=day, discount_curve=discount_curve)
        discount = Resolver(request, database).required_discount()
    return discount.spec.implied_currency


def task_days(data: Mapping[str, list[str]]) -> list[date]:
    """The `dates` of a task's data, which were stored as ISO text."""
    return [date.fromisoformat(day) for day in data["dates"]]
