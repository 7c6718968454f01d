"""The reader's options, and the service's query that must mean the same."""

import subprocess
import sys
from dataclasses import asdict
from datetime import date, datetime

import pytest
from pydantic import ValidationError

from app.storage.dataset_schemas import ReadQuery
from pricing_core.errors import InputError
from pricing_core.files.options import OPTION_NAMES, REPEATABLE_OPTIONS, ReadOptions

WORDS = """cds_quotes yields trades bonds bond_prices table discount_curve bp percent decimal continuous simple annual
semiannual quarterly monthly par svensson dmy mdy ymd point comma semicolon tab pipe years months short full"""
TEXTS = [
    *WORDS.split(),
    *("", "usd", "USD", "cp1251", "a b", "a\nb", "a\n", "5Y", "name:Ticker", "é"),
    *("0", "3", "10000", "10001", "-1", "2.5"),
    *("2026-12-18", "2026-02-30", "20261218", "1899-12-31", "1900-01-01", "2309-12-31", "2310-01-01"),
    *("x" * length for length in (16, 17, 20, 21, 200, 201, 401, 402)),
]


def test_the_query_has_the_options_of_the_reader_with_the_same_defaults():
    assert tuple(ReadQuery.model_fields) == OPTION_NAMES
    assert ReadQuery(kind="table").to_options() == ReadOptions("table")


@pytest.mark.parametrize("option", OPTION_NAMES)
def test_the_query_and_the_reader_accept_the_same_values(option):
    values = TEXTS
    if option in REPEATABLE_OPTIONS:
        values = [[text] for text in TEXTS] + [["a"] * count for count in (0, 50, 51, 150, 151)]
    for value in values:
        given = {"kind": "table", option: value}
        try:
            query = ReadQuery.model_validate(given)
        except ValidationError:
            with pytest.raises(InputError, match=option) as error:
                ReadOptions(**given)
            assert (error.value.field, error.value.code) == (option, "invalid_input")
        else:
            expected = getattr(query, option)
            expected = tuple(expected) if option in REPEATABLE_OPTIONS else expected
            assert asdict(ReadOptions(**given))[option] == expected
            assert query.to_options() == ReadOptions(**given)


def test_options_are_normalised():
    options = ReadOptions(
        "Bonds", unit="BP", header_line="3", date=datetime(2026, 12, 18, 9), column={"id": "Code"}, ignore="Note"
    )
    assert (options.kind, options.unit, options.header_line) == ("bonds", "bp", 3)
    assert (options.date, options.column, options.ignore) == (date(2026, 12, 18), ("id:Code",), ("Note",))
    assert ReadOptions("bonds", frequency=2, join=None, names=None) == ReadOptions("bonds", frequency="2")


@pytest.mark.parametrize(("given", "field"), [({"kind": "table", "units": "bp"}, "units"), ({}, "kind")])
def test_an_unknown_or_missing_option_is_named(given, field):
    with pytest.raises(InputError, match=field) as error:
        ReadOptions.from_mapping(given)
    assert error.value.field == field


def test_the_fingerprint_is_the_one_that_stored_uploads_have():
    query = ReadQuery(date="2026-12-18", unit="BP", kind="yields", names="short", column=["5Y:é"], header_line="3")
    expected = '{"kind":"yields","unit":"bp","header_line":3,"column":["5Y:é"],"date":"2026-12-18"}'
    assert query.fingerprint() == expected.encode()


def test_importing_the_reader_loads_no_service_and_no_frames():
    program = "import sys, pricing_core.files.reading; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"app", "pydantic", "fastapi", "sqlalchemy", "pandas", "polars"} & set(loaded)
