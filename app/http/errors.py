"""RFC 9457 problem documents: the one form in which the service refuses."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from starlette.exceptions import HTTPException
from starlette.responses import Response
from typing_extensions import TypedDict

from app.formats.json import not_finite as not_finite
from pricing_core.errors import InputError

log = logging.getLogger(__name__)
MEDIA_TYPE = "application/problem+json"


class FieldError(TypedDict):
    field: str
    message: str


class ItemError(TypedDict):
    """Why one item of many was left out."""

    id: str
    code: str
    field: str
    message: str


class ProblemDocument(TypedDict):
    """`code` is stable; `errors` names each input at fault by its dotted path."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[FieldError]


class Problem(Exception):
    """A refusal with its status. Faults in a request's content are `InputError`s, and become one with status 422."""

    def __init__(
        self,
        status: int,
        code: str,
        message: str,
        field: str = "",
        *,
        more: Sequence[FieldError] = (),
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers
        self.errors: list[FieldError] = [{"field": field, "message": message}, *more]

    def response(self) -> Response:
        first = self.errors[0]
        detail = f"{first['field']}: {first['message']}" if first["field"] else first["message"]
        document: ProblemDocument = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": detail if len(self.errors) == 1 else f"{detail} (and {len(self.errors) - 1} more)",
            "errors": self.errors,
        }
        return Response(orjson.dumps(document), self.status, self.headers, MEDIA_TYPE)


ITEM_ERRORS = (Problem, InputError, ArithmeticError)


def unavailable(code: str, message: str, seconds: int = 2) -> Problem:
    return Problem(503, code, message, headers={"Retry-After": str(seconds)})


def as_problem(error: Exception) -> Problem:
    """The refusal that stands for any exception."""
    if isinstance(error, Problem):
        if cause := getattr(error, "cause", None):
            log.warning("%s: %s", error.code, cause)
        return error
    if isinstance(error, ArithmeticError):
        error = not_finite()
    if isinstance(error, InputError):
        return Problem(404 if error.code == "not_found" else 422, error.code, error.message, error.field)
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        advice = "; /docs lists the routes and their methods" if error.status_code in (404, 405) else ""
        return Problem(error.status_code, code, f"{error.detail}{advice}", headers=error.headers)
    if isinstance(error, MemoryError):
        return Problem(
            422, "limit_exceeded", "the request needs more memory than this machine's limit allows; split it"
        )
    log.error("A request failed", exc_info=error)
    return Problem(500, "internal_error", "the service failed; its log has the cause")


def item_error(id: str, error: Exception) -> ItemError:
    """The refusal of one item. A failure of the service itself is raised again: it is no fault of the item's."""
    problem = as_problem(error)
    if problem.status >= 500:
        raise error
    return {"id": id, "code": problem.code, **problem.errors[0]}


def first_line(error: Exception) -> str:
    """An error's cause. That of a database comes without its statement and values."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]


PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}},
    }
    for status, description in (("4XX", "The request is refused"), (503, "Not available now; see Retry-After"))
}
