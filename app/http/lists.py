"""Two wrappers for the fields of large requests.

`lenient` validates a list or a map so that an invalid item costs only itself, and the other items are still used.
`remembered` skips the validation of a value that a recent request has already sent.
"""

import marshal
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Annotated, Any, NamedTuple, get_origin

from pydantic import Field, ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from app.http.errors import Problem
from app.http.validation import MAX_ERRORS, PydanticError, adapter, invalid

# These types of pydantic error show a mistake in the calling program, and not in one item's data.
_PROGRAM_ERROR_TYPES = ("extra_forbidden", "finite_number", "too_long")
# Items are validated in chunks, because the errors of all items at once take a thousand times the items' memory.
_CHUNK_SIZE = 2000
# Later versions of marshal write equal values differently, according to which of their parts are one object.
_MARSHAL_VERSION = 2


class InvalidItem(NamedTuple):
    """Stands in for an item that is not valid. `sent` is the raw item, and the problem's field starts at that item."""

    sent: Any
    problem: Problem


def lenient(
    collection_type: Any,
    max_items: int,
    min_items: int | None = None,
    needing_validation: Callable[[list[Any]], Sequence[int]] | None = None,
) -> Any:
    """Return the annotation of a `list[...]` or `dict[...]` field in which an invalid item becomes an `InvalidItem`.

    An error that shows a mistake in the calling program, such as an unknown field, still fails the whole request.
    `needing_validation` is a quicker check of a list's raw items. It gives the positions of those that it cannot vouch
    for, and the other items are kept as they were sent.
    """

    def validate_collection(value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        if not value or type(value) is not get_origin(collection_type):
            return validate(value)
        field = info.field_name or ""
        if len(value) > max_items:
            raise Problem(422, "limit_exceeded", f"there are too many items; the limit is {max_items:,}", field)
        validator = _LenientValidator(collection_type, field, validate, needing_validation)
        return validator.validate_list(value) if isinstance(value, list) else validator.validate_map(value)

    length = Field(min_length=min_items, max_length=max_items)
    return Annotated[collection_type, length, WrapValidator(validate_collection)]


class _LenientValidator(NamedTuple):
    """Validates the request's `field` in chunks. `validate` is pydantic's validator for the whole collection."""

    collection_type: Any
    field: str
    validate: ValidatorFunctionWrapHandler
    needing_validation: Callable[[list[Any]], Sequence[int]] | None

    def validate_list(self, raw_items: list[Any]) -> list[Any]:
        items = []
        for start in range(0, len(raw_items), _CHUNK_SIZE):
            chunk = raw_items[start : start + _CHUNK_SIZE]
            positions = self.needing_validation(chunk) if self.needing_validation else range(len(chunk))
            if positions:
                indices = [start + position for position in positions]
                validated = self._validate_list_chunk([chunk[position] for position in positions], indices)
                for position, item in zip(positions, validated, strict=True):
                    chunk[position] = item
            items += chunk
        return items

    def validate_map(self, raw_items: dict[str, Any]) -> dict[str, Any]:
        items: dict[str, Any] = {}
        remaining = iter(raw_items.items())
        while chunk := dict(islice(remaining, _CHUNK_SIZE)):
            items |= self._validate_map_chunk(chunk)
        return items

    def _validate_list_chunk(self, chunk: list[Any], indices: Sequence[int]) -> list[Any]:
        try:
            return list(self.validate(chunk))
        except ValidationError as error:
            errors = error.errors(include_url=False)
        invalid_items = self._invalid_items(chunk, errors, indices)
        valid_items = iter(self.validate([item for index, item in enumerate(chunk) if index not in invalid_items]))
        return [invalid_items[index] if index in invalid_items else next(valid_items) for index in range(len(chunk))]

    def _validate_map_chunk(self, chunk: dict[str, Any]) -> dict[str, Any]:
        try:
            return dict(self.validate(chunk))
        except ValidationError as error:
            errors = error.errors(include_url=False)
        invalid_items = self._invalid_items(chunk, errors, indices=())
        others = {key: item for key, item in chunk.items() if key not in invalid_items}
        valid_items: dict[str, Any] = self.validate(others) if others else {}
        # Starting from the chunk keeps the items in the order in which they were sent.
        return chunk | valid_items | invalid_items

    def _invalid_items(self, chunk: Any, errors: list[Any], indices: Sequence[int]) -> dict[Any, InvalidItem]:
        """Return each invalid item with its first error, by its key or its index in the chunk.

        `indices` are those of a list chunk's items in the whole list.
        """
        errors_by_item: dict[str | int, list[PydanticError]] = defaultdict(list)
        for error in errors:
            errors_by_item[error["loc"][0]].append(error)
        invalid_items = {}
        for key, item_errors in errors_by_item.items():
            if any(_is_program_error(error, key, chunk[key]) for error in item_errors):
                raise self._request_error(item_errors, indices[key] if isinstance(key, int) else key)
            first_error = {**item_errors[0], "loc": item_errors[0]["loc"][1:]}
            invalid_items[key] = InvalidItem(chunk[key], invalid([first_error]))
        return invalid_items

    def _request_error(self, item_errors: list[PydanticError], key: str | int) -> Problem:
        """Return the error that fails the whole request because of the item at `key` in the whole collection."""
        located = [{**error, "loc": (key, *error["loc"][1:])} for error in item_errors[:MAX_ERRORS]]
        return invalid(located, adapter(self.collection_type).core_schema, [self.field])


def _is_program_error(error: PydanticError, key: str | int, raw_item: object) -> bool:
    """Whether an error should fail the whole request. That includes any error that leaves the item with no name."""
    if error["type"] in _PROGRAM_ERROR_TYPES or not isinstance(raw_item, dict):
        return True
    # The steps in angle brackets are the tags of a union's branches. pydantic calls a map's key "[key]".
    path_in_item = [step for step in error["loc"][1:] if not str(step).startswith("<")]
    if path_in_item and path_in_item[0] in ("id", "[key]"):
        return True
    is_in_list = isinstance(key, int)
    return is_in_list and type(raw_item.get("id")) not in (str, int)


def remembered(size: int) -> WrapValidator:
    """Return an annotation that keeps up to `size` validated values, for a field that many requests repeat.

    Requests then share one validated object, so nothing may change that object.
    """
    validated_by_content: dict[bytes, Any] = {}

    def validate_once(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            content = marshal.dumps(value, _MARSHAL_VERSION)
        except ValueError:
            # The value is not plain JSON data.
            return validate(value)
        validated = validated_by_content.get(content)
        if validated is None:
            if len(validated_by_content) >= size:
                validated_by_content.clear()
            validated = validate(value)
            validated_by_content[content] = validated
        return validated

    return WrapValidator(validate_once)
