"""Unions whose branch the caller names, so that an error speaks of that branch alone."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, Union

from pydantic import Discriminator, Tag, model_validator

from app.fields import Id, Name, Schema


class StoredCurve(Schema):
    """A stored curve: by `id`, or by `name` for the latest on or before the valuation date."""

    id: Id | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.id is None) == (self.name is None):
            raise ValueError("give either id or name")
        return self


def tagged_union(key: str, branches: Mapping[str, Any], *, stored: bool = False) -> Any:
    """The union of `branches` by the value of `key`. With `stored`, an object without the key names a stored curve."""

    def tag(value: object) -> str | None:
        fields = value if isinstance(value, dict) else getattr(value, "__dict__", {})
        if key in fields:
            return f"<{fields[key]}>" if isinstance(fields[key], str) and fields[key] else None
        return "<>" if "id" in fields or "name" in fields else None

    members = {**branches, "": StoredCurve} if stored else branches
    advice = f"give an object whose `{key}` is one of {', '.join(branches)}"
    return Annotated[
        Union[tuple(Annotated[branch, Tag(f"<{name}>")] for name, branch in members.items())],  # noqa: UP007
        Discriminator(
            tag,
            custom_error_type="unknown_kind",
            custom_error_message=advice + ("; or the `id` or `name` of a stored curve" if stored else ""),
        ),
    ]
