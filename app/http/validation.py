"""From a request's bytes to a validated schema, with pydantic's errors reworded for the person who made them."""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import jiter
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.http.errors import FieldError, Problem
from app.http.fields import PRINTABLE

Model = TypeVar("Model", bound=BaseModel)
_MAX_ERRORS = 20
# Fields that people know in percent, but that take decimals.
_DECIMALS = (
    "rate",
    "recovery",
    "volatility",
    "yield",
    "beta",
    "spread",
    "sigma",
    "correlation",
    "hazard",
    "shift",
    "value",
)
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_PATTERNS = {PRINTABLE: "control characters are not allowed", r"^[A-Z]{3}$": "write three capital letters, such as USD"}


def parse_json(body: bytes) -> Any:
    try:
        # NaN is let through here so that the schema can name its field.
        return jiter.from_json(
            body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True, cache_mode="keys", catch_duplicate_keys=True
        )
    except ValueError as error:
        cause = str(error)[:200] if body.strip() else "it is empty"
        if "recursion" in cause:
            raise Problem(400, "limit_exceeded", "the JSON is nested too deeply; the limit is 200 levels") from None
        raise Problem(400, "invalid_json", f"the body must be UTF-8 JSON with no key given twice: {cause}") from None


def validate(schema: type[Model], data: Any) -> Model:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise invalid(error.errors(include_url=False)[:_MAX_ERRORS], schema.__pydantic_core_schema__) from None


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def validate_as(kind: Any, data: Any, *path: str | int) -> Any:
    """Check data that did not come in the request, such as a dataset's, as if it had stood at `path`."""
    try:
        return adapter(kind).validate_python(data)
    except ValidationError as error:
        raise invalid(error.errors()[:1], adapter(kind).core_schema, path) from None


def invalid(
    errors: Sequence[Mapping[str, Any]], schema: Mapping[str, Any] | None = None, at: Sequence[str | int] = ()
) -> Problem:
    """`schema` is the core schema that the errors come from, and `at` its place in the request."""
    # A misspelt field is also a missing one, and the misspelling is the news.
    errors = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    first, *more = (_reworded(error, schema, at) for error in errors)
    code = {"extra_forbidden": "unknown_field", "too_long": "limit_exceeded"}.get(errors[0]["type"], "invalid_input")
    return Problem(422, code, first["message"], first["field"], more=more)


def _reworded(error: Mapping[str, Any], schema: Mapping[str, Any] | None, at: Sequence[str | int]) -> FieldError:
    # A union's branches are tagged in angle brackets, and are no part of the caller's path.
    path = [
        part
        for part in (*at, *error["loc"])
        if not (isinstance(part, str) and part.startswith("<") and part.endswith(">"))
    ]
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    name = str(path[-1]) if path else ""
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "this must")
    if kind == "extra_forbidden":
        known = _fields_at(schema, error["loc"][:-1], {}) if schema else []
        message = f"unknown field {name[:60]!r}{_suggestion(name, known)}"
    elif kind == "missing":
        message = "this field is required"
    elif kind in _BOUNDS:
        # Through text, because a query gives text and a JSON integer can be too large for a float.
        value = float(str(value))
        message = f"{value:g} is out of range: it must be {_BOUNDS[kind]} {next(iter(context.values())):g}"
        if any(word in name for word in _DECIMALS) and not name.endswith("_bp") and 0.1 < abs(value) < 1000:
            sign_only = value < 0 and next(iter(context.values())) == 0
            message += "" if sign_only else f". It is a decimal, not percent: for {value:g}% send {value / 100:g}"
    elif kind == "finite_number":
        message = "NaN and infinities are refused; send a finite number"
    elif kind == "too_long":
        message = f"there are too many items; the limit is {context['max_length']:,}"
    elif kind == "too_short":
        message = f"give at least {context['min_length']}"
    elif kind == "string_pattern_mismatch":
        message = _PATTERNS.get(context["pattern"], message)
    elif kind in ("model_type", "dict_type"):
        message = "this must be a JSON object"
    elif kind in ("float_type", "int_type") and isinstance(value, str):
        message = "this must be a JSON number, without quotes or a unit"
    elif kind == "string_type" and ("maturity" in name or "tenor" in name):
        message = 'this must be text, such as "5Y"'
    return {"field": ".".join(str(part)[:200] for part in path), "message": message}


def _suggestion(name: str, known: list[str]) -> str:
    # A short word for a longer one, as price for clean_price, is no near spelling.
    near = [field for field in known if name.lower() in field.split("_")] or difflib.get_close_matches(
        name[:60].lower(), known, 1
    )
    if near:
        return f"; did you mean {' or '.join(map(repr, near))}?"
    return f"; the fields here are {', '.join(known)}" if known else ""


def _fields_at(schema: Mapping[str, Any], path: Sequence[str | int], shared: dict[str, Any]) -> list[str]:
    """The fields of the object that an error's `path` leads to in a core schema. `shared` collects its definitions."""
    kind = schema["type"]
    shared |= {each["ref"]: each for each in schema.get("definitions", ())}
    if kind == "definition-ref":
        return _fields_at(shared[schema["schema_ref"]], path, shared)
    if "schema" in schema:
        return _fields_at(schema["schema"], path, shared)
    inner: list[Any] = []
    if kind in ("model-fields", "typed-dict"):
        fields = {field.get("validation_alias") or name: field for name, field in schema["fields"].items()}
        if not path:
            return list(fields)
        inner = [fields.get(path[0])]
    elif kind == "union":
        inner = [choice[0] if isinstance(choice, tuple) else choice for choice in schema["choices"]]
    elif path:
        inner = [schema.get("items_schema") or schema.get("values_schema") or schema.get("choices", {}).get(path[0])]
    return next((found for each in inner if each and (found := _fields_at(each, path[1:], shared))), [])
