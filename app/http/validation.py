"""From a request's bytes to a validated schema, with pydantic's errors reworded for the person who made them.

A path is the sequence of keys and list positions that leads to a value. A core schema is pydantic's own description of
a type, as nested dicts. It is searched here for the field that a misspelt name was meant to be.
"""

import difflib
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar

import jiter
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.http.errors import FieldError, Problem
from app.http.fields import CURRENCY_PATTERN, PRINTABLE

Model = TypeVar("Model", bound=BaseModel)
Path = Sequence[str | int]
# One entry of `ValidationError.errors()`, with the keys `type`, `loc`, `msg`, `input` and sometimes `ctx`.
PydanticError = Mapping[str, Any]
CoreSchema = Mapping[str, Any]

MAX_ERRORS = 20
# A user's text is cut to these lengths before it is repeated in an error.
_MAX_NAME_LENGTH = 60
_MAX_TEXT_LENGTH = 200
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"

# Words in the names of fields that take decimals, but that people know in percent.
_DECIMAL_WORDS = (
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
# An out-of-range value of such a field is taken for a percentage if its size is between these two.
_MIN_LIKELY_PERCENT = 0.1
_MAX_LIKELY_PERCENT = 1000

# The next three tables are by pydantic's type of error.
_ERROR_CODES = {"extra_forbidden": "unknown_field", "too_long": "limit_exceeded"}
_BOUND_WORDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}
_FIXED_MESSAGES = {
    "missing": "this field is required",
    "finite_number": "NaN and infinities are refused; send a finite number",
    "model_type": "this must be a JSON object",
    "dict_type": "this must be a JSON object",
}
_PATTERN_MESSAGES = {
    PRINTABLE: "control characters are not allowed",
    CURRENCY_PATTERN: "write three capital letters, such as USD",
}


def parse_json(body: bytes) -> Any:
    """Parse a request's body. Anything but UTF-8 JSON with distinct keys raises a 400."""
    try:
        # NaN is let through here, so that the schema can name its field.
        return jiter.from_json(
            body.removeprefix(_BYTE_ORDER_MARK), allow_inf_nan=True, cache_mode="keys", catch_duplicate_keys=True
        )
    except ValueError as error:
        cause = str(error)[:_MAX_TEXT_LENGTH] if body.strip() else "it is empty"
        if "recursion" in cause:
            raise Problem(400, "limit_exceeded", "the JSON is nested too deeply; the limit is 200 levels") from None
        raise invalid_json(cause) from None


def invalid_json(cause: str) -> Problem:
    """Return the error for a body that cannot be parsed."""
    return Problem(400, "invalid_json", f"the body must be UTF-8 JSON with no key given twice: {cause}")


def validate(schema: type[Model], data: Any) -> Model:
    """Validate a request's parsed body. An invalid body raises a 422 that lists its first errors."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        raise invalid(error.errors(include_url=False)[:MAX_ERRORS], schema.__pydantic_core_schema__) from None


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    """Return pydantic's validator for any type. A validator is slow to build, so each is built only once."""
    return TypeAdapter(kind)


def validate_as(kind: Any, data: Any, *path: str | int) -> Any:
    """Validate data that did not come in the request, such as a dataset's, as the type `kind`.

    The first error raises a 422, and is named as if the data had stood at `path` in the request.
    """
    try:
        return adapter(kind).validate_python(data)
    except ValidationError as error:
        raise invalid(error.errors()[:1], adapter(kind).core_schema, path) from None


def invalid(errors: Sequence[PydanticError], schema: CoreSchema | None = None, at: Path = ()) -> Problem:
    """Turn pydantic's errors into one 422.

    `schema` is the core schema that gave the errors, and `at` is the path in the request of the value that it checked.
    """
    # A misspelt field is both unknown and missing. Unknown fields go first, because the misspelling is the cause.
    errors = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    first, *more = (_field_error(error, schema, at) for error in errors)
    code = _ERROR_CODES.get(errors[0]["type"], "invalid_input")
    return Problem(422, code, first["message"], first["field"], more=more)


def _field_error(error: PydanticError, schema: CoreSchema | None, at: Path) -> FieldError:
    path = [str(step) for step in (*at, *error["loc"]) if not _is_union_tag(step)]
    name = path[-1] if path else ""
    if error["type"] == "extra_forbidden":
        known_fields = _field_names_at(schema, error["loc"][:-1], {}) if schema else []
        message = f"unknown field {name[:_MAX_NAME_LENGTH]!r}{_suggest_field(name, known_fields)}"
    else:
        message = _reword(error, name)
    return {"field": ".".join(step[:_MAX_TEXT_LENGTH] for step in path), "message": message}


