"""What import-linter cannot say of the layout."""

import re

from tests.support import ROOT


def test_the_service_has_few_loose_files_and_uses_no_private_module_of_the_core():
    assert len([path for path in (ROOT / "app").iterdir() if path.is_file()]) <= 6
    private = re.compile(r"pricing_core[\w.]*\._|from pricing_core\S* import _[a-z]")
    assert [path for path in (ROOT / "app").rglob("*.py") if private.search(path.read_text())] == []
