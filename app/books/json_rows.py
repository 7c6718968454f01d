"""A long JSON list written straight from columns. One Python object for each number would cost more than pricing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from app.errors import not_finite
from pricing_core._arrays import Floats, Ints
from pricing_core._jit import kernel

Path = tuple[str, ...]
Bytes = NDArray[np.uint8]
# JSON escapes this byte, so no key can hold it.
_HOLE = b"\0"


def opening(fields: Mapping[str, Any]) -> bytes:
    """The start of an object that has these fields, and more to come."""
    return orjson.dumps(fields)[:-1]


def json_rows(
    openings: Sequence[tuple[Sequence[bytes], Ints]], columns: Mapping[Path, Floats], objects: Sequence[Path]
) -> orjson.Fragment:
    """One object a row: its opening, then each number under its path, unless it is NaN.

    Each part of `openings` is some texts, and the one that each row takes. The first column must have no NaN. The
    nested `objects` appear even when they are empty.
    """
    table = np.column_stack(list(columns.values()))
    if not len(table):
        return orjson.Fragment(b"[]")
    if np.isinf(table).any():
        raise not_finite()
    present = ~np.isnan(table)
    patterns, which = present[:1], np.zeros(len(table), np.int64)
    if not present.all():
        patterns, which = np.unique(present, return_inverse=True, axis=0)
    texts: list[bytes] = []
    layout = []
    for choices, chosen in openings:
        layout.append(chosen + len(texts))
        texts += choices
    # For each pattern of missing numbers, the text before each number and the one that closes the row.
    around = np.full((len(patterns), table.shape[1] + 1), -1)
    for row, pattern in enumerate(patterns):
        first, *rest = _skeleton([path for path, has in zip(columns, pattern, strict=True) if has], objects).split(
            _HOLE
        )
        around[row, np.append(pattern, True)] = len(texts) + np.arange(1 + len(rest))
        texts += [b"," + first[1:], *rest]
    ends = np.cumsum([0, *map(len, texts)])
    numbers = orjson.dumps(table.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    pool, digits = np.frombuffer(b"".join(texts), np.uint8), np.frombuffer(numbers, np.uint8)
    return orjson.Fragment(_weave(pool, ends, np.column_stack([*layout, around[which]]), len(layout), digits).tobytes())


@kernel
def _weave(pool: Bytes, ends: Ints, layout: Ints, leading: int, numbers: Bytes) -> Bytes:
    """Each row's texts from the `pool`. All but the `leading` ones and the last are followed by the next number."""
    size = len(numbers) + len(layout) + 1
    for text in layout.ravel():
        size += ends[text + 1] - ends[text] if text >= 0 else 0
    # Unsigned indices spare the checks for negative ones, which would double the time.
    one = np.uint64(1)
    out, at, read = np.empty(size, np.uint8), np.uint64(0), one
    for row in range(len(layout)):
        out[at] = ord(",") if row else ord("[")
        at += one
        for column in range(layout.shape[1]):
            text = layout[row, column]
            if text >= 0:
                for i in range(ends[text], ends[text + 1]):
                    out[at] = pool[np.uint64(i)]
                    at += one
            if leading <= column < layout.shape[1] - 1:
                kept = at
                while numbers[read] != ord(",") and numbers[read] != ord("]"):
                    out[at] = numbers[read]
                    at += one
                    read += one
                at, read = at if text >= 0 else kept, read + one
    out[at] = ord("]")
    return out[: at + one]


def compile_writer() -> None:
    json_rows([([b"{"], np.zeros(1, np.int64))], {("number",): np.zeros(1)}, ())


def each_as_json(values: Sequence[Any]) -> list[bytes]:
    """`orjson.dumps` of each of a list of strings or numbers, in one call."""
    return orjson.dumps(values, option=orjson.OPT_INDENT_2)[4:-2].split(b",\n  ") if values else []


def _skeleton(paths: Sequence[Path], objects: Sequence[Path]) -> bytes:
    """The paths under one object must be neighbours, so that the holes keep their order."""
    root: dict[str, Any] = {}
    for path in (*paths, *((*path, "") for path in objects)):
        inner = root
        for key in path[:-1]:
            inner = inner.setdefault(key, {})
        if path[-1]:
            inner[path[-1]] = orjson.Fragment(_HOLE)
    return orjson.dumps(root)
