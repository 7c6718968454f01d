"""Checking a book's trades a column at a time, which takes a fraction of the time of building a model for each.

Trades of one type that have the same fields form a table. Each column goes through its field's own validator. If every
value is valid and would come out as it went in, the trades are kept as the plain dicts that were sent. Any other trade
is left to its schema, which also words the error.
"""

from collections import defaultdict
from functools import cache
from operator import itemgetter
from types import GenericAlias
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationError

from app.http.fields import STRICT
from app.pricing.catalog import TRADE_SCHEMAS
from app.pricing.trades import BookTrade

# Fewer trades than this are validated as quickly one by one.
_MIN_ROWS = 8


def trades_needing_validation(trades: list[Any]) -> list[int]:
    """The positions of the trades that cannot be kept as they were sent, in order."""
    if set(map(type, trades)) != {dict}:
        return list(range(len(trades)))
    if len(set(map(len, trades))) == 1 and _are_valid_unchanged(trades):
        return []
    tables = defaultdict(list)
    for position, trade in enumerate(trades):
        tables[str(trade.get("type")), *trade].append(position)
    rejected = [rows for rows in tables.values() if not _are_valid_unchanged(list(map(trades.__getitem__, rows)))]
    return sorted(position for rows in rejected for position in rows)


def _are_valid_unchanged(trades: list[dict[str, Any]]) -> bool:
    """For trades that have equally many fields. A trade with other fields than the first fails the check."""
    first = trades[0]
    type_name = str(first.get("type", "cds"))
    schema = TRADE_SCHEMAS.get(type_name)
    if schema is None or len(trades) < _MIN_ROWS or not _can_check_by_column(schema, frozenset(first)):
        return False
    try:
        for name in first:
            values = list(map(itemgetter(name), trades))
            # Texts such as sides and maturities repeat, and each needs checking only once. An index that is written
            # out cannot be hashed, and so fails the check: it needs its model.
            if name == "index" or (type(values[0]) is str and name != "id"):
                values = list(set(values))
            if not _is_unchanged(_column(schema, name), values) or (name == "type" and values != [type_name]):
                return False
    except (TypeError, KeyError, ValidationError):
        return False
    return True


def _is_unchanged(column: TypeAdapter[Any], values: list[Any]) -> bool:
    """Dates and nested fields become objects, which are written back as JSON before they are compared."""
    validated = column.validate_python(values)
    if validated == values:
        return True
    return bool(column.dump_python(validated, mode="json", exclude_unset=True, by_alias=True) == values)


def _can_check_by_column(schema: type[BookTrade], names: frozenset[str]) -> bool:
    """The fields must be known and complete, and the schema must have no rule that reads several of them."""
    required = {name for name, field in schema.model_fields.items() if field.is_required()}
    rules = schema.__pydantic_decorators__
    has_own_rules = rules.field_validators or any(
        rule.info.mode != "before" for rule in rules.model_validators.values()
    )
    return required <= names <= schema.model_fields.keys() and not has_own_rules


def build_column_validators() -> None:
    """Build the validators of the columns that most books have, so that a process's first book need not."""
    for schema in (TRADE_SCHEMAS["cds"], TRADE_SCHEMAS["bond"]):
        for name, field in schema.model_fields.items():
            if field.is_required() or name in ("curve", "side"):
                _column(schema, name).validate_python([])


@cache
def _column(schema: type[BookTrade], name: str) -> TypeAdapter[Any]:
    field = schema.model_fields[name]
    cell: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    column: Any = GenericAlias(list, cell)
    return TypeAdapter(column, config=STRICT)
