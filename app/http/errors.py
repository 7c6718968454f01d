"""Errors as RFC 9457 problem documents, the one form in which the service reports an error."""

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
    """What is wrong with one input. `field` is the input's dotted path, or empty if no one input is to blame."""

    field: str
    message: str


class ItemError(TypedDict):
    """Why one item of many was left out."""

    id: str
    code: str
    field: str
    message: str


class ProblemDocument(TypedDict):
    """An error. `code` is stable, and `errors` names each invalid input by its dotted path."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: list[FieldError]


class Problem(Exception):
    """An error with its HTTP status and its stable `code`.

    `message` and `field` describe the first invalid input, and `more` describes any others. Code that only checks a
    request's content raises the core's `InputError`, which becomes a `Problem` with status 422.
    """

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
        self.status = status
        self.code = code
        self.headers = headers
        self.errors: list[FieldError] = [{"field": field, "message": message}, *more]

    def response(self) -> Response:
        """Return the problem document as a response. Its `detail` gives the first error, and counts the others."""
        first, *others = self.errors
        detail = f"{first['field']}: {first['message']}" if first["field"] else first["message"]
        if others:
            detail += f" (and {len(others)} more)"
        document: ProblemDocument = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": detail,
            "errors": self.errors,
        }
        return Response(orjson.dumps(document), self.status, self.headers, MEDIA_TYPE)


# What a loop over many items catches and passes to `item_error`, so that one bad item does not fail the request.
ITEM_ERRORS = (Problem, InputError, ArithmeticError)

_PROBLEM_CONTENT = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
# The error responses of every route, for the OpenAPI document.
PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request is refused", "content": _PROBLEM_CONTENT},
    503: {"description": "Not available now; see Retry-After", "content": _PROBLEM_CONTENT},
}


def unavailable(code: str, message: str, seconds: int = 2) -> Problem:
    """Return a 503 that tells the client to retry after `seconds`."""
    return Problem(503, code, message, headers={"Retry-After": str(seconds)})


def as_problem(error: Exception) -> Problem:
    """Return the `Problem` that stands for any exception. An unexpected exception is logged, and becomes a 500."""
    if isinstance(error, Problem):
        # A database's error has a cause that may name hosts, and so goes only to the log.
        if cause := getattr(error, "cause", None):
            log.warning("%s: %s", error.code, cause)
        return error
    if isinstance(error, ArithmeticError):
        error = not_finite()
    if isinstance(error, InputError):
        status = 404 if error.code == "not_found" else 422
        return Problem(status, error.code, error.message, error.field)
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        advice = "; /docs lists the routes and their methods" if error.status_code in (404, 405) else ""
        return Problem(error.status_code, code, f"{error.detail}{advice}", headers=error.headers)
    if isinstance(error, MemoryError):
        message = "the request needs more memory than this machine's limit allows; split it"
        return Problem(422, "limit_exceeded", message)
    log.error("A request failed", exc_info=error)
    return Problem(500, "internal_error", "the service failed; its log has the cause")


def item_error(id: str, error: Exception) -> ItemError:
    """Describe why the item `id` was left out. A failure of the service is not the item's, and is raised again."""
    problem = as_problem(error)
    if problem.status >= 500:
        raise error
    return {"id": id, "code": problem.code, **problem.errors[0]}


def first_line(error: Exception) -> str:
    """Return an error's cause in one line. A database's error comes without its SQL statement and values."""
    driver_error = getattr(error, "orig", None)
    return str(driver_error or error).partition("\n")[0]
