"""The examples in the docs run, and give the answers shown beside them."""

import json
import re
import subprocess

import pytest

from app.settings import Settings
from tests.support import COMMAND, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks():
    return [block for page in PAGES for block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)]


def assert_shows(shown, reply):
    """To the half cent of rounding, with room for a figure that another processor rounds the other way."""
    if isinstance(shown, dict):
        for key, value in shown.items():
            assert_shows(value, reply[key])
    else:
        assert reply == (pytest.approx(shown, abs=0.006) if isinstance(shown, float) else shown)


def test_the_examples_run(spawn, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    server, replies = spawn(f"sqlite:///{tmp_path}/test.sqlite3"), []
    for language, text in blocks():
        if language == "sh" and text.startswith("curl"):
            command = text.replace("curl", "curl --fail-with-body", 1).replace("http://127.0.0.1:8000", server.url)
            done = subprocess.run(["sh", "-c", command], capture_output=True, text=True)
            assert done.returncode == 0, (text, done.stdout)
            replies.append(json.loads(done.stdout))
            assert not replies[-1].get("errors")
        elif language == "sh" and text.startswith(".venv/bin/credit-pricer"):
            command = text.replace(".venv/bin/credit-pricer", str(COMMAND))
            subprocess.run(["sh", "-c", command], cwd=ROOT, check=True, capture_output=True)
        elif language == "json":
            assert_shows(json.loads(text), replies[-1])
        elif language == "python":
            exec(text, {})
    assert len(replies) >= 5


def test_links_lead_somewhere_and_every_setting_is_described():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    described = re.findall(r"^\| `([A-Z_]+)` \|", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    assert sorted(described) == sorted(name.upper() for name in Settings.model_fields)
