"""The schemas of a job in a reply, for the API docs and for generated clients.

`Job` is a job of any kind. `JobOfItsKind` is a union with one member for each kind, so that a client can tell from
`kind` which request and which result the job has. Both are built from `KINDS` at run time, so type checkers are given
the stored job in their place.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, Union

from pydantic import ConfigDict, Field, RootModel
from typing_extensions import TypedDict

from app.http.fields import only_described
from app.jobs.kinds import KINDS, AnyJob
from app.storage.jobs import StoredJob


def _job_schema(name: str, kind: Any, request: Any, result: Any) -> Any:
    """A copy of `StoredJob` under another name, with these types for its `kind`, `request` and `result`."""
    fields = StoredJob.__annotations__ | {"kind": kind, "request": request, "result": NotRequired[result]}
    schema = TypedDict(name, fields)  # type: ignore[misc]
    schema.__doc__ = StoredJob.__doc__
    return only_described(schema)


if TYPE_CHECKING:
    Job = StoredJob
    JobOfItsKind = StoredJob
else:
    _RESULTS = tuple(spec.result_type for spec in KINDS.values())
    Job = _job_schema("Job", str, AnyJob, Union[_RESULTS])  # noqa: UP007
    _BY_KIND = tuple(
        _job_schema(f"{spec.__name__}Reply", Literal[kind], spec, spec.result_type) for kind, spec in KINDS.items()
    )

    class JobOfItsKind(RootModel[Annotated[Union[_BY_KIND], Field(discriminator="kind")]]):  # noqa: UP007
        """A job, with the request and the result of its kind."""

        model_config = ConfigDict(defer_build=True)


@only_described
class JobPage(TypedDict):
    """A page of jobs. `next` is the cursor of the following page, if there is one."""

    items: list[Job]
    next: str | None
