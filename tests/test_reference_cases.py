"""Requests with known answers, from the reference material beside the checkout."""

import json
from functools import reduce

import pytest

from tests.support import api_client, shared

FILES = [
    "published-cds",
    "computed-cds",
    "computed-risk",
    "computed-cmcds",
    "computed-bonds",
    "computed-stochastic",
    "traded-bonds",
    "traded-books",
    "traded-cds",
    "traded-faults",
    "traded-indices",
    "traded-options",
    "lifecycle",
]
# The case's 150 bp is a textbook's, over a quoted 12% yield. The par yield of its own zero rates is this.
_FACTORS = (1 / 1.04, 1 / 1.08167**2, 1 / 1.12377**3)
CORRECTED = {
    ("z-and-g-spread", "spreads.interpolated_spread_bp"): [1350 - 1e4 * (1 - _FACTORS[2]) / sum(_FACTORS), 0.1]
}


def merged(base, change):
    nested = {key: merged(base[key], new) for key, new in change.items() if isinstance(new, dict) and key in base}
    return base | change | nested


def lookup(reply, path):
    return reduce(lambda at, key: at[int(key) if key.isdigit() else key], path.split("."), reply)


def set_up(api, steps):
    """Send a case's first requests. A step may save values of its reply for the routes of later steps."""
    saved = {}
    for step in steps:
        body = {"content": step["text"]} if "text" in step else {"json": step["request"]}
        response = api.post(step["route"].format(**saved), **body)
        assert response.is_success, (step["route"], response.text)
        saved |= {name: lookup(response.json(), path) for name, path in step.get("save", {}).items()}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """The API on a database of its own, because the cases store curves and defaults under common names."""
    with api_client(f"sqlite:///{tmp_path_factory.mktemp('cases')}/test.sqlite3") as client:
        yield client


@pytest.mark.parametrize("name", FILES)
def test_known_answers(api, name):
    cases = json.loads(shared("cases", f"{name}.json").read_text())
    assert cases
    for case in cases:
        for row in case.get("rows", [case]):
            set_up(api, case.get("setup", []))
            response = api.post(case["route"], json=merged(case["request"], row.get("with", {})))
            assert response.status_code == case.get("status", 200), (case["id"], response.text)
            assert all(word in response.text for word in case.get("mentions", [])), (case["id"], response.text)
            for path, given in row["expect"].items():
                wanted = CORRECTED.get((case["id"], path), given)
                got = lookup(response.json(), path)
                if isinstance(wanted, dict):
                    assert got <= wanted["at_most"], (case["id"], path)
                else:
                    wanted = pytest.approx(wanted[0], abs=wanted[1], rel=0) if isinstance(wanted, list) else wanted
                    assert got == wanted, (case["id"], path)
