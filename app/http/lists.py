"""Wrappers for a schema's field: one that spares a list's good items, and one that remembers a repeated part."""

import marshal
from collections import defaultdict
from contextlib import suppress
from functools import cache
from itertools import islice
from operator import itemgetter
from types import GenericAlias, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator
from typing_extensions import is_typeddict

from app.http.errors import Problem
from app.http.fields import STRICT
from app.http.validation import adapter, invalid

_FATAL = ("extra_forbidden", "finite_number", "too_long")
# Items are read this many at a time, since the errors of all at once take a thousand times their size.
_PART = 2000


class InvalidItem(NamedTuple):
    """An item of a list that is not valid, as it was sent. The problem's field counts from the item."""

    sent: Any
    problem: Problem


@cache
def _columns(item: Any) -> dict[str, TypeAdapter[Any]]:
    # Of a union, the first kind is the usual one.
    while get_origin(item) in (Annotated, Union, UnionType):
        item = get_args(item)[0]
    hints = get_type_hints(item, include_extras=True) if is_typeddict(item) else {}
    lists: dict[str, Any] = {name: GenericAlias(list, hints[name]) for name in getattr(item, "__required_keys__", ())}
    return {name: TypeAdapter(each, config=STRICT) for name, each in lists.items()}


def _valid_as_sent(item: Any, part: list[Any]) -> bool:
    """Whether each has just the required fields, and needs no change. By column that takes a quarter of the time."""
    columns = _columns(item)
    with suppress(TypeError, KeyError, ValidationError):
        if columns and set(map(len, part)) == {len(columns)}:
            for name, column in columns.items():
                values = list(map(itemgetter(name), part))
                values = list(set(values)) if type(values[0]) is str else values
                if column.validate_python(values) != values:
                    return False
            return True
    return False


def _read_part(kind: Any, part: Any, offset: int, field: str, read: ValidatorFunctionWrapHandler) -> Any:
    try:
        return part if isinstance(part, list) and _valid_as_sent(kind.__args__[0], part) else read(part)
    except ValidationError as error:
        faults = error.errors(include_url=False)
    by_item = defaultdict(list)
    for fault in faults:
        key, *path = fault["loc"]
        # These are faults of the calling program, not of one item's data, and refuse the whole request.
        if (
            [step for step in path if not str(step).startswith("<")][:1] in (["id"], ["[key]"])
            or fault["type"] in _FATAL
            or not isinstance(part[key], dict)
            or (isinstance(key, int) and type(part[key].get("id")) not in (str, int))
        ):
            own = [
                {**each, "loc": (key + offset if isinstance(key, int) else key, *each["loc"][1:])}
                for each in faults
                if each["loc"][0] == key
            ]
            raise invalid(own[:20], adapter(kind).core_schema, [field])
        by_item[key].append({**fault, "loc": path})
    faulty: dict[Any, InvalidItem] = {key: InvalidItem(part[key], invalid(each[:1])) for key, each in by_item.items()}
    if isinstance(part, dict):
        good = {key: item for key, item in part.items() if key not in faulty}
        return part | (read(good) if good else {}) | faulty
    rest = iter(read([item for place, item in enumerate(part) if place not in faulty]))
    return [faulty.get(place) or next(rest) for place in range(len(part))]


def lenient(kind: Any, most: int, least: int | None = None) -> Any:
    """A list or a map of up to `most` items, in which one's faults cost only itself, and make it a `InvalidItem`."""

    def read_all(value: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if not value or type(value) is not kind.__origin__:
            return read(value)
        field, starts = info.field_name or "", range(0, len(value), _PART)
        if len(value) > most:
            raise Problem(422, "limit_exceeded", f"there are too many items; the limit is {most:,}", field)
        if isinstance(value, list):
            return [item for at in starts for item in _read_part(kind, value[at : at + _PART], at, field, read)]
        pairs = iter(value.items())
        return dict(
            pair for _ in starts for pair in _read_part(kind, dict(islice(pairs, _PART)), 0, field, read).items()
        )

    return Annotated[kind, Field(min_length=least, max_length=most), WrapValidator(read_all)]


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
