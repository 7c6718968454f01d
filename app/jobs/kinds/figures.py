"""A job's figures as plain JSON, in the units of their names."""

from collections.abc import Mapping
from typing import Any

import orjson

from app.jobs.kinds.spec import Json


def finite(value: Any) -> Any:
    """Plain JSON, without the fields that are NaN, infinite or None."""
    plain = orjson.loads(orjson.dumps(value, default=lambda array: array.tolist()))
    return _without_nulls(plain)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def in_bp(summary: Mapping[str, float]) -> Json:
    """An `error_summary` of spreads or yields that were given to it in basis points."""
    return {f"{name}_bp" if name in ("mean_error", "mae", "rmse") else name: value for name, value in summary.items()}
