"""Series side by side, each with its title above fields that repeat, as one long table."""

import re
from typing import Any

from pricing_core.files import cells
from pricing_core.files.errors import too_large
from pricing_core.files.grid import MAX_CELLS
from pricing_core.files.headers import read_header, without_tenor
from pricing_core.files.table import Table

# The headers of the columns that come from the titles.
SERIES, TENOR = "Series title", "Tenor"
_FIELDS = ("px", "last", "yld", "close", "bid", "ask", "mid")
_ROWS_ABOVE = 3
_TITLE_AND_FIELD = re.compile(
    r"(.+?)[ _-]+((?:(?:dirty|gross|clean|bid|ask|red\.?) )?(?:price|yield)|ytm|bid|ask|mid)( ?\(?(?:%|bps?)\)?)?",
    re.IGNORECASE,
)
_NO_TITLES = (
    "",
    "bid",
    "ask",
    "mid",
    "offer",
    "clean",
    "dirty",
    "gross",
    "full",
    "last",
    "px",
    "spread",
    "close",
    "open",
    "high",
    "low",
)
# The columns of dates; and by column, a series' title and a field.
Layout = tuple[list[int], dict[int, tuple[str, str]]]


def unstacked(table: Table, above: list[list[Any]]) -> Table:
    """The table as it is, unless it is of series side by side. Each takes the column of dates nearest on its left."""
    if table.options.kind in ("cds_quotes", "yields") and (turned := _turned(table)):
        return turned
    if not (layout := _under_titles(table, above) or _in_headers(table)):
        return table
    dated, labelled = layout
    series: dict[str, dict[str, int]] = {}
    for index, (title, field) in labelled.items():
        own = series.setdefault(title, {"Date": max(each for each in dated if each < index)})
        if table.columns[own.setdefault(field, index)] != table.columns[index]:
            return table
    fields = list(dict.fromkeys(name for own in series.values() for name in own))
    if len(series) * len(table.lines) * (len(fields) + 2) > 4 * MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    names, lines = list(series) if table.options.kind == "bond_prices" else _names(list(series)), list[int]()
    columns: list[list[Any]] = [[] for _ in range(len(fields) + 2)]
    for (title, own), name in zip(series.items(), names, strict=True):
        values = [table.columns[own[field]] if field in own else [""] * len(table.lines) for field in fields]
        absent = {cell for column in values[1:] for cell in set(column) if cells.is_missing(cell)}
        rows = [row for row, each in enumerate(zip(*values[1:], strict=True)) if not absent.issuperset(each)]
        labels = (
            [name] * len(table.lines),
            [str(read_header(title).tenor or table.options.tenor or "") * (table.options.kind != "bond_prices")]
            * len(table.lines),
        )
        for column, source in zip(columns, (*values, *labels), strict=True):
            column += [source[row] for row in rows]
        lines += [table.lines[row] for row in rows]
    headers = [read_header(text) for text in (*fields, SERIES, TENOR if any(columns[-1]) else "")]
    table.report.read_as["series"] = dict(zip(names if len(set(names)) == len(names) else series, series, strict=True))
    return Table(headers, [header.unit for header in headers], columns, lines, table.options, table.report)


def _turned(table: Table) -> Table | None:
    """A table with its dates across the top and its tenors down the side, the usual way round."""
    days, tenors = [header.text for header in table.headers[1:]], list(map(read_header, table.columns[0][:200]))
    if (
        not days
        or len(table.lines) > 200
        or not all(each.tenor for each in tenors)
        or {*map(cells.kind_of, days)} != {"date"}
    ):
        return None
    headers = [read_header("Date"), *tenors]
    columns = [days, *map(list, zip(*table.columns[1:], strict=True))]
    return Table(
        headers,
        [each.unit or table.units[0] for each in headers],
        columns,
        [table.lines[0]] * len(days),
        table.options,
        table.report,
    )


def _under_titles(table: Table, above: list[list[Any]]) -> Layout | None:
    """Headers that are only fields, such as PX_LAST, under a row of titles."""
    places = [index for index, header in enumerate(table.headers) if header.key.startswith(_FIELDS)]
    dated = [index for index in range(len(table.headers)) if index not in places and table.headers[index].text]
    dated = dated or [0] * (0 not in places)
    if not places or not dated or dated[0] > places[0] or any(table.kind(index) == "text" for index in dated):
        return None
    if any(table.kind(index) == "number" and not table.headers[index].key.startswith("date") for index in dated):
        return None
    named = [[cells.text(row[1])] * len(places) for row in above if len(row) > 1 and cells.plain(row[0]) == "security"]
    titles = (
        _titles(above[-_ROWS_ABOVE:], places, dated) if len(dated) > 1 or not named or not named[0][0] else named[0]
    )
    return (
        (dated, {index: (title, table.headers[index].text) for index, title in zip(places, titles, strict=True)})
        if titles
        else None
    )


def _in_headers(table: Table) -> Layout | None:
    """Headers that hold both, such as XS1 Yield or ACME 5Y Bid; or series that each have their own dates."""
    kinds, kind = (
        {index: table.kind(index) for index, header in enumerate(table.headers) if header.text or not index},
        table.options.kind,
    )
    dated, places = ([index for index in kinds if kinds[index] == wanted] for wanted in ("date", "number"))
    if (
        "text" in kinds.values()
        or not dated
        or not places
        or dated[0] > places[0]
        or table.options.column
        or table.options.id
    ):
        return None
    matches = {index: _TITLE_AND_FIELD.fullmatch(table.headers[index].text) for index in places}
    split = {
        index: (match[1], match[2] + (match[3] or ""))
        for index, match in matches.items()
        if match and read_header(match[1]).key not in _NO_TITLES
    }
    sides = {read_header(field).key for _, field in split.values()}
    if len(split) == len(places) and (kind == "bond_prices" or (kind == "cds_quotes" and {"bid", "ask"} <= sides)):
        return dated, split
    if len(dated) > 1 and dated[1] > places[0] and len({table.headers[index].key for index in dated}) == 1:
        return dated, {index: (table.headers[index].text, f"PX_LAST {table.units[index] or ''}") for index in places}
    return None


def _titles(rows: list[list[Any]], places: list[int], dated: list[int]) -> list[str] | None:
    """The row above that tells the columns apart best. A title stands over its first field, or over its own dates."""
    best: list[str] | None = None
    for row in rows:
        texts = [cells.text(cell) if cells.kind_of(cell) == "text" else "" for cell in row[: places[-1] + 1]]
        texts += [""] * (places[-1] + 1 - len(texts))
        if len(dated) == 1 and len(places) > 1 and not texts[places[0]]:
            continue
        # One series alone has its title over the field, or in the corner if that names a tenor.
        if len(dated) == 1 and not texts[places[0]] and not read_header(texts[0]).tenor:
            continue
        titles = [next((text for text in texts[index::-1] if text), "") for index in places]
        if all(titles) and (best is None or len(set(titles)) > len(set(best))):
            best = titles
    return best


def _names(titles: list[str]) -> list[str]:
    """Each title less its tenor; and less all from "CDS" on, where that still tells the curves apart."""
    whole = [without_tenor(read_header(title)) for title in titles]
    short = [title.split(" CDS ")[0] for title in whole]
    return [
        name if len({full for full, each in zip(whole, short, strict=True) if each == name}) == 1 else full_name
        for name, full_name in zip(short, whole, strict=True)
    ]
