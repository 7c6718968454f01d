"""The names of a quotes file's curves."""

from collections import defaultdict
from itertools import islice
from typing import TYPE_CHECKING

from pricing_core.files.errors import ambiguous, listed
from pricing_core.files.options import ReadOptions
from pricing_core.files.records import QUALIFIERS, Item
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

_MAX_SAID = 10


def full_name(item: Item) -> str:
    """The ticker with its seniority, currency and clause."""
    return " ".join([item.get("ticker") or item["name"], *(item[field] for field in QUALIFIERS if field in item)])


def joined(frame: "DataFrame", options: ReadOptions) -> "DataFrame":
    """With each name that `join` lists replaced. A file without names has the dataset's."""
    import polars as pl

    if "name" not in frame.columns:
        frame = frame.with_columns(name=pl.lit(options.name or "curve"))
    known = {name.casefold(): name for name in frame["name"].unique(maintain_order=True)} if options.join else {}
    for pair in options.join:
        # Either name may hold a colon.
        splits = ((pair[:at].strip(), pair[at + 1 :].strip()) for at, letter in enumerate(pair) if letter == ":")
        old, new = next(
            ((old, new) for old, new in splits if old.casefold() in known and 0 < len(new) <= 200), ("", "")
        )
        if not old:
            raise ambiguous("join", f"write Other:Name, where Other is one of {listed(list(known.values()), 20)}")
        frame = frame.with_columns(pl.col("name").replace(known[old.casefold()], known.get(new.casefold(), new)))
    return frame


def with_names(frame: "DataFrame", options: ReadOptions, report: Report) -> "DataFrame":
    """A ticker that stands for several curves in the file is no name, and gets its qualifiers."""
    import polars as pl

    parts = [name for name in ("name", *QUALIFIERS) if name in frame.columns]
    curves = frame.select(parts).unique()
    shared = curves["name"].filter(curves["name"].is_duplicated()).to_list()
    report.read_as["names"] = len(curves)
    _warn_of_halves(frame, report)
    in_full = pl.lit(options.names == "full") | pl.col("name").is_in(pl.Series(shared, dtype=pl.String).implode())
    full = pl.concat_str([pl.col(name).cast(pl.String) for name in parts], separator=" ", ignore_nulls=True)
    name = pl.when(in_full).then(full).otherwise("name") if shared or options.names == "full" else pl.col("name")
    return frame.with_columns(ticker="name", name=name)


def _warn_of_halves(frame: "DataFrame", report: Report) -> None:
    """A vendor may title one tenor of a curve differently, and it then looks like a name of its own."""
    pairs = frame.select("name", "maturity").unique(maintain_order=True)
    tenors, by_word = defaultdict(set), defaultdict(list)
    for name, maturity in pairs.iter_rows():
        tenors[name].add(maturity)
    for name in tenors:
        by_word[name.casefold().split(" ")[0][:4]].append(name)
    # In a small file any two names may be halves; in a large one, those that begin alike.
    groups = [list(tenors)] if len(tenors) <= 3 else [names for names in by_word.values() if len(names) <= 30]
    halves = (
        (part, main)
        for names in groups
        for main in names
        for part in names
        if len(tenors[part]) < len(tenors[main]) + (part > main)
        and len(tenors[main]) > 1
        and not tenors[part] & tenors[main]
    )
    for part, main in islice(halves, _MAX_SAID):
        gap = ", ".join(sorted(tenors[part])[:5])
        report.warnings.append(
            PricingWarning(
                "split_curve",
                f"{part!r} has only what {main!r} lacks ({gap}); if they are one, add join={part}:{main}",
                "join",
            )
        )
