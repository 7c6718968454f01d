"""What an endpoint is given: its `call`, which describes the request, and its validated `body`."""

from collections.abc import Mapping
from typing import ClassVar, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict

from app.http.fields import Schema
from app.settings import Settings

# The database's class belongs to `app.storage`, which this package may not import.
DatabaseT = TypeVar("DatabaseT")


class CallInfo(NamedTuple, Generic[DatabaseT]):
    """What an endpoint knows of its request. Unlike Starlette's `Request`, this can be sent to another process."""

    settings: Settings
    # This is None for a light request, which runs on the event loop and must not wait for a query.
    database: DatabaseT
    # The name of the API key, if the service has keys.
    key: str | None
    # The path, without a proxy's prefix.
    path: str
    query: bytes
    # By lower-case name.
    headers: Mapping[str, str]
    # The body's bytes, decompressed.
    content: bytes
    # False for a read-only API key.
    may_store: bool = True


class RequestTraits(BaseModel):
    """The base of every JSON body. It tells the route how large the body may be, and where the request should run."""

    model_config = ConfigDict(defer_build=True)

    # True for a book or a batch, which has the larger limit on its size.
    large: ClassVar[bool] = False

    def is_light(self) -> bool:
        """Whether the work is sure to take about a millisecond at most, and to wait for nothing.

        A light request runs on the event loop. Every other request runs in a worker process.
        """
        return False

    def is_standard_cds(self) -> bool:
        """Whether the request is light and needs only the kernels that compile first.

        Such a request is answered while the service is still starting.
        """
        return self.is_light()


class RequestBody(RequestTraits, Schema):
    """A JSON body that is validated strictly: unknown fields, NaN, infinities and numbers as text are refused."""
