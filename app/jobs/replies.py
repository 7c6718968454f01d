"""A job in a reply: as any kind, and as each kind with its own request and result."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NotRequired, Union

from pydantic import ConfigDict, Field, RootModel
from typing_extensions import TypedDict

from app.http.fields import only_described
from app.jobs.kinds import KINDS, AnyJob
from app.storage.jobs import StoredJob


def _job(name: str, kind: Any, request: Any, result: Any) -> Any:
    fields = StoredJob.__annotations__ | {"kind": kind, "request": request, "result": NotRequired[result]}
    schema = TypedDict(name, fields)  # type: ignore[misc]
    schema.__doc__ = StoredJob.__doc__
    return only_described(schema)


if TYPE_CHECKING:
    Job = StoredJob
    JobOfItsKind = StoredJob
else:
    Job = _job("Job", str, AnyJob, Union[tuple(spec.result_type for spec in KINDS.values())])  # noqa: UP007
    _BY_KIND = (_job(f"{spec.__name__}Reply", Literal[kind], spec, spec.result_type) for kind, spec in KINDS.items())

    class JobOfItsKind(RootModel[Annotated[Union[tuple(_BY_KIND)], Field(discriminator="kind")]]):  # noqa: UP007
        model_config = ConfigDict(defer_build=True)


@only_described
class JobPage(TypedDict):
    items: list[Job]
    next: str | None
