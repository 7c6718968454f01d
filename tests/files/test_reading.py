"""Reading paths and DataFrames from the library. The data is synthetic."""

import gzip
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

from pricing_core.errors import InputError
from pricing_core.files.blotter_terms import STANDARD_TERMS
from pricing_core.files.reading import read_frame, read_path

DAYS = pd.to_datetime(["2026-12-17", "2026-12-18"])
QUOTES = {
    ("2026-12-17", "ACME", "1Y", 45.1),
    ("2026-12-17", "ACME", "5Y", 120.0),
    ("2026-12-18", "ACME", "5Y", 121.5),
}
WIDE = pd.DataFrame({"1Y": [45.1, np.nan], "5Y": [120, 121.5]}, index=DAYS)
LONG = pd.DataFrame(sorted(QUOTES), columns=["As of date", "Ticker", "Tenor", "Spread"])
RATES_XML = b"""<interestRateCurve><effectiveasof>2026-12-18</effectiveasof><currency>USD</currency>
<baddayconvention>M</baddayconvention><ois><spotdate>2026-12-22</spotdate>
<fixedpaymentfrequency>1Y</fixedpaymentfrequency><fixeddaycountconvention>ACT/360</fixeddaycountconvention>
<curvepoint><tenor>5Y</tenor><parrate>0.04</parrate></curvepoint></ois></interestRateCurve>"""


def quotes_of(contents):
    return set(contents.rows.select("date", "name", "maturity", "par_spread_bp").iter_rows())


def test_a_path_its_text_and_its_bytes_are_read_alike(tmp_path):
    path = tmp_path / "quotes.csv.gz"
    path.write_bytes(gzip.compress(b"Title\n" + LONG.to_csv(index=False).encode()))
    for source in (path, str(path), path.read_bytes()):
        contents = read_path(source, "cds_quotes", unit="BP", header_line="2")
        assert quotes_of(contents) == QUOTES
    assert contents.report.read_as["packed"] == "gzip"
    assert repr(contents) == "<FileContents cds_quotes: 3 rows, 0 skipped, 0 warnings>"


def test_a_file_of_rates_is_read_as_what_it_is():
    assert read_path(RATES_XML, "yields").kind == "discount_curve"
    table = b"tenor,rate\n5Y,4%\n"
    assert read_path(table, "discount_curve", convention="USD-SOFR").kind == "yields"
    frame = pd.DataFrame({"rate": [0.04]}, index=["5Y"])
    contents = read_frame(frame, "discount_curve", unit="decimal", convention="USD-SOFR")
    assert (contents.kind, contents.rows.to_dicts()) == ("yields", [{"maturity": "5Y", "rate": 0.04}])


FRAMES = {
    "wide with a DatetimeIndex": WIDE,
    "single precision": WIDE.astype("float32"),
    "nullable": WIDE.astype("Float32"),
    "with a time zone": WIDE.tz_localize("Asia/Tokyo"),
    "dates across the top": WIDE.T,
    "long": LONG,
    "long and filtered": LONG.iloc[[2, 0, 1]],
    "long with categories": LONG.astype({"Ticker": "category", "Spread": object}),
    "long with an index of three levels": LONG.set_index(["As of date", "Ticker", "Tenor"]),
    "an index that is also a column": LONG.set_index("Ticker", drop=False),
    "pivoted by name and tenor": LONG.pivot(index="As of date", columns=["Ticker", "Tenor"], values="Spread"),
    "pivoted by tenor": LONG.pivot(index=["As of date", "Ticker"], columns="Tenor"),
    "pivoted by name": LONG.pivot(index=["As of date", "Tenor"], columns="Ticker", values=["Spread"]),
    "Bloomberg": WIDE.set_axis(pd.MultiIndex.from_product([["ACME CDS SR 1Y", "ACME CDS SR 5Y"], ["PX_LAST"]]), axis=1),
    "polars, wide": pl.DataFrame(
        {"date": [date(2026, 12, 17), date(2026, 12, 18)], "1Y": [45.1, np.nan], "5Y": [120, 121.5]}, strict=False
    ),
    "polars, long and lazy": pl.DataFrame(LONG.to_dict("list")).lazy(),
}


