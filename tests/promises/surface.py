"""What programs rely on, and the changes to it that would break one."""

import importlib
import inspect
import re

import pricing_core
from app.cli import _parser
from app.settings import Settings
from tests.support import ROOT

_PROSE = ("description", "summary", "title", "example", "examples", "tags", "operationId")
_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
# An object in a reply may come to say what it holds.
_UNTYPED = {"additionalProperties": True, "type": "object"}


def _bare(value, named=False):
    if isinstance(value, dict):
        return {
            key.removeprefix("x-"): _bare(item, key == "properties" and not named)
            for key, item in value.items()
            if named or key not in _PROSE
        }
    return [_bare(item) for item in value] if isinstance(value, list) else value


def surface(openapi):
    """By name: each route, each schema, each setting, each flag and each public name of the library."""
    found = {
        f"{method} {path}": route for path, methods in openapi["paths"].items() for method, route in methods.items()
    }
    found = {name: _bare(route) for name, route in (found | openapi["components"]["schemas"]).items()}
    found |= {f"setting {name}": {"default": str(field.default)} for name, field in Settings.model_fields.items()}
    for command, parser in _parser()._subparsers._group_actions[0].choices.items():
        found[f"command {command}"] = {
            "enum": [flag for flag in parser._option_string_actions if flag != "--for-serve"]
        }
    for name in pricing_core.__all__:
        arguments = {} if name == "Figures" else inspect.signature(getattr(pricing_core, name)).parameters
        required = [each.name for each in arguments.values() if each.default is each.empty]
        found[f"pricing_core.{name}"] = {"arguments": list(arguments), "required": required}
    for module, names in re.findall(
        r"^\| `([\w.]+)` \| (`[\w`, ]+`) \|$", (ROOT / "docs/library.md").read_text(), re.MULTILINE
    ):
        for name in re.findall(r"\w+", names):
            item = getattr(importlib.import_module(f"pricing_core.{module}"), name)
            arguments = {} if name == "Side" else inspect.signature(item).parameters
            required = [each.name for each in arguments.values() if each.default is each.empty]
            found[f"pricing_core.{module}.{name}"] = {"arguments": list(arguments), "required": required}
    return found


def breaks(old, new, path=""):
    """Where `new` takes or gives less than `old`. Additions pass, unless they are required of a caller."""
    if old == _UNTYPED and isinstance(new, dict) and new.keys() & {"$ref", "anyOf", "oneOf"}:
        return []
    if isinstance(old, list) and isinstance(new, list):
        if path.endswith(".arguments"):
            return [path] * (new[: len(old)] != old)
        lost = [item for item in old if all(breaks(item, other) for other in new)]
        needed = [item for item in new if isinstance(item, dict) and item.get("required") is True]
        needed = [item for item in needed if all(breaks(other, item) for other in old)]
        return [f"{path}: {item}" for item in lost + needed]
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [path] * (old != new)
    if ("anyOf" in new and "anyOf" not in old) or ("oneOf" in new and "oneOf" not in old):
        # A field of a request may come to take more.
        members = new.get("anyOf") or new["oneOf"]
        return [f"{path}: {item}" for item in old.get("anyOf", [old]) if all(breaks(item, each) for each in members)]
    found, keys = [], [*old]
    if not path.endswith(".properties"):
        found += [f"{path}.{key}" for key in _FLOORS if key in new and new[key] > old.get(key, -1e999)]
        found += [f"{path}.{key}" for key in _CEILINGS if key in new and new[key] < old.get(key, 1e999)]
        found += [f"{path}.{key}" for key in ("enum", "pattern") if key in new and key not in old]
        keys = [key for key in keys if key not in _FLOORS + _CEILINGS]
        # Only requests refuse unknown fields. They may come to require less, and replies to promise more.
        if old.get("additionalProperties") is False or "arguments" in old:
            found += [
                f"{path}.required: {name}" for name in new.get("required", []) if name not in old.get("required", [])
            ]
            keys = [key for key in keys if key != "required"]
    return found + [fault for key in keys for fault in breaks(old[key], new.get(key), f"{path}.{key}")]
