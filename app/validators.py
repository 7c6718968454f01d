"""Wrappers for a schema's field: one that spares a list's good items, and one that remembers a repeated part."""

import marshal
from collections import defaultdict
from typing import Any, NamedTuple

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from pydantic_core import PydanticKnownError

from app.errors import Problem
from app.validation import invalid

_FATAL = ("extra_forbidden", "finite_number", "too_long")


class Faulty(NamedTuple):
    """An item of a list that is not valid, as it was sent. The problem's field counts from the item."""

    sent: Any
    problem: Problem


def _spare_the_rest(most: int, value: Any, read: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, dict | list) and len(value) > most:
        raise PydanticKnownError("too_long", {"field_type": "List", "max_length": most, "actual_length": len(value)})
    try:
        return read(value)
    except ValidationError as error:
        by_item = defaultdict(list)
        for fault in error.errors(include_url=False):
            key, *path = fault["loc"] or (None,)
            # These are faults of the calling program, not of one item's data, and refuse the whole request.
            if (
                key is None
                or path[:1] in (["id"], ["[key]"])
                or fault["type"] in _FATAL
                or not isinstance(value[key], dict)
            ):
                raise
            by_item[key].append({**fault, "loc": path})
    faulty: dict[Any, Faulty] = {key: Faulty(value[key], invalid(faults[:1])) for key, faults in by_item.items()}
    if isinstance(value, dict):
        good = {key: item for key, item in value.items() if key not in faulty}
        return value | (read(good) if good else {}) | faulty
    rest = iter(read([item for place, item in enumerate(value) if place not in faulty]))
    return [faulty.get(place) or next(rest) for place in range(len(value))]


def lenient(most: int) -> WrapValidator:
    """For a list or a map of up to `most` items: one's faults cost only itself, and make it a `Faulty`."""
    return WrapValidator(lambda value, read: _spare_the_rest(most, value, read))


def remembered(size: int) -> WrapValidator:
    """For a part that many requests repeat, and that no one changes: its last few results are kept."""
    known: dict[bytes, Any] = {}

    def validate_once(value: Any, read: ValidatorFunctionWrapHandler) -> Any:
        try:
            key = marshal.dumps(value, 2)
        except ValueError:
            return read(value)
        result = known.get(key)
        if result is None:
            if len(known) >= size:
                known.clear()
            result = known[key] = read(value)
        return result

    return WrapValidator(validate_once)
