"""From an xlsx file to a grid for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, lru_cache, partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from app.files.grid import MOST_CELLS, Grid, Row
from app.files.markup import parse_xml
from app.files.options import ReadOptions, ambiguous, unreadable
from pricing_core.errors import InputError

MOST_UNPACKED_BYTES = 256 * 2**20
_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*)>")
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]+)(\d+)""")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s[^>]*?\br\s*=\s*["'](\d+)""")
_STYLE = re.compile(rb"""\bs\s*=\s*["'](\d+)""")
_DAMAGED = "this is not a readable xlsx workbook; save it again as xlsx or CSV"


def workbook_grids(content: bytes, options: ReadOptions) -> list[Grid]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            message = f"the workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 20} MiB; split it"
            raise InputError(message, "file", "limit_exceeded")
        # Reading each member checks the size that it declares, on which the limit rests.
        if archive.testzip():
            raise unreadable(_DAMAGED)
        paths, percent_styles = _sheet_paths(archive), _percent_styles(archive)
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
            percents = _scan(archive.read(paths[name]), percent_styles)
            rows: list[list[Any]] = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException:
            # A panic in the Rust library is no Exception.
            raise unreadable(_DAMAGED) from None
        for row, column in percents:
            if row < len(rows) and column < len(rows[row]) and isinstance(rows[row][column], float):
                rows[row][column] = PercentCell(Decimal(repr(rows[row][column])).scaleb(2))
        return rows

    def rows(name: str) -> Iterator[Row]:
        return (Row(number, row) for number, row in enumerate(cells(name), 1))

    return [Grid({"format": "xlsx", "sheet": name}, partial(rows, name)) for name in names]


class PercentCell(Decimal):
    """A number that the sheet shows with a percent sign, as shown. It is stored a hundred times smaller."""


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = parse_xml(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    paths = {}
    for sheet in parse_xml(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        paths[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    """The library gives values without their formats, and 0.011 shown as 1.1% must not pass for a bare number."""
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = parse_xml(archive.read("xl/styles.xml"))
    formats = {"9", "10"} | {
        custom.get("numFmtId")
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", custom.get("formatCode", ""))
    }
    return {
        b"%d" % n for n, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats
    }


def _scan(sheet: bytes, percent_styles: set[bytes]) -> list[tuple[int, int]]:
    """The row and column of each percent cell. It also bounds the area, which the library allocates in full."""
    percents, height, width = [], max((int(row[:9]) for row in _ROW_NUMBER.findall(sheet)), default=1), 1
    for cell in _CELL.finditer(sheet):
        reference = _REFERENCE.search(cell[1])
        if reference and not cell[1].endswith(b"/"):
            row, column = int(reference[2][:9]), _column_number(reference[1][:5].upper())
            height, width = max(height, row), max(width, column)
            if percent_styles and (style := _STYLE.search(cell[1])) and style[1] in percent_styles:
                percents.append((row - 1, column - 1))
    if height * width > MOST_CELLS:
        message = f"a sheet spans {height:,} rows by {width:,} columns; the limit is {MOST_CELLS:,} cells"
        raise InputError(message, "file", "limit_exceeded")
    return percents


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
