"""Unions of schemas in which the input's own shape picks the branch, so that an error speaks of that branch alone.

A branch's tag is written in angle brackets. pydantic puts the tag into an error's path, and the brackets let the
service take it out again.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Self, Union

from pydantic import Discriminator, Tag, model_validator

from app.http.fields import Id, Name, Schema

_BY_KEY = "<by key>"
_BY_DATASET = "<by dataset>"


class StoredCurve(Schema):
    """A stored curve: by `id`, or by `name` for the latest on or before the valuation date."""

    id: Id | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _require_one_key(self) -> Self:
        if (self.id is None) == (self.name is None):
            raise ValueError("give either id or name")
        return self


def tagged_union(key: str, branches: Mapping[str, Any], stored: Any = None, dataset: Any = None) -> Any:
    """Return the union of the schemas `branches`, of which the value of the field `key` names one.

    The schema `stored`, if given, takes an object with an `id` or a `name` in place of that field. The schema
    `dataset`, if given, takes any object with a `dataset`.
    """

    def tag_of(value: object) -> str | None:
        # pydantic passes a dict when it validates, and a schema's instance when it serialises.
        fields = value if isinstance(value, dict) else getattr(value, "__dict__", {})
        if "dataset" in fields:
            return _BY_DATASET
        if key in fields:
            name = fields[key].lower() if isinstance(fields[key], str) else None
            return f"<{name}>" if name in branches else None
        return _BY_KEY if "id" in fields or "name" in fields else None

    members = [Annotated[branch, Tag(f"<{name}>")] for name, branch in branches.items()]
    message = f"give an object whose `{key}` is one of {', '.join(branches)}"
    if stored:
        members.append(Annotated[stored, Tag(_BY_KEY)])
        message += "; or the `id` or `name` of a stored curve"
    if dataset:
        members.append(Annotated[dataset, Tag(_BY_DATASET)])
        message += "; or a `dataset`"
    discriminator = Discriminator(tag_of, custom_error_type="unknown_kind", custom_error_message=message)
    return Annotated[Union[tuple(members)], discriminator]  # noqa: UP007


def or_dataset(inline: Any, reference: Any) -> Any:
    """Return the union of the list or map `inline` and the schema `reference`, which names a dataset in its place."""

    def tag_of(value: object) -> str:
        if isinstance(value, reference) or (isinstance(value, dict) and isinstance(value.get("dataset"), str)):
            return _BY_DATASET
        return "<inline>"

    return Annotated[Annotated[inline, Tag("<inline>")] | Annotated[reference, Tag(_BY_DATASET)], Discriminator(tag_of)]


def or_object(simple: Any, compound: Any) -> Any:
    """Return the union of the number or text `simple` and the schema `compound`, an object that says more."""

    def tag_of(value: object) -> str:
        return "<object>" if isinstance(value, dict | Schema) else "<simple>"

    return Annotated[Annotated[simple, Tag("<simple>")] | Annotated[compound, Tag("<object>")], Discriminator(tag_of)]
