"""An xlsx workbook as one grid of cells for each sheet.

The calamine library reads the values, but it drops their number formats and gives errors as empty cells. A format
matters: 0.041 shown as "4.1%" has a unit. So each sheet's XML is also scanned here, for formats and errors.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pricing_core.errors import InputError
from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import MAX_CELLS, MAX_UNPACKED_BYTES, Cell, ErrorCell, FormattedNumber, Grid, Row
from pricing_core.files.markup import parse_xml
from pricing_core.files.options import ReadOptions

# The start of a row or a cell. The groups are its tag, its attributes, and a cell's formula and value.
_ROW_OR_CELL = re.compile(
    rb"<(?:\w+:)?(row|c)(?=[\s/>])([^>]*)>\s*"
    rb"(<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)\s*)?"
    rb"(?:<(?:\w+:)?v>([^<]*))?"
)
# The attributes r="B12", s="3" and t="e".
_REFERENCE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)""")
_STYLE = re.compile(rb"""\bs\s*=\s*["'](\d+)""")
_TYPE = re.compile(rb"""\bt\s*=\s*["'](\w+)""")
_ERROR_TYPE = b"e"
_TEXT_TYPES = (b"str", b"inlineStr")
# A crafted file could give any length. These are more than any real reference, error or format needs.
_MAX_ROW_DIGITS = 9
_MAX_COLUMN_LETTERS = 5
_MAX_ERROR_LENGTH = 20
_MAX_FORMAT_LENGTH = 300

# One part of a number format: quoted text, an escaped character, or any other symbol. Padding, fill and what is in
# brackets show nothing, and are matched without a group.
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(.)')
_COMMAS_AFTER_DIGITS = re.compile(r"[0#?](,+)[^0#?]*$")
_BUILT_IN_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
_RATE_SUFFIXES = ("%", "bp", "bps")
_AMOUNT_SUFFIXES = ("k", "m", "mm", "mn", "mio", "bn")
_TENOR_SUFFIXES = ("y", "yr", "yrs", "year", "years", "mo", "month", "months")
_SUFFIXES = (*_RATE_SUFFIXES, *_AMOUNT_SUFFIXES, *_TENOR_SUFFIXES)
_DAMAGED = "this is not a readable xlsx workbook; save it again as xlsx or CSV"


class _Display(NamedTuple):
    """A format shows a number times ten to the `power`, with `suffix` after it."""

    power: int
    suffix: str


class _NumberFormat(NamedTuple):
    positive: _Display
    negative: _Display


_AS_STORED = _NumberFormat(_Display(0, ""), _Display(0, ""))
# By row and column, both counted from 0: the cells that calamine would misread.
_Corrections = dict[tuple[int, int], _NumberFormat | ErrorCell]


@dataclass
class _Workbook:
    """`sheet_paths` gives each sheet's file in the `archive`, and `formats` each style's number format."""

    archive: zipfile.ZipFile
    sheet_paths: dict[str, str]
    formats: dict[bytes, _NumberFormat]
    values: CalamineWorkbook
    _sheets: dict[str, list[list[Cell]]] = field(default_factory=dict)

    def rows(self, sheet: str) -> Iterator[Row]:
        if sheet not in self._sheets:
            self._sheets[sheet] = self._read_sheet(sheet)
        return enumerate(self._sheets[sheet], 1)

    def _read_sheet(self, sheet: str) -> list[list[Cell]]:
        try:
            corrections = _scan_sheet(self.archive.read(self.sheet_paths[sheet]), self.formats)
            rows: list[list[Cell]] = self.values.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException:
            # A panic in the Rust library is not an Exception.
            raise unreadable(_DAMAGED) from None
        _apply_corrections(rows, corrections)
        return [[str(cell) if type(cell) is bool else cell for cell in row] for row in rows]


