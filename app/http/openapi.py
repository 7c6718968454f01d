"""The OpenAPI document, in the forms that generators of clients read."""

import json
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.http.errors import ProblemDocument
from app.http.tables import FORMAT_PARAMETER


def describe_for_clients(app: FastAPI) -> None:
    describe = app.openapi

    def openapi() -> dict[str, Any]:
        document = describe()
        schemas = document["components"]["schemas"]
        problem = TypeAdapter(ProblemDocument).json_schema(ref_template="#/components/schemas/{model}")
        schemas.update(problem.pop("$defs"), ProblemDocument=problem)
        for schema in schemas.values():
            _type_the_maps(schema)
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


def _type_the_maps(schema: Any) -> None:
    """Generators pass over `patternProperties`, and would leave the values of a map by name untyped."""
    for part in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        _type_the_maps(part)
    if isinstance(schema, dict) and "patternProperties" in schema:
        (schema["additionalProperties"],) = schema["patternProperties"].values()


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
