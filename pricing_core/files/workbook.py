"""From an xlsx file to a grid for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, lru_cache, partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pricing_core.errors import InputError
from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import MAX_CELLS, MAX_UNPACKED_BYTES, ErrorCell, FormattedNumber, Grid, Row
from pricing_core.files.markup import parse_xml
from pricing_core.files.options import ReadOptions

# A row's or a cell's start, and what the cell holds first: a formula, and a value.
_ELEMENT = re.compile(
    rb"<(?:\w+:)?(row|c)(?=[\s/>])([^>]*)>\s*(<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)\s*)?(?:<(?:\w+:)?v>([^<]*))?"
)
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)""")
_STYLE = re.compile(rb"""\bs\s*=\s*["'](\d+)""")
_TYPE = re.compile(rb"""\bt\s*=\s*["'](\w+)""")
# Of a number format: quoted or escaped text; padding, fill and what is in brackets, which show nothing; any other sign.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(.)')
_SUFFIXES = (
    "%",
    "bp",
    "bps",
    "k",
    "m",
    "mm",
    "mn",
    "mio",
    "bn",
    "y",
    "yr",
    "yrs",
    "year",
    "years",
    "mo",
    "month",
    "months",
)
# For each sign of a number, the power of ten by which it is shown, and the unit after it.
Display = list[tuple[int, str]]
_DAMAGED = "this is not a readable xlsx workbook; save it again as xlsx or CSV"


def workbook_grids(content: bytes, options: ReadOptions) -> list[Grid]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it"
            raise InputError(message, "file", "limit_exceeded")
        # Reading each member checks the size that it declares, on which the limit rests.
        if archive.testzip():
            raise unreadable(_DAMAGED)
        paths, displays = _sheet_paths(archive), _displays(archive)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except InputError:
        raise
    except Exception:
        raise unreadable(_DAMAGED) from None
    names = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    if options.sheet:
        if options.sheet not in workbook.sheet_names:
            raise ambiguous("sheet", f"the workbook has no such sheet; it has {', '.join(workbook.sheet_names)}")
        names = [options.sheet]

    @cache
    def cells(name: str) -> list[list[Any]]:
        try:
            special = _scan(archive.read(paths[name]), displays)
            rows: list[list[Any]] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException:
            # A panic in the Rust library is no Exception.
            raise unreadable(_DAMAGED) from None
        for (row, column), mark in special.items():
            if isinstance(mark, ErrorCell):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = mark
            elif row < len(rows) and column < len(rows[row]) and type(value := rows[row][column]) in (int, float):
                power, suffix = mark[1 if value < 0 and len(mark) > 1 else 0]
                rows[row][column] = FormattedNumber(Decimal(repr(value)).scaleb(power), suffix, power)
        return [[str(cell) if type(cell) is bool else cell for cell in row] for row in rows]

    def rows(name: str) -> Iterator[Row]:
        return enumerate(cells(name), 1)

    return [Grid({"format": "xlsx", "sheet": name}, partial(rows, name)) for name in names]


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = parse_xml(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    paths = {}
    for sheet in parse_xml(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        paths[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _displays(archive: zipfile.ZipFile) -> dict[bytes, Display]:
    """The styles that scale a number or give it a unit. The library gives values without their formats."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = parse_xml(archive.read("xl/styles.xml"))
    codes = {"9": "0%", "10": "0.00%"} | {
        custom.get("numFmtId", ""): custom.get("formatCode", "") for custom in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    shown = {id: _display(code) for id, code in codes.items()}
    found = (shown.get(style.get("numFmtId", ""), []) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % number: display for number, display in enumerate(found) if set(display) - {(0, "")}}


def _display(code: str) -> Display:
    sections = [["", ""]]
    for quoted, escaped, sign in _FORMAT_PART.findall(code[:300]):
        if sign == ";":
            sections.append(["", ""])
        else:
            sections[-1][0] += sign
            sections[-1][1] += quoted + escaped + sign * sign.isalpha()
    display = []
    for signs, words in sections[:2]:
        # Each comma after the last digit divides by a thousand.
        commas = re.search(r"[0#?](,+)[^0#?]*$", signs)
        suffix = "%" if "%" in signs else words.strip(" ()$€£¥-+").lower()
        display.append((2 * signs.count("%") - 3 * len(commas[1] if commas else ""), suffix * (suffix in _SUFFIXES)))
    return display


def _scan(sheet: bytes, displays: dict[bytes, Display]) -> dict[tuple[int, int], Display | ErrorCell]:
    """By row and column, the cells that the library would misread. It also bounds the area, which is allocated in
    full.
    """
    special: dict[tuple[int, int], Display | ErrorCell] = {}
    row, column, height, width = 0, 0, 1, 1
    for element in _ELEMENT.finditer(sheet):
        tag, attributes, formula, value = element.groups()
        # The reference is optional: without it, an element follows the one before.
        reference = _REFERENCE.search(attributes)
        row = int(reference[2][:9]) if reference else row + (tag == b"row")
        column = 0 if tag == b"row" else _column_number(reference[1][:5].upper()) if reference else column + 1
        if tag == b"row" or attributes.endswith(b"/") or not (row and column):
            continue
        height, width = max(height, row), max(width, column)
        kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
        if kind == b"e" or (formula and not value and kind not in (b"str", b"inlineStr")):
            special[row - 1, column - 1] = ErrorCell(value[:20].decode("latin-1") if value else "=formula")
        elif displays and (style := _STYLE.search(attributes)) and style[1] in displays:
            special[row - 1, column - 1] = displays[style[1]]
    if height * width > MAX_CELLS:
        message = f"a sheet spans {height:,} rows by {width:,} columns; the limit is {MAX_CELLS:,} cells"
        raise InputError(message, "file", "limit_exceeded")
    return special


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
