"""The output formats that the routes and the shell share."""

import subprocess
import sys

import pytest

from app.formats.json import to_json
from app.formats.tables import frame_bytes, frame_of
from pricing_core.errors import InputError


@pytest.mark.parametrize(
    ("modules", "too_slow"),
    [
        ("app.formats.json, app.formats.tables", {"fastapi", "starlette", "pydantic", "sqlalchemy", "polars"}),
        ("app.http.logs, app.settings", {"fastapi", "starlette", "sqlalchemy"}),
    ],
)
def test_what_the_shell_imports_loads_no_framework(modules, too_slow):
    program = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert not too_slow & set(loaded.split())


def test_a_number_that_is_not_finite_is_named_by_its_path():
    with pytest.raises(InputError, match=r"trades\.1\.pv in the reply overflows"):
        to_json({"next": None, "trades": [{"pv": 1.0}, {"pv": float("nan")}]})


def test_a_csv_file_runs_no_formula_and_keeps_its_numbers():
    frame = frame_of([{"id": "=1+1", "pv": -1}, {"id": " ＠x", "pv": 2.5}, {"terms": {"a": 2**70}}], ["pv"])
    assert frame_bytes(frame, "csv").decode().splitlines() == [
        "pv,id,terms",
        "-1.0,'=1+1,",
        "2.5,' ＠x,",
        f",,{{'a': {2**70}}}",
    ]
