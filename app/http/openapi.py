"""Rewrites FastAPI's OpenAPI document where generators of clients would misread it."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.http.errors import ProblemDocument
from app.http.tables import FORMAT_PARAMETER

JsonObject = dict[str, Any]

_SCHEMAS = "#/components/schemas/"
# The two forms of a reference to a stored record. Unlike the schema `StoredCurve`, each form requires its one field.
_STORED_REFERENCES = {
    f"StoredBy{key.title()}": {
        "type": "object",
        "properties": {key: {"type": "string"}},
        "required": [key],
        "additionalProperties": False,
    }
    for key in ("id", "name")
}


def describe_for_clients(app: FastAPI) -> None:
    """Make the app serve the rewritten document in place of FastAPI's."""
    fastapi_document = app.openapi

    def openapi() -> JsonObject:
        document = fastapi_document()
        _rewrite_schemas(document["components"]["schemas"])
        for path, operations in document["paths"].items():
            for operation in operations.values():
                _rewrite_operation(path, operation)
        document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
        # The empty alternative makes the key optional: a key is needed only if the service has any.
        document["security"] = [{"apiKey": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _rewrite_schemas(schemas: dict[str, JsonObject]) -> None:
    # No route declares the problem document as its model, so FastAPI does not know of it.
    problem = TypeAdapter(ProblemDocument).json_schema(ref_template=_SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"))
    schemas["ProblemDocument"] = problem
    schemas.update(_STORED_REFERENCES)
    for schema in _nested_objects(schemas):
        _give_map_values_a_type(schema)
        for keyword in ("anyOf", "oneOf"):
            if members := schema.get(keyword):
                _split_stored_reference(members)
                _put_most_specific_first(members, schemas)
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            _move_default_to_description(field)


def _nested_objects(value: object) -> Iterator[JsonObject]:
    """Yield every JSON object in `value`, inner objects before the object that contains them."""
    if isinstance(value, dict):
        for child in list(value.values()):
            yield from _nested_objects(child)
        yield value
    elif isinstance(value, list):
        for child in value:
            yield from _nested_objects(child)


def _give_map_values_a_type(schema: JsonObject) -> None:
    """Generators ignore `patternProperties`, and would leave the values of a map by name untyped."""
    if "patternProperties" in schema:
        (value_schema,) = schema["patternProperties"].values()
        schema["additionalProperties"] = value_schema


def _split_stored_reference(members: list[JsonObject]) -> None:
    """In a union of an index's terms and a stored index, replace the stored index by its two forms.

    Neither `IndexTerms` nor `StoredCurve` requires a field, so a generated client could not tell the two apart.
    """
    stored = {"$ref": f"{_SCHEMAS}StoredCurve"}
    if {"$ref": f"{_SCHEMAS}IndexTerms"} in members and stored in members:
        others = [member for member in members if member != stored]
        members[:] = [{"$ref": _SCHEMAS + name} for name in _STORED_REFERENCES] + others


class _Vagueness(NamedTuple):
    """A sort key for the members of a union. False sorts first, and earlier fields matter more."""

    is_unnamed: bool
    is_not_dataset: bool = False
    has_no_tag: bool = False
    requires_nothing: bool = False
    is_subset_of_another: bool = False


def _put_most_specific_first(members: list[JsonObject], schemas: dict[str, JsonObject]) -> None:
    """Sort a union's members in place.

    A generated client reads an object as the first member whose required fields it has, and drops its other fields.
    """
    named_schemas = [schemas[member["$ref"].removeprefix(_SCHEMAS)] for member in members if "$ref" in member]

    def vagueness(member: JsonObject) -> _Vagueness:
        if "$ref" not in member:
            return _Vagueness(is_unnamed=True)
        schema = schemas[member["$ref"].removeprefix(_SCHEMAS)]
        fields = schema.get("properties", {})
        required = schema.get("required", [])
        return _Vagueness(
            is_unnamed=False,
            is_not_dataset="dataset" not in required,
            has_no_tag=not any("const" in fields[name] for name in required),
            requires_nothing=not required,
            is_subset_of_another=any(fields.keys() < other.get("properties", {}).keys() for other in named_schemas),
        )

    if len(named_schemas) > 1:
        members.sort(key=vagueness)


def _move_default_to_description(field: JsonObject) -> None:
    """openapi-typescript would make a caller give every field that has a `default`."""
    if "default" not in field:
        return
    default = field.pop("default")
    field["x-default"] = default
    if default not in ([], {}):
        field["description"] = f"{field.get('description', '')} (default: `{json.dumps(default)}`)".lstrip()


def _rewrite_operation(path: str, operation: JsonObject) -> None:
    """Give an operation one type of reply, and describe its `format` parameter.

    Generators would type a reply as "JSON or text", and make each caller find out which. CSV has its own routes.
    """
    reply = operation["responses"].get("200", {})
    if "application/json" in reply.get("content", {}):
        reply["content"] = {"application/json": reply["content"]["application/json"]}
    parameters = operation.get("parameters", ())
    for parameter in parameters:
        if parameter["name"] == "format":
            parameter["description"] = FORMAT_PARAMETER["description"]
    if path.endswith(".csv"):
        # Both of these parameters ask for something other than CSV.
        operation["parameters"] = [
            parameter for parameter in parameters if parameter["name"] not in ("format", "field")
        ]
