"""From the bytes of a text file to a grid for each separator that it might use."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from app.files.grid import Grid, Row
from app.files.options import ReadOptions, ambiguous, unreadable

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


def text_grids(content: bytes, options: ReadOptions) -> list[Grid]:
    text, encoding = decode(content, options.encoding)
    if text.lstrip()[:1] in ("<", "{", "[") and text.rstrip()[-1:] in (">", "}", "]"):
        raise unreadable("this is XML, HTML or JSON, not a table; Markit's rate-curve XML takes kind=discount_curve")
    declared = _SEPARATOR_LINE.match(text)
    stated = SEPARATORS[options.separator] if options.separator else declared[1] if declared else None
    text = text[declared.end() :] if declared else text
    return [
        Grid({"format": "text", "encoding": encoding, "separator": name}, partial(_rows, text, separator))
        for name, separator in SEPARATORS.items()
        if stated in (None, separator)
    ]


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An unclosed quote would swallow the rows below it without a word.
            if reader.line_num > line and any(
                cell.count(separator) > 2 and "\n" in cell.replace("\r", "\n") for cell in cells
            ):
                raise unreadable(f"a quote opened on line {line} runs on to line {reader.line_num}; close or remove it")
            yield Row(line, list(cells))
            line = reader.line_num + 1
    except csv.Error:
        raise unreadable(f"line {line} has an unclosed quote or a huge cell; check that this is a CSV file") from None
