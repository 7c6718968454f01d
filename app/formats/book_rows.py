"""A row for each trade of a book's result, as JSON text or as a table for a file."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from app.formats.tables import column_of
from pricing_core.arrays import Ints
from pricing_core.books.coverage import Coverage
from pricing_core.books.totals import TradeFigures
from pricing_core.engine.trade_fields import Distinct, split_by
from pricing_core.risk.measures import Measure

if TYPE_CHECKING:
    from polars import DataFrame

MEASURES = frozenset(measure.value for measure in Measure)


def trade_frame(columns: Mapping[str, Any]) -> "DataFrame":
    """The core's table of trades as a frame. A figure that a trade lacks is null."""
    import polars as pl

    return pl.DataFrame(
        [
            pl.Series(name, values, nan_to_null=True) if isinstance(values, np.ndarray) else column_of(name, values)
            for name, values in columns.items()
        ]
    )


def trades_json(coverage: Coverage, figures: TradeFigures, with_risk: bool) -> bytes:
    """The list of the counted trades. A figure that a trade lacks is left out of its object.

    One Python object for each number would cost more than the pricing. So the trades that have the same keys are
    written together by polars, and then put back in order.
    """
    import polars as pl

    rows = coverage.rows
    if not len(rows):
        return b"[]"
    ids = np.array(coverage.sheet.ids, object)
    parts = [part for _, part in split_by(_shapes(ids, rows, figures), rows)]
    tables = [pl.select(_struct(_fields(part, ids, coverage, figures, with_risk)).alias("row")) for part in parts]
    if len(tables) == 1:
        text = io.BytesIO()
        tables[0].unnest("row").write_json(text)
        return text.getvalue()
    objects = pl.concat([table.to_series().struct.json_encode() for table in tables])
    return f"[{objects[np.argsort(np.concatenate(parts))].str.join(',').item()}]".encode()


def _shapes(ids: np.ndarray, rows: Ints, figures: TradeFigures) -> Ints:
    """By row, a number that two trades share if their objects have the same keys, and ids of the same type."""
    traits: list[np.ndarray] = [
        Distinct.of(buckets.labels).positions[figures.numbers[rows]] for buckets in figures.buckets.values()
    ]
    traits += [np.isnan(values[rows]) for values in (*figures.amounts.values(), *figures.scenarios.values())]
    id_types = list(map(type, ids.tolist()))
    if len(set(id_types)) > 1:
        traits.append(Distinct.of(id_types).positions[rows])
    shapes = np.zeros(len(ids), np.int64)
    for trait in traits:
        if trait.any():
            trait_count = int(trait.max()) + 1
            pair_codes = shapes[rows] * trait_count + trait
            # Numbering the pairs again from zero keeps the codes from overflowing.
            _, shape_numbers = np.unique(pair_codes, return_inverse=True)
            shapes[rows] = shape_numbers
    return shapes


def _fields(rows: Ints, ids: np.ndarray, coverage: Coverage, figures: TradeFigures, with_risk: bool) -> dict[str, Any]:
    """The columns of trades of one shape, nested as their objects are."""
    import polars as pl

    def present(columns: Mapping[str, np.ndarray]) -> dict[str, Any]:
        return {name: pl.Series(values[rows]) for name, values in columns.items() if not np.isnan(values[rows[0]])}

    numbers = figures.numbers[rows]
    fields: dict[str, Any] = {
        "id": pl.Series(ids[rows].tolist()),
        "curve": pl.Series(coverage.underlyings.names, dtype=pl.String)[numbers],
    }
    amounts = present(figures.amounts)
    fields |= {name: column for name, column in amounts.items() if name not in MEASURES}
    if with_risk:
        fields["risk"] = {name: column for name, column in amounts.items() if name in MEASURES}
    for measure, buckets in figures.buckets.items():
        labels: Sequence[str] = buckets.labels[numbers[0]]
        if labels:
            fields["risk"][measure] = present(dict(zip(labels, buckets.values.T, strict=False)))
    if figures.scenarios:
        fields["scenarios"] = present(figures.scenarios)
    return fields


def _struct(fields: Mapping[str, Any]) -> Any:
    import polars as pl

    parts = [
        (_struct(value) if isinstance(value, dict) else pl.lit(value)).alias(name) for name, value in fields.items()
    ]
    return pl.struct(parts) if parts else pl.lit({}, pl.Struct({}))
