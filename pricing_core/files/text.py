"""A delimited text file as rows of cells: its encoding, and one grid for each separator that it might use.

The separator is not chosen here. The caller takes the grid whose header it knows best.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import MAX_UNPACKED_BYTES, Grid, Row
from pricing_core.files.options import ReadOptions
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python has codecs of these names, but they are not the character sets of files.
_REFUSED_CODECS = ("unicode-escape", "raw-unicode-escape", "punycode", "idna", "utf-7", "undefined")
# Western text has accents one or two at a time. Runs of high bytes, bytes that cp1252 lacks, a symbol next to
# another high byte, or a valid UTF-8 sequence all mean that cp1252 would be a wrong guess.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x9f\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xdf][\x80-\xbf]|[\xa1-\xbf][\xa1-\xff]"
)
# Excel's way to declare the separator, on a first line such as "sep=;".
_SEPARATOR_LINE = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)
_ENCODING_ADVICE = "add encoding= with its code page (such as cp1251, gbk or cp932), or save it as UTF-8"
_SAMPLED_BYTES = 400
_SAMPLED_CHARACTERS = 1000


class _Decoded(NamedTuple):
    text: str
    encoding: str


def text_grids(content: bytes, options: ReadOptions, report: Report) -> list[Grid]:
    """Return a grid for each separator, or only for the one that the options or the file state."""
    text, encoding = _decode(content, options.encoding)
    if _is_markup_or_json(text):
        raise unreadable("this is XML, HTML or JSON, not a table; Markit's rate-curve XML takes kind=discount_curve")
    stated_separator = None
    if declaration := _SEPARATOR_LINE.match(text):
        stated_separator = declaration[1]
        text = text[declaration.end() :]
    if options.separator:
        stated_separator = _SEPARATORS[options.separator]
    utf8 = text.encode(errors="replace")
    csv.field_size_limit(MAX_UNPACKED_BYTES)
    return [
        Grid({"format": "text", "encoding": encoding, "separator": name}, partial(_rows, utf8, separator, report))
        for name, separator in _SEPARATORS.items()
        if stated_separator in (None, separator)
    ]


def _decode(content: bytes, given_encoding: str | None) -> _Decoded:
    """Decode by the byte-order mark, or else by the given encoding, or else as UTF-16, UTF-8 or cp1252."""
    known_encoding = _marked_encoding(content) or given_encoding or _unmarked_utf16(content)
    encoding = known_encoding or "utf-8"
    try:
        if codecs.lookup(encoding).name in _REFUSED_CODECS:
            raise LookupError(encoding)
        return _Decoded(content.decode(encoding), encoding)
    except LookupError:
        message = f"{encoding} is not a known encoding; try utf-8, cp1252, cp1251, gbk or cp932"
        raise ambiguous("encoding", message) from None
    except UnicodeDecodeError as error:
        if not known_encoding and not _NOT_WESTERN.search(content):
            return _Decoded(content.decode("cp1252"), "cp1252")
        line = content.count(b"\n", 0, error.start) + 1
        cause = f"is not valid {encoding}" if known_encoding else "is not UTF-8, and the file does not look like cp1252"
        raise ambiguous("encoding", f"the text on line {line} {cause}; {_ENCODING_ADVICE}") from None


def _marked_encoding(content: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, every other byte of Latin text is zero."""
    start = content[:_SAMPLED_BYTES]
    if start.count(0) <= len(start) / 3:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _is_markup_or_json(text: str) -> bool:
    first = text[:_SAMPLED_CHARACTERS].lstrip()[:1]
    last = text[-_SAMPLED_CHARACTERS:].rstrip()[-1:]
    return first + last in ("<>", "{}", "[]")


def _csv_reader(utf8: bytes, separator: str, strict: bool) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _is_strictly_valid(utf8: bytes, separator: str) -> bool:
    try:
        for _ in _csv_reader(utf8, separator, strict=True):
            pass
    except csv.Error:
        return False
    return True


def _rows(utf8: bytes, separator: str, report: Report) -> Iterator[Row]:
    """Yield the rows, and check each that runs over several lines: an unclosed quote swallows the rows below it."""
    is_strictly_valid = cache(partial(_is_strictly_valid, utf8, separator))
    reader = _csv_reader(utf8, separator, strict=False)
    line = 1
    previous_width = 0
    try:
        for row in reader:
            if reader.line_num > line:
                separator_counts = _separators_on_quoted_lines(row, separator)
                cause = f"a quote opened on line {line} runs on to line {reader.line_num}"
                if any(separator_counts) and not is_strictly_valid():
                    raise unreadable(f"{cause}; close or remove it")
                if previous_width > 1 and previous_width - 1 in separator_counts[1:]:
                    _warn_of_swallowed_rows(cause, report)
            yield line, row
            line = reader.line_num + 1
            previous_width = len(row)
    except csv.Error:
        raise unreadable(f"line {line} cannot be split into cells; check that this is a CSV file") from None


def _separators_on_quoted_lines(row: list[str], separator: str) -> list[int]:
    """Count the separators on each line of each cell that has several lines."""
    multiline_cells = [lines for lines in map(str.splitlines, row) if len(lines) > 1]
    return [line.count(separator) for lines in multiline_cells for line in lines]


def _warn_of_swallowed_rows(cause: str, report: Report) -> None:
    warning = PricingWarning("multiline_cell", f"{cause}, over what may be rows")
    # The first rows are read twice: once in the search for the header.
    if warning not in report.warnings and report.has_room_for_warnings:
        report.warnings.append(warning)