@pytest.mark.parametrize("layout", FRAMES)
def test_a_frame_is_read_in_any_layout(layout):
    contents = read_frame(FRAMES[layout], "cds_quotes", unit="bp", name="ACME")
    assert quotes_of(contents) == QUOTES
    assert contents.report.warnings == []


def test_an_index_of_labels_names_the_rows():
    frame = pd.DataFrame({"5Y (bp)": [120, 80], "recovery": [40, None]}, index=["ACME", "NA"])
    rows = read_frame(frame, "cds_quotes").rows.select("name", "recovery", "par_spread_bp").rows()
    assert rows == [("ACME", 0.4, 120.0), ("NA", None, 80.0)]


def test_a_frames_bad_cell_is_reported_with_its_line_and_a_code():
    contents = read_frame(LONG.assign(Spread=[45.1, "wide", 121.5]), "cds_quotes", unit="bp")
    assert contents.report.skipped == [{"line": 3, "reason": "Spread: 'wide' is not a number"}]
    assert [warning.code for warning in contents.report.warnings] == ["skipped_rows"]


@pytest.mark.parametrize(
    ("read", "source", "options", "code", "field"),
    [
        (read_frame, LONG, {}, "ambiguous_file", "unit"),
        (read_frame, LONG, {"units": "bp"}, "invalid_input", "units"),
        (read_frame, LONG.iloc[:0], {}, "unreadable_file", "file"),
        (read_frame, pd.DataFrame(), {}, "unreadable_file", "file"),
        (read_frame, pl.DataFrame(), {}, "unreadable_file", "file"),
        (read_frame, [1], {}, "invalid_input", "frame"),
        (read_path, "no such file.csv", {}, "unreadable_file", "file"),
        (read_path, LONG, {}, "invalid_input", "file"),
    ],
)
def test_errors_name_the_input(read, source, options, code, field):
    with pytest.raises(InputError) as error:
        read(source, "cds_quotes", **options)
    assert (error.value.code, error.value.field) == (code, field)


def test_a_caller_adds_an_instrument_to_the_blotter():
    blotter = b"""id,product,curve,maturity,coupon_bp,notional,side,Attachment,Call date
A,CDX Index Tranche,IG,5Y,100,1e7,buy,3%,2027-01-04
B,CDS,ACME,5Y,100,1e7,buy,3%,
C,Loan tranche,ACME,5Y,100,1e7,buy,,"""
    assert read_path(blotter, "trades").rows["id"].to_list() == ["B"]
    terms = STANDARD_TERMS._replace(
        dates=("call_date",),
        numbers=("attachment",),
        fractions=("attachment",),
        products={"tranche": "tranche"},
    )
    rows = read_path(blotter, "trades", blotter_terms=terms).rows.select("id", "type", "attachment", "call_date").rows()
    assert rows == [("A", "tranche", 0.03, "2027-01-04"), ("B", None, None, None)]


@pytest.mark.parametrize(
    ("code", "field", "kind", "lines", "options"),
    [
        ("skipped_rows", "", "cds_quotes", "name,5Y (bp)|A,100|B,wide", {}),
        ("unread_column", "column", "cds_quotes", "name,tenor,par spread,spread|A,5Y,100,101", {"unit": "bp"}),
        ("unread_column", "column", "yields", "date,1Y,0.3Y|2026-12-18,4%,4%", {"compounding": "par"}),
        ("merged_series", "series", "yields", "date,Bill 1Y,Note 5Y|2026-12-18,4%,4%", {"compounding": "par"}),
        ("unknown_compounding", "compounding", "yields", "tenor,rate|5Y,4%", {}),
        ("unit_not_applied", "unit", "cds_quotes", "name,5Y|A,100|B,2%", {"unit": "bp"}),
        ("similar_names", "", "cds_quotes", "name,5Y (bp)|Acme,100|ACME,101", {}),
        ("split_curve", "join", "cds_quotes", "name,1Y,3Y,5Y|A,50,70,|B,,,90", {"unit": "bp"}),
        ("multiline_cell", "", "table", 'x,note|1,"a|2,b"|3,c', {}),
    ],
)
def test_each_warning_has_its_code(code, field, kind, lines, options):
    warnings = read_path(lines.replace("|", "\n").encode(), kind, **options).report.warnings
    assert [(warning.code, warning.field) for warning in warnings] == [(code, field)]
