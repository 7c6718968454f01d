"""Unions whose branch the caller names, so that an error speaks of that branch alone."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, Union

from pydantic import Discriminator, Tag, model_validator

from app.http.fields import Id, Name, Schema


class StoredCurve(Schema):
    """A stored curve: by `id`, or by `name` for the latest on or before the valuation date."""

    id: Id | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.id is None) == (self.name is None):
            raise ValueError("give either id or name")
        return self


def tagged_union(key: str, branches: Mapping[str, Any], stored: Any = None, dataset: Any = None) -> Any:
    """The union of `branches` by the value of `key`, and of the schemas that name a `stored` curve or a `dataset`."""

    def tag(value: object) -> str | None:
        fields = value if isinstance(value, dict) else getattr(value, "__dict__", {})
        if "dataset" in fields:
            return "<by dataset>"
        if key in fields:
            name = fields[key].lower() if isinstance(fields[key], str) else None
            return f"<{name}>" if name in branches else None
        return "<by key>" if "id" in fields or "name" in fields else None

    members = {name: each for name, each in {**branches, "by key": stored, "by dataset": dataset}.items() if each}
    advice = f"give an object whose `{key}` is one of {', '.join(branches)}"
    advice += "; or the `id` or `name` of a stored curve" * bool(stored) + "; or a `dataset`" * bool(dataset)
    return Annotated[
        Union[tuple(Annotated[branch, Tag(f"<{name}>")] for name, branch in members.items())],  # noqa: UP007
        Discriminator(tag, custom_error_type="unknown_kind", custom_error_message=advice),
    ]


def or_dataset(inline: Any, reference: Any) -> Any:
    """A list or a map written out, or an object that names a dataset in its place."""

    def tag(value: object) -> str:
        named = isinstance(value, reference) or (isinstance(value, dict) and isinstance(value.get("dataset"), str))
        return "<by dataset>" if named else "<inline>"

    return Annotated[Annotated[inline, Tag("<inline>")] | Annotated[reference, Tag("<by dataset>")], Discriminator(tag)]


def or_object(simple: Any, compound: Any) -> Any:
    """A number or a text, or an object that says more."""

    def tag(value: object) -> str:
        return "<object>" if isinstance(value, dict | Schema) else "<simple>"

    return Annotated[Annotated[simple, Tag("<simple>")] | Annotated[compound, Tag("<object>")], Discriminator(tag)]
