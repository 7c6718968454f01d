"""Request schemas for a model's parameters, made from the model's declaration in the core."""

from typing import Annotated, Any

from pydantic import Field, create_model
from pydantic.fields import FieldInfo

from app.http.fields import Schema
from pricing_core.models.parameters import Group, GroupList, Number, Parameter

# The schemas made so far, by title. A group that two models share must appear only once in the API docs.
_SCHEMAS: dict[str, tuple[Group, type[Schema]]] = {}


def number_field(number: Number) -> FieldInfo:
    """Return the pydantic field that has a declared number's bounds and description."""
    bounds = number.bounds
    options: dict[str, Any] = {
        "gt" if bounds.open_lower else "ge": bounds.lower,
        "lt" if bounds.open_upper else "le": bounds.upper,
        "description": number.description,
    }
    field: FieldInfo = Field(**options)
    return field


def group_schema(group: Group) -> type[Schema]:
    """Return the schema of a group of parameters. It has the group's title as its name, and requires every member."""
    if group.title not in _SCHEMAS:
        _SCHEMAS[group.title] = group, _new_schema(group)
    first_group, schema = _SCHEMAS[group.title]
    if first_group != group:
        raise TypeError(f"two different groups of parameters have the title {group.title}")
    return schema


def _new_schema(group: Group) -> type[Schema]:
    fields: dict[str, Any] = {name: (_field_type(member), ...) for name, member in group.members.items()}
    return create_model(group.title, __base__=Schema, __doc__=group.description, __module__=__name__, **fields)


def _field_type(parameter: Parameter) -> Any:
    if isinstance(parameter, Number):
        return Annotated[float, number_field(parameter)]
    if isinstance(parameter, Group):
        return group_schema(parameter)
    if isinstance(parameter, GroupList):
        item: Any = group_schema(parameter.item)
        return Annotated[list[item], Field(min_length=1, max_length=parameter.max_length)]
    raise TypeError("a model with parameters by maturity needs a schema of its own, as PiecewiseCurve is")
