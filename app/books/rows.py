"""A row for each trade of a book: as JSON, or as a table for a file."""

import io
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from app.books.positions import Positions
from app.http.tables import column_of
from pricing_core.arrays import Floats, Ints
from pricing_core.risk.measures import Measure

if TYPE_CHECKING:
    from polars import DataFrame

# What each column is called on one curve. A bucket past its last is called nothing.
Labels = tuple[str, ...]


@lru_cache(maxsize=256)
def _objects(labels: Labels) -> list[tuple[tuple[str, ...], list[str], list[int]]]:
    """For each object of a row: its path, its keys, and their places among the labels."""
    objects: dict[tuple[str, ...], dict[str, int]] = {(): {}}
    for place, label in enumerate(labels):
        *parents, key = label.split(".", 1)
        if label:
            objects.setdefault(("risk",) * ((parents or [key])[0] in tuple(Measure)) + tuple(parents), {})[key] = place
    return [(path, list(own), list(own.values())) for path, own in sorted(objects.items())]


def nested(labels: Labels, values: Sequence[Any], empty: Sequence[str] = ("risk",)) -> dict[str, Any]:
    """Each figure where it stands in a row of the reply. NaN is left out, and the objects `empty` are always there."""
    row: dict[str, Any] = {}
    for path, keys, places in _objects(labels):
        own = {
            key: value
            for key, place in zip(keys, places, strict=True)
            if (value := values[place]).__class__ is not float or value == value
        }
        if not path:
            row = own | {name: {} for name in empty}
        elif own:
            (row.setdefault(path[0], {}) if len(path) > 1 else row)[path[-1]] = own
    return row


def json_rows(
    positions: Positions, rows: Ints, columns: Sequence[Floats], labels: Sequence[Labels], empty: Sequence[str]
) -> bytes:
    """One Python object for each number would cost more than pricing, so trades of one shape go together.

    `columns` have the trades `rows`, and `labels` are by curve.
    """
    import polars as pl

    def struct(fields: Mapping[str, Any]) -> Any:
        parts = [(struct(each) if isinstance(each, dict) else pl.lit(each)).alias(key) for key, each in fields.items()]
        return pl.struct(parts) if parts else pl.lit({}, pl.Struct({}))

    layouts, curves = dict[Labels, int](), positions.book.cds.names[rows]
    ids = np.array(positions.ids, object)[positions.places[rows]]
    shapes = np.array([layouts.setdefault(own, len(layouts)) for own in labels], np.int64)[curves]
    mixed = len(set(map(type, positions.ids))) > 1
    for flags in (np.array([type(id) is str for id in ids] if mixed else False), *map(np.isnan, columns)):
        if flags.any():
            shapes = np.unique(2 * shapes + flags, return_inverse=True)[1]
    names, order, tables = pl.Series(positions.names, dtype=pl.String), np.argsort(shapes, kind="stable"), []
    for own in np.split(order, np.flatnonzero(np.diff(shapes[order])) + 1) if len(order) else ():
        held = [math.nan if np.isnan(values[own[0]]) else pl.Series(values[own]) for values in columns]
        head = {"id": pl.Series(ids[own].tolist()), "curve": names[curves[own]]}
        tables.append(pl.select(struct(head | nested(labels[curves[own[0]]], held, empty)).alias("row")))
    if len(tables) != 1:
        texts = [table.to_series().struct.json_encode() for table in tables]
        return f"[{pl.concat(texts)[np.argsort(order)].str.join(',').item() if texts else ''}]".encode()
    tables[0].unnest("row").write_json(text := io.BytesIO())
    return text.getvalue()


def file_rows(positions: Positions, rows: Ints, figures: Mapping[str, Floats], notes: Mapping[int, str]) -> "DataFrame":
    """One row for every trade sent: its `figures`, any `error`, and its terms. `notes` are by place."""
    import polars as pl

    size, places, sent = len(positions.ids), positions.places[rows], positions.sent

    def spread(values: Any, fill: Any, kind: Any) -> Any:
        whole = np.full(size, fill, kind)
        whole[places] = values
        return whole

    curves, errors = positions.book.cds.names[rows], list[str | None]([None] * size)
    names = spread(np.array(positions.names, object)[curves], None, object).tolist()
    for place, note in notes.items():
        errors[place] = note
    for place, error in positions.errors().items():
        names[place], errors[place] = str(sent[place].get("curve", "")), f"{error['field']}: {error['message']}"
    currencies = spread(np.array([each.currency for each in positions.curves], object)[curves], None, object).tolist()
    table = [column_of("id", positions.ids), column_of("curve", names), column_of("currency", currencies)]
    table += [pl.Series(name, spread(values, np.nan, float), nan_to_null=True) for name, values in figures.items()]
    table.append(column_of("error", errors))
    taken = {each.name for each in table}
    fields = sorted(set().union(*sent) - taken)
    table += [column_of(key, list(map(dict.get, sent, repeat(key)))) for key in fields if key != "tags"]
    if "tags" in fields:
        tags = [own if isinstance(own := trade.get("tags"), dict) else {} for trade in sent]
        keys = list(dict.fromkeys(key for own in tags for key in own))[:100]
        table += [column_of(f"tags.{key}", [own.get(key) for own in tags]) for key in keys]
    return pl.DataFrame(table)
