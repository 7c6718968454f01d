"""Results as JSON, in which every number must be finite."""

import math
from collections.abc import Iterable

import orjson

from pricing_core.errors import InputError


def to_json(reply: object) -> bytes:
    """Return `reply` as UTF-8 JSON. A NaN or an infinity anywhere in the reply raises an `InputError`."""
    text = orjson.dumps(reply)
    # orjson writes such a number as null. Few replies have a null, so only those replies are searched.
    if b"null" in text:
        path = _path_of_first_not_finite(reply)
        if path is not None:
            raise not_finite(path.strip("."))
    return text


def not_finite(field: str = "") -> InputError:
    """Return the error for inputs whose result is NaN or infinite. `field` is the result's dotted path in the reply."""
    subject = f"{field} in the reply" if field else "a number"
    message = f"{subject} overflows on these inputs; check the size of the rates and parameters"
    return InputError(message, code="not_finite")


def _path_of_first_not_finite(value: object) -> str | None:
    """Return the path to the first NaN or infinity in `value`, with a dot after each step, or None if there is none."""
    children: Iterable[tuple[object, object]]
    if isinstance(value, float):
        return None if math.isfinite(value) else ""
    if isinstance(value, dict):
        children = value.items()
    elif isinstance(value, list | tuple):
        children = enumerate(value)
    else:
        return None
    for key, child in children:
        rest_of_path = _path_of_first_not_finite(child)
        if rest_of_path is not None:
            return f"{key}.{rest_of_path}"
    return None
