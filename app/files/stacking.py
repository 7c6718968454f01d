"""Series side by side, each with its title above fields that repeat, as one long table."""

from typing import Any

from app.files import cells
from app.files.grid import MOST_CELLS, too_large
from app.files.headers import read_header, without_tenor
from app.files.table import Table

# The headers of the columns that come from the titles.
SERIES, TENOR = "Series title", "Tenor"
_FIELDS = ("px", "last", "yld", "close", "bid", "ask", "mid")
_ROWS_ABOVE = 3


def unstacked(table: Table, above: list[list[Any]]) -> Table:
    """The table as it is, unless its headers are only fields, such as PX_LAST, under a row of titles.

    Each series takes the column of dates that is nearest on its left.
    """
    places = [index for index, header in enumerate(table.headers) if header.key.startswith(_FIELDS)]
    dated = [index for index in range(len(table.headers)) if index not in places and table.headers[index].text]
    dated = dated or [0] * (0 not in places)
    if not places or not dated or dated[0] > places[0] or any(table.kind(index) == "text" for index in dated):
        return table
    if any(table.kind(index) == "number" and not table.headers[index].key.startswith("date") for index in dated):
        return table
    titles = _titles(above[-_ROWS_ABOVE:], places, dated)
    if titles is None:
        return table
    series: dict[str, dict[str, int]] = {}
    for index, title in zip(places, titles, strict=True):
        own = series.setdefault(title, {"Date": max(each for each in dated if each < index)})
        if (
            own.setdefault(table.headers[index].text, index) != index
            and table.columns[own[table.headers[index].text]] != table.columns[index]
        ):
            return table
    fields = list(dict.fromkeys(name for own in series.values() for name in own))
    if len(series) * len(table.lines) * (len(fields) + 2) > 4 * MOST_CELLS:
        raise too_large(f"{MOST_CELLS:,} cells")
    names, lines = _names(list(series)), list[int]()
    columns: list[list[Any]] = [[] for _ in range(len(fields) + 2)]
    for (title, own), name in zip(series.items(), names, strict=True):
        values = [table.columns[own[field]] if field in own else [""] * len(table.lines) for field in fields]
        absent = {cell for column in values[1:] for cell in set(column) if cells.is_missing(cell)}
        rows = [row for row, each in enumerate(zip(*values[1:], strict=True)) if not absent.issuperset(each)]
        labels = (
            [name] * len(table.lines),
            [str(read_header(title).tenor or table.options.tenor or "")] * len(table.lines),
        )
        for column, source in zip(columns, (*values, *labels), strict=True):
            column += [source[row] for row in rows]
        lines += [table.lines[row] for row in rows]
    headers = [read_header(text) for text in (*fields, SERIES, TENOR if any(columns[-1]) else "")]
    table.report.read_as["series"] = dict(zip(names if len(set(names)) == len(names) else series, series, strict=True))
    return Table(headers, [header.unit for header in headers], columns, lines, table.options, table.report)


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
