import re

import pytest

from tests.support import ROOT, api_client

STATIC = ROOT / "app" / "dashboard" / "static"


def test_the_files_need_no_key_and_carry_the_policy(tmp_path):
    with api_client(f"sqlite:///{tmp_path}/test.sqlite3", api_keys="a-key-for-this-test-only") as client:
        for path in ("/", "/dashboard/main.js", "/dashboard/plotly.min.js"):
            response = client.get(path)
            policy = response.headers["content-security-policy"]
            assert response.status_code == 200
            assert "default-src 'none'" in policy
            assert "unsafe" not in policy
            assert client.get(path, headers={"If-None-Match": response.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("name", ["missing.js", "%2e%2e/routes.py", "lib", ""])
def test_nothing_else_is_served(api, name):
    assert api.get(f"/dashboard/{name}").status_code == 404


def test_no_script_turns_text_into_markup():
    for path in STATIC.rglob("*.js"):
        assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", path.read_text()), path


def test_every_swap_convention_is_offered(api):
    conventions = api.ok("/openapi.json")["components"]["schemas"]["SwapCurve"]["properties"]["convention"]["enum"]
    assert set(re.findall(r'"([A-Z]{3}-[A-Z]+)"', (STATIC / "market" / "files.js").read_text())) == set(conventions)
