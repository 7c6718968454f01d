"""The names of the curves in a quotes file.

A curve's *ticker* is what the file calls it. Its *qualifiers* are its seniority, currency and restructuring clause.
Its *full name* is the ticker with its qualifiers, such as "ACME SUBLT2 EUR MM14".
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, permutations
from typing import TYPE_CHECKING

from pricing_core.files.errors import ambiguous, listed
from pricing_core.files.options import MAX_NAME_LENGTH, ReadOptions
from pricing_core.files.records import QUALIFIERS, Item
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

if TYPE_CHECKING:
    from polars import DataFrame

_MAX_SPLIT_CURVE_WARNINGS = 10
# In a file of so few names, any two may be parts of one curve. In a larger file, only names that begin alike may be.
_FEW_NAMES = 3
_PREFIX_LENGTH = 4
_MAX_NAMES_WITH_PREFIX = 30


def full_name(item: Item) -> str:
    """Return a row's ticker with its seniority, currency and clause."""
    ticker = item.get("ticker") or item["name"]
    return " ".join([ticker, *(item[field] for field in QUALIFIERS if field in item)])


def with_joined_names(frame: "DataFrame", options: ReadOptions) -> "DataFrame":
    """Replace each name that the option `join` lists. A file without names gets the option `name`, or "curve"."""
    import polars as pl

    if "name" not in frame.columns:
        frame = frame.with_columns(name=pl.lit(options.name or "curve"))
    if not options.join:
        return frame
    names = {name.casefold(): name for name in frame["name"].unique(maintain_order=True)}
    for pair in options.join:
        old_name, new_name = _parse_join(pair, names)
        frame = frame.with_columns(pl.col("name").replace(old_name, new_name))
    return frame


def _parse_join(pair: str, names: Mapping[str, str]) -> tuple[str, str]:
    """Split "Other:Name", and spell both as the file does. Either may hold a colon, so each colon is tried."""
    for position, character in enumerate(pair):
        if character != ":":
            continue
        old_name = pair[:position].strip()
        new_name = pair[position + 1 :].strip()
        if old_name and old_name.casefold() in names and 0 < len(new_name) <= MAX_NAME_LENGTH:
            return names[old_name.casefold()], names.get(new_name.casefold(), new_name)
    raise ambiguous("join", f"write Other:Name, where Other is one of {listed(list(names.values()), 20)}")


def with_unique_names(frame: "DataFrame", options: ReadOptions, report: Report) -> "DataFrame":
    """Copy `name` to `ticker`, and use the full name wherever one ticker stands for several curves."""
    import polars as pl

    name_parts = [field for field in ("name", *QUALIFIERS) if field in frame.columns]
    curves = frame.select(name_parts).unique()
    shared_tickers = curves["name"].filter(curves["name"].is_duplicated()).cast(pl.String)
    report.read_as["names"] = len(curves)
    report.warnings += islice(_split_curve_warnings(frame), _MAX_SPLIT_CURVE_WARNINGS)
    in_full = pl.concat_str([pl.col(field).cast(pl.String) for field in name_parts], separator=" ", ignore_nulls=True)
    if options.names == "full":
        name = in_full
    elif shared_tickers.is_empty():
        name = pl.col("name")
    else:
        name = pl.when(pl.col("name").is_in(shared_tickers.implode())).then(in_full).otherwise("name")
    return frame.with_columns(ticker="name", name=name)


def _split_curve_warnings(frame: "DataFrame") -> Iterator[PricingWarning]:
    """A vendor may title one tenor of a curve differently, and that tenor then looks like a name of its own."""
    tenors: dict[str, set[str]] = defaultdict(set)
    for name, maturity in frame.select("name", "maturity").unique(maintain_order=True).iter_rows():
        tenors[name].add(maturity)
    for names in _groups_of_similar_names(list(tenors)):
        for main, part in permutations(names, 2):
            # The main name has more tenors. Between equals, it is the first in the alphabet.
            is_smaller = (len(tenors[part]), main) < (len(tenors[main]), part)
            if is_smaller and len(tenors[main]) > 1 and tenors[part].isdisjoint(tenors[main]):
                gap = ", ".join(sorted(tenors[part])[:5])
                message = f"{part!r} has only what {main!r} lacks ({gap}); if they are one, add join={part}:{main}"
                yield PricingWarning("split_curve", message, "join")


def _groups_of_similar_names(names: list[str]) -> list[list[str]]:
    if len(names) <= _FEW_NAMES:
        return [names]
    by_prefix = defaultdict(list)
    for name in names:
        first_word = name.casefold().split(" ")[0]
        by_prefix[first_word[:_PREFIX_LENGTH]].append(name)
    return [group for group in by_prefix.values() if len(group) <= _MAX_NAMES_WITH_PREFIX]