def _is_union_tag(step: str | int) -> bool:
    """pydantic puts a union's branch in an error's path. Branches are tagged in angle brackets, to tell them apart."""
    return isinstance(step, str) and step.startswith("<") and step.endswith(">")


def _reword(error: PydanticError, name: str) -> str:
    """Return the message for an error in the field `name`."""
    error_type = error["type"]
    context = error.get("ctx", {})
    if error_type in _FIXED_MESSAGES:
        return _FIXED_MESSAGES[error_type]
    if error_type in _BOUND_WORDS:
        return _out_of_range_message(error, name)
    if error_type == "too_long":
        return f"there are too many items; the limit is {context['max_length']:,}"
    if error_type == "too_short":
        return f"give at least {context['min_length']}"
    if error_type == "string_pattern_mismatch" and context["pattern"] in _PATTERN_MESSAGES:
        return _PATTERN_MESSAGES[context["pattern"]]
    if error_type in ("float_type", "int_type") and isinstance(error["input"], str):
        return "this must be a JSON number, without quotes or a unit"
    if error_type == "string_type" and ("maturity" in name or "tenor" in name):
        return 'this must be text, such as "5Y"'
    pydantic_message: str = error["msg"]
    return pydantic_message.removeprefix("Value error, ").replace("Input should", "this must")


def _out_of_range_message(error: PydanticError, name: str) -> str:
    """Name the bound that a number breaks, and point out a percentage that was sent in place of a decimal."""
    # The value goes through text, because a query gives text, and a JSON integer can be too large for a float.
    value = float(str(error["input"]))
    bound = next(iter(error["ctx"].values()))
    message = f"{value:g} is out of range: it must be {_BOUND_WORDS[error['type']]} {bound:g}"
    takes_decimal = any(word in name for word in _DECIMAL_WORDS) and not name.endswith("_bp")
    has_wrong_sign = value < 0 and bound == 0
    if takes_decimal and _MIN_LIKELY_PERCENT < abs(value) < _MAX_LIKELY_PERCENT and not has_wrong_sign:
        message += f". It is a decimal, not percent: for {value:g}% send {value / 100:g}"
    return message


def _suggest_field(name: str, known_fields: list[str]) -> str:
    """Return advice on the unknown field `name`, to be appended to its error's message."""
    # Whole words are tried first: `price` probably means `clean_price`, though the spellings are far apart.
    similar = [field for field in known_fields if name.lower() in field.split("_")]
    if not similar:
        similar = difflib.get_close_matches(name[:_MAX_NAME_LENGTH].lower(), known_fields, n=1)
    if similar:
        return f"; did you mean {' or '.join(map(repr, similar))}?"
    return f"; the fields here are {', '.join(known_fields)}" if known_fields else ""


def _field_names_at(schema: CoreSchema, path: Path, definitions: dict[str, CoreSchema]) -> list[str]:
    """Return the field names of the object that an error's `path` leads to, or no names if it leads to no object.

    `definitions` collects the schemas that other parts of the core schema refer to by name.
    """
    definitions.update({definition["ref"]: definition for definition in schema.get("definitions", ())})
    if schema["type"] == "definition-ref":
        return _field_names_at(definitions[schema["schema_ref"]], path, definitions)
    if "schema" in schema:
        # This only wraps another schema, as a default or a validator does, and so takes no step of the path.
        return _field_names_at(schema["schema"], path, definitions)
    if not path and _is_object(schema):
        return list(_fields_by_name(schema))
    for child in _children(schema, path):
        names = _field_names_at(child, path[1:], definitions) if child else []
        if names:
            return names
    return []


def _children(schema: CoreSchema, path: Path) -> list[CoreSchema | None]:
    """Return the schemas to which the first step of `path` may lead."""
    if schema["type"] == "union":
        # A choice may come with a label.
        return [choice[0] if isinstance(choice, tuple) else choice for choice in schema["choices"]]
    if not path:
        return []
    if _is_object(schema):
        return [_fields_by_name(schema).get(str(path[0]))]
    # What remains is a list, a map, or a union whose choices are by tag.
    return [schema.get("items_schema") or schema.get("values_schema") or schema.get("choices", {}).get(path[0])]


def _is_object(schema: CoreSchema) -> bool:
    return schema["type"] in ("model-fields", "typed-dict")


def _fields_by_name(schema: CoreSchema) -> dict[str, CoreSchema]:
    """Return an object's fields, by the names that they have in a request."""
    return {field.get("validation_alias") or name: field for name, field in schema["fields"].items()}
