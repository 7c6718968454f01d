"""The OpenAPI document, in the forms that generators of clients read."""

import json
from collections.abc import Iterator
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.http.errors import ProblemDocument
from app.http.tables import FORMAT_PARAMETER

_SCHEMAS = "#/components/schemas/"
_BY_KEY = {
    f"StoredBy{key.title()}": {
        "type": "object",
        "properties": {key: {"type": "string"}},
        "required": [key],
        "additionalProperties": False,
    }
    for key in ("id", "name")
}


def describe_for_clients(app: FastAPI) -> None:
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe()
        schemas = document["components"]["schemas"]
        problem = TypeAdapter(ProblemDocument).json_schema(ref_template=_SCHEMAS + "{model}")
        schemas.update(problem.pop("$defs"), ProblemDocument=problem)
        schemas.update(_BY_KEY)
        for part in _objects(schemas):
            _type_the_map(part)
            for members in filter(None, map(part.get, ("anyOf", "oneOf"))):
                _most_exact_first(members, schemas)
        for schema in schemas.values():
            for field in schema.get("properties", {}).values():
                _word_the_default(field)
        for path, methods in document["paths"].items():
            for route in methods.values():
                _one_kind_of_reply(path, route)
        document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
        # A key is needed only where the service has any.
        document["security"] = [{"apiKey": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _objects(part: Any) -> Iterator[dict[str, Any]]:
    for inner in list(part.values()) if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _objects(inner)
    if isinstance(part, dict):
        yield part


def _type_the_map(schema: dict[str, Any]) -> None:
    """Generators pass over `patternProperties`, and would leave the values of a map by name untyped."""
    if "patternProperties" in schema:
        (schema["additionalProperties"],) = schema["patternProperties"].values()


def _most_exact_first(members: list[dict[str, Any]], schemas: dict[str, Any]) -> None:
    """A generated client reads an object as the first member whose required fields it has, and drops the rest."""
    if {"$ref": f"{_SCHEMAS}IndexTerms"} in members and (stored := {"$ref": f"{_SCHEMAS}StoredCurve"}) in members:
        # Neither requires a field.
        members[:] = [*({"$ref": _SCHEMAS + name} for name in _BY_KEY), *(each for each in members if each != stored)]
    named = [schemas[each["$ref"].removeprefix(_SCHEMAS)] for each in members if "$ref" in each]

    def looseness(member: dict[str, Any]) -> tuple[bool, ...]:
        if "$ref" not in member:
            return (True,) * 5
        schema = schemas[member["$ref"].removeprefix(_SCHEMAS)]
        fields, required = schema.get("properties", {}), schema.get("required", [])
        tagged = any("const" in fields[name] for name in required)
        within_another = any(fields.keys() < each.get("properties", {}).keys() for each in named)
        return "dataset" not in required, not tagged, not required, within_another

    if len(named) > 1:
        members.sort(key=looseness)


def _word_the_default(field: dict[str, Any]) -> None:
    """openapi-typescript would make a caller give every field that has a `default`."""
    if "default" in field:
        field["x-default"] = default = field.pop("default")
        if default not in ([], {}):
            field["description"] = f"{field.get('description', '')} (default: `{json.dumps(default)}`)".lstrip()


def _one_kind_of_reply(path: str, route: dict[str, Any]) -> None:
    """Generators would type a reply as JSON or text, and make each caller tell which. CSV has its own routes."""
    reply = route["responses"].get("200", {})
    if "application/json" in reply.get("content", {}):
        reply["content"] = {"application/json": reply["content"]["application/json"]}
    for parameter in route.get("parameters", ()):
        if parameter["name"] == "format":
            parameter["description"] = FORMAT_PARAMETER["description"]
    if path.endswith(".csv"):
        route["parameters"] = [each for each in route.get("parameters", ()) if each["name"] not in ("format", "field")]
