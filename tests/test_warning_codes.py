"""The manual's list of warning codes against the source."""

import ast
import re

from pricing_core.warnings import STORED_TEXT
from tests.support import ROOT


def codes_in_the_source():
    paths = [*(ROOT / "app").rglob("*.py"), *(ROOT / "pricing_core").rglob("*.py")]
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    calls = [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "PricingWarning"]
    written = {ast.unparse(call.args[0]) for call in calls} - {"STORED_TEXT"}
    return {ast.literal_eval(code) for code in written} | {STORED_TEXT}


def test_the_manual_lists_every_code_once_and_no_other():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(codes_in_the_source())
