"""The outer layers of a file: gzip or a zip of one file, and inside it text, an xlsx workbook or Parquet.

Each format is known by its first bytes, since an upload has no file name.
"""

import io
import zipfile
import zlib
from typing import Any

from isal import igzip, igzip_lib

from pricing_core.errors import InputError
from pricing_core.files.errors import listed, too_large, unreadable
from pricing_core.files.frames import parquet_grid
from pricing_core.files.grid import MAX_UNPACKED_BYTES, Grid, Source
from pricing_core.files.options import MAX_NAME_LENGTH, Kind, ReadOptions
from pricing_core.files.report import Report
from pricing_core.files.text import text_grids
from pricing_core.files.workbook import workbook_grids

_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_PARQUET_SIGNATURE = b"PAR1"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
# The type stubs of isal declare its error as an instance, and not as a class.
_ARCHIVE_ERRORS: tuple[Any, ...] = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    igzip_lib.IsalError,
)


def unpacked(content: bytes, kind: Kind, report: Report) -> bytes:
    """Return the file inside gzip or a zip, or `content` itself if it is not packed."""
    try:
        packed_file = _open_packed_file(content, kind, report)
        if packed_file is None:
            return content
        inner: bytes = packed_file.read(MAX_UNPACKED_BYTES + 1)
    except InputError:
        raise
    except _ARCHIVE_ERRORS:
        raise unreadable("the archive or workbook is cut short, damaged or has a password; send it again") from None
    if len(inner) > MAX_UNPACKED_BYTES:
        raise too_large(f"{MAX_UNPACKED_BYTES >> 20} MiB unpacked")
    return inner


def _open_packed_file(content: bytes, kind: Kind, report: Report) -> Any:
    """Return the file inside an archive as a binary stream, or None if `content` is not an archive."""
    if content.startswith(_GZIP_SIGNATURE):
        report.read_as["packed"] = "gzip"
        return igzip.GzipFile(fileobj=io.BytesIO(content))  # type: ignore[no-untyped-call]
    if not content.startswith(_ZIP_SIGNATURE):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    # An xlsx workbook is a zip too.
    if "xl/workbook.xml" in archive.namelist():
        return None
    member = _only_member(archive, kind)
    report.read_as["packed"] = f"zip: {member[:MAX_NAME_LENGTH]}"
    return archive.open(member)


def _only_member(archive: zipfile.ZipFile, kind: Kind) -> str:
    members = [member for member in archive.namelist() if not _is_folder_or_hidden(member)]
    if kind == "discount_curve":
        # The daily rate file comes with a disclaimer.
        members = [member for member in members if member.lower().endswith(".xml")] or members
    if len(members) != 1:
        raise unreadable(
            f"the zip holds {len(members)} files ({listed(members, 5)}); send one alone, as CSV, xlsx or Parquet"
        )
    return members[0]


def _is_folder_or_hidden(member: str) -> bool:
    return any(not part or part.startswith(".") or part == "__MACOSX" for part in member.split("/"))


def grids(source: Source, options: ReadOptions, report: Report) -> list[Grid]:
    """Return each way to see an unpacked file as rows: one for each sheet, or for each possible separator."""
    if isinstance(source, Grid):
        return [source]
    if source.startswith(_XLS_SIGNATURE):
        raise unreadable("this is an old xls workbook, or one with a password; save it as xlsx or CSV")
    if source.startswith(_GZIP_SIGNATURE):
        raise unreadable("this is an archive inside an archive; pack the file only once")
    if source.startswith(_ZIP_SIGNATURE):
        return workbook_grids(source, options)
    if source.startswith(_PARQUET_SIGNATURE):
        return [parquet_grid(source)]
    return text_grids(source, options, report)