def workbook_grids(content: bytes, options: ReadOptions) -> list[Grid]:
    """Return a grid for each visible sheet, or only for the sheet that the options name."""
    try:
        workbook = _open_workbook(content)
    except InputError:
        raise
    except Exception:
        raise unreadable(_DAMAGED) from None
    all_sheets = workbook.values.sheet_names
    if not options.sheet:
        sheets = [sheet.name for sheet in workbook.values.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    elif options.sheet in all_sheets:
        sheets = [options.sheet]
    else:
        raise ambiguous("sheet", f"the workbook has no such sheet; it has {', '.join(all_sheets)}")
    return [Grid({"format": "xlsx", "sheet": sheet}, partial(workbook.rows, sheet)) for sheet in sheets]


def _open_workbook(content: bytes) -> _Workbook:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; split it"
        raise InputError(message, "file", "limit_exceeded")
    # Reading each member checks the size that it declares, on which the limit rests.
    if archive.testzip():
        raise unreadable(_DAMAGED)
    sheet_paths = _sheet_paths(archive)
    formats = _formats_by_style(archive)
    return _Workbook(archive, sheet_paths, formats, CalamineWorkbook.from_filelike(io.BytesIO(content)))


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = parse_xml(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    paths = {}
    for sheet in parse_xml(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        paths[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _formats_by_style(archive: zipfile.ZipFile) -> dict[bytes, _NumberFormat]:
    """Return, by style number, the formats that scale a number or give it a unit."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = parse_xml(archive.read("xl/styles.xml"))
    codes = dict(_BUILT_IN_PERCENT_FORMATS)
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[custom.get("numFmtId", "")] = custom.get("formatCode", "")
    formats = {format_id: _parse_format(code) for format_id, code in codes.items()}
    by_style = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        number_format = formats.get(style.get("numFmtId", ""), _AS_STORED)
        if number_format != _AS_STORED:
            by_style[b"%d" % number] = number_format
    return by_style


def _parse_format(code: str) -> _NumberFormat:
    """Parse a format code such as `#,##0,"k";(#,##0,"k")`. Its second section, if any, is for negative numbers."""
    displays = []
    symbols = ""
    words = ""
    for quoted, escaped, symbol in _FORMAT_PART.findall(code[:_MAX_FORMAT_LENGTH]):
        if symbol == ";":
            displays.append(_display(symbols, words))
            symbols = ""
            words = ""
        else:
            symbols += symbol
            words += symbol if symbol.isalpha() else quoted + escaped
    displays.append(_display(symbols, words))
    return _NumberFormat(displays[0], displays[1] if len(displays) > 1 else displays[0])


def _display(symbols: str, words: str) -> _Display:
    """Each percent sign multiplies by a hundred, and each comma after the last digit divides by a thousand."""
    commas = _COMMAS_AFTER_DIGITS.search(symbols)
    comma_count = len(commas[1]) if commas else 0
    suffix = "%" if "%" in symbols else words.strip(" ()$€£¥-+").lower()
    return _Display(2 * symbols.count("%") - 3 * comma_count, suffix if suffix in _SUFFIXES else "")


def _scan_sheet(sheet_xml: bytes, formats: dict[bytes, _NumberFormat]) -> _Corrections:
    """Find a sheet's errors and formatted numbers. Also check its area, which calamine allocates in full."""
    corrections: _Corrections = {}
    row = column = 0
    height = width = 1
    for element in _ROW_OR_CELL.finditer(sheet_xml):
        tag, attributes, formula, value = element.groups()
        # The reference is optional: without it, an element follows the one before.
        reference = _REFERENCE.search(attributes)
        if tag == b"row":
            row = int(reference[2][:_MAX_ROW_DIGITS]) if reference else row + 1
            column = 0
        elif reference:
            row = int(reference[2][:_MAX_ROW_DIGITS])
            column = _column_number(reference[1][:_MAX_COLUMN_LETTERS].upper())
        else:
            column += 1
        is_filled_cell = row and column and not attributes.endswith(b"/")
        if not is_filled_cell:
            continue
        height = row if row > height else height
        width = column if column > width else width
        if correction := _correction(attributes, formula, value, formats):
            corrections[row - 1, column - 1] = correction
    if height * width > MAX_CELLS:
        message = f"a sheet spans {height:,} rows by {width:,} columns; the limit is {MAX_CELLS:,} cells"
        raise InputError(message, "file", "limit_exceeded")
    return corrections


def _correction(
    attributes: bytes, formula: bytes | None, value: bytes | None, formats: dict[bytes, _NumberFormat]
) -> _NumberFormat | ErrorCell | None:
    type_attribute = _TYPE.search(attributes)
    cell_type = type_attribute[1] if type_attribute else None
    if cell_type == _ERROR_TYPE or (formula and not value and cell_type not in _TEXT_TYPES):
        return ErrorCell(value[:_MAX_ERROR_LENGTH].decode("latin-1") if value else "=formula")
    style = _STYLE.search(attributes) if formats else None
    return formats.get(style[1]) if style else None


def _apply_corrections(rows: list[list[Cell]], corrections: _Corrections) -> None:
    for (row, column), correction in corrections.items():
        if isinstance(correction, ErrorCell):
            # An error may lie beyond the last cell that has a value.
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = correction
        elif row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
            value = rows[row][column]
            power, suffix = correction.negative if value < 0 else correction.positive
            rows[row][column] = FormattedNumber(Decimal(repr(value)).scaleb(power), suffix, power)


@lru_cache(maxsize=1024)
def _column_number(letters: bytes) -> int:
    """Column A is 1, and column AA is 27."""
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
