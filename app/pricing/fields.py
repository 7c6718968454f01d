"""From the library's names for inputs to a request's: `premium` is `premium_bp`, and `maturity` is in `contract`."""

from collections.abc import Collection, Sequence
from types import TracebackType
from typing import Any

from pricing_core.engine.trade_fields import wire_field
from pricing_core.errors import InputError
from pricing_core.risk.measures import Measure


def decimal(basis_points: float | None) -> float | None:
    return None if basis_points is None else basis_points / 1e4


def measures(names: Sequence[str]) -> list[Measure]:
    return [Measure(name) for name in names]


def in_order_asked(risk: dict[str, Any], names: Sequence[str]) -> Any:
    return {name: risk[name] for name in names}


class request_fields:
    """Gives an `InputError` of the block the path of its field in the request.

    A field that is one of `terms` is inside the object `parent`. An error that names no field is about `otherwise`.
    This is a class because a generator-based context manager costs a microsecond on the pricing path.
    """

    __slots__ = ("_otherwise", "_parent", "_terms")

    def __init__(self, parent: str, terms: Collection[str], otherwise: str = "") -> None:
        self._parent = parent
        self._terms = terms
        self._otherwise = otherwise

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            field = wire_field(error.field)
            error.field = (
                f"{self._parent}.{field}" if self._parent and field in self._terms else field or self._otherwise
            )
