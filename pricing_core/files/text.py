"""From the bytes of a text file to a grid for each separator that it might use."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from pricing_core.files.errors import ambiguous, unreadable
from pricing_core.files.grid import MAX_UNPACKED_BYTES, Grid, Row
from pricing_core.files.options import ReadOptions
from pricing_core.files.report import Report
from pricing_core.warnings import PricingWarning

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents one or two at a time. Runs of high bytes, bytes that cp1252 lacks, a symbol next to
# another high byte, or a valid UTF-8 sequence all mean that cp1252 would be a wrong guess.
_NOT_WESTERN = re.compile(
    rb"[\x80-\x9f\xa1-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xdf][\x80-\xbf]|[\xa1-\xbf][\xa1-\xff]"
)
_SEPARATOR_LINE = re.compile(r'"?sep=([,;\t|])"?(?=[\r\n])', re.IGNORECASE)
_ENCODING_ADVICE = "add encoding= with its code page (such as cp1251, gbk or cp932), or save it as UTF-8"


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text and its encoding: by the byte-order mark, else the one given, else UTF-8, else cp1252."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not marked and not encoding and head.count(0) > len(head) / 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    name = marked or encoding or "utf-8"
    try:
        if codecs.lookup(name).name in (
            "unicode-escape",
            "raw-unicode-escape",
            "punycode",
            "idna",
            "utf-7",
            "undefined",
        ):
            raise LookupError(name)
        return content.decode(name), name
    except LookupError:
        raise ambiguous(
            "encoding", f"{name} is not a known encoding; try utf-8, cp1252, cp1251, gbk or cp932"
        ) from None
    except UnicodeDecodeError as error:
        foreign = _NOT_WESTERN.search(content)
        if not marked and not encoding and not foreign:
            return content.decode("cp1252"), "cp1252"
        line = content.count(b"\n", 0, error.start) + 1
        cause = f"is not valid {name}" if marked or encoding else "is not UTF-8, and the file does not look like cp1252"
        raise ambiguous("encoding", f"the text on line {line} {cause}; {_ENCODING_ADVICE}") from None


def text_grids(content: bytes, options: ReadOptions, report: Report) -> list[Grid]:
    text, encoding = decode(content, options.encoding)
    if text[:1000].lstrip()[:1] + text[-1000:].rstrip()[-1:] in ("<>", "{}", "[]"):
        raise unreadable("this is XML, HTML or JSON, not a table; Markit's rate-curve XML takes kind=discount_curve")
    declared = _SEPARATOR_LINE.match(text)
    stated = SEPARATORS[options.separator] if options.separator else declared[1] if declared else None
    content = (text[declared.end() :] if declared else text).encode(errors="replace")
    csv.field_size_limit(MAX_UNPACKED_BYTES)
    return [
        Grid({"format": "text", "encoding": encoding, "separator": name}, partial(_rows, content, separator, report))
        for name, separator in SEPARATORS.items()
        if stated in (None, separator)
    ]


def _reader(content: bytes, separator: str, strict: bool) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(content: bytes, separator: str, report: Report) -> Iterator[Row]:
    @cache
    def is_valid() -> bool:
        try:
            return all(True for _ in _reader(content, separator, True))
        except csv.Error:
            return False

    reader, line, width = _reader(content, separator, False), 1, 0
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows below it without a word.
            if reader.line_num > line:
                pieces = [
                    piece.count(separator)
                    for cell in cells
                    if len(cell.splitlines()) > 1
                    for piece in cell.splitlines()
                ]
                cause = f"a quote opened on line {line} runs on to line {reader.line_num}"
                if any(pieces) and not is_valid():
                    raise unreadable(f"{cause}; close or remove it")
                if (
                    width > 1
                    and width - 1 in pieces[1:]
                    and (warning := f"{cause}, over what may be rows") not in report.warnings
                ):
                    report.warnings += [PricingWarning("multiline_cell", warning)] * (len(report.warnings) < 20)
            yield line, cells
            line, width = reader.line_num + 1, len(cells)
    except csv.Error:
        raise unreadable(f"line {line} cannot be split into cells; check that this is a CSV file") from None
