"""From an upload to its grids: through gzip or a zip of one file, to text, a workbook or Parquet."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

from isal import igzip, igzip_lib

from pricing_core.errors import InputError
from pricing_core.files.grid import MAX_CELLS, MAX_UNPACKED_BYTES, Grid, Row, too_large
from pricing_core.files.options import ReadOptions, Report, listed, unreadable
from pricing_core.files.text import text_grids
from pricing_core.files.workbook import workbook_grids

_GZIP, _ZIP, _PARQUET, _XLS = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, igzip_lib.IsalError)


def unpacked(content: bytes, options: ReadOptions, report: Report) -> bytes:
    """The file inside gzip or a zip, or else the upload itself."""
    file: Any
    try:
        if content.startswith(_GZIP):
            file, report.read_as["packed"] = igzip.GzipFile(fileobj=io.BytesIO(content)), "gzip"  # type: ignore[no-untyped-call]
        elif (
            content.startswith(_ZIP)
            and "xl/workbook.xml" not in (archive := zipfile.ZipFile(io.BytesIO(content))).namelist()
        ):
            member = _only_member(archive, options)
            file, report.read_as["packed"] = archive.open(member), f"zip: {member[:200]}"
        else:
            return content
        inner: bytes = file.read(MAX_UNPACKED_BYTES + 1)
    except InputError:
        raise
    except _DAMAGE:  # type: ignore[misc]
        raise unreadable("the archive or workbook is cut short, damaged or has a password; send it again") from None
    if len(inner) > MAX_UNPACKED_BYTES:
        raise too_large(f"{MAX_UNPACKED_BYTES >> 20} MiB unpacked")
    return inner


def _only_member(archive: zipfile.ZipFile, options: ReadOptions) -> str:
    names = [
        name
        for name in archive.namelist()
        if not any(part[:1] in (".", "") or part == "__MACOSX" for part in name.split("/"))
    ]
    if options.kind == "discount_curve":
        # The daily rate file comes with a disclaimer.
        names = [name for name in names if name.lower().endswith(".xml")] or names
    if len(names) != 1:
        raise unreadable(
            f"the zip holds {len(names)} files ({listed(names, 5)}); send one alone, as CSV, xlsx or Parquet"
        )
    return names[0]


def grids(content: bytes, options: ReadOptions, report: Report) -> list[Grid]:
    if content.startswith(_XLS):
        raise unreadable("this is an old xls workbook, or one with a password; save it as xlsx or CSV")
    if content.startswith(_GZIP):
        raise unreadable("this is an archive inside an archive; pack the file only once")
    if content.startswith(_ZIP):
        return workbook_grids(content, options)
    return [_parquet(content)] if content.startswith(_PARQUET) else text_grids(content, options, report)


def _parquet(content: bytes) -> Grid:
    import polars as pl

    try:
        lazy = pl.scan_parquet(io.BytesIO(content))
        kinds = lazy.collect_schema()
        if lazy.select(pl.len()).collect().item() * len(kinds) > MAX_CELLS:
            raise too_large(f"{MAX_CELLS:,} cells")
        columns = []
        for number, kind in enumerate(kinds.values()):
            column = pl.nth(number)
            if kind.is_float() or kind.is_decimal():
                # By way of text, a single-precision 45.1 stays 45.1.
                columns.append(column.cast(pl.String).cast(pl.Float64).fill_nan(None))
            elif not (kind.is_nested() or kind == pl.Binary):
                columns.append(
                    column.dt.date() if kind in (pl.Date, pl.Datetime) else column.cast(pl.String, strict=False)
                )
        frame = lazy.select(columns).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise unreadable("this Parquet file is cut short or damaged; send it again") from None

    def rows() -> Iterator[Row]:
        yield 1, frame.columns
        for number, row in enumerate(frame.iter_rows(), 2):
            yield number, ["" if cell is None else cell for cell in row] if None in row else list(row)

    return Grid({"format": "parquet"}, rows)
