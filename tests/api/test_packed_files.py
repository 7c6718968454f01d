"""What Excel shows, quoting, and packed files."""

import gzip
import io
import re

import polars as pl
import pytest

from tests.api.files import CLEAN, ROWS, figures, preview, read
from tests.api.packing import sheet, zipped
from tests.support import assert_refusal


@pytest.mark.parametrize("references", [True, False])
@pytest.mark.parametrize(
    ("value", "code"),
    [
        (0.00455, "0.000%"),
        (45.5, "0.00_%_)"),
        (0.455, '0.000"%"'),
        (0.455, r"0.0\%"),
        (45500, "0.0,"),
        (45.5, '[Red]0.0" bp"'),
    ],
)
def test_a_cell_means_what_excel_shows(api, value, code, references):
    content = sheet(
        [["Ticker", "5Y (bp)"], ["A", value]],
        {"B2": code},
        lambda xml: xml if references else re.sub(rb' r="\w+"', b"", xml),
    )
    assert figures(read(api, content, "cds_quotes"), "par_spread_bp") == [(45.5,)]


def test_an_amount_shown_in_millions_is_scaled_once(api):
    rows = [["Curve", "Maturity", "Coupon (bp)", "Side", "Notional (mm)"], *[["A", "5Y", 100, "buy", 1e7]] * 2]
    assert figures(read(api, sheet(rows, {"E2": "0.0,,", "E3": '0.0,,"mm"'}), "trades"), "notional") == [(1e7,)] * 2


def test_errors_and_formulas_without_values_are_listed(api):
    rows = [
        ["Ticker", "Recovery", "1Y (bp)", "5Y (bp)"],
        ["A", 0.4, 45, "#DIV/0!"],
        ["B", "#N/A", 50, "=C3*2"],
        ["#REF!", 0.4, 1, 2],
    ]
    reply = read(api, sheet(rows, {}), "cds_quotes")
    assert figures(reply, "name", "recovery", "par_spread_bp") == [("A", 0.4, 45), ("B", None, 50)]
    assert [entry["line"] for entry in reply["skipped"]] == [2, 3, 3, 4]


def test_valid_quoting_is_read_and_a_stray_quote_is_refused(api):
    notice = '"A notice, with, many, commas, and ""quotes"",\nover two lines' + "." * 200_000 + '",,,,\n'
    assert preview(api, CLEAN + notice).json()["items"] == ROWS
    assert_refusal(preview(api, CLEAN.replace("2026-12-03", '"2026-12-03')), "file", "line 2")
    many = ",".join(f"c{number}" for number in range(40))
    assert_refusal(preview(api, f"Ticker,{many}\nA,{many}x", "kind=trades"), "column", "16 more (the list is cut)")


def test_packed_files_and_parquet_read_as_the_plain_one(api):
    frame = pl.read_csv(io.StringIO(CLEAN), try_parse_dates=True, schema_overrides={"recovery": pl.Float32})
    frame.write_parquet(parquet := io.BytesIO())
    for content in (
        gzip.compress(CLEAN.encode()),
        zipped(a_csv=CLEAN, _DS=""),
        parquet.getvalue(),
        zipped(a_pq=parquet.getvalue()),
    ):
        assert preview(api, content).json()["items"] == ROWS
        assert_refusal(preview(api, content[:-30]), "file", "cut short")
    assert_refusal(preview(api, zipped(a_csv=CLEAN, b_csv=CLEAN)), "file", "2 files")
