"""Generated requests over the whole OpenAPI document: no 5xx, and no reply outside its schema."""

import subprocess

from tests.support import COMMAND

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_nothing(spawn, database_url, tmp_path):
    server = spawn(database_url, run_jobs=False)
    # A file or a bare number is not the reply that the document describes. The routes that end in .csv cover CSV.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\nformat = "json"\nfield = ""\n')
    command = [
        COMMAND.with_name("schemathesis"),
        "run",
        f"{server.url}/openapi.json",
        "--checks",
        CHECKS,
        "--seed",
        "1",
    ]
    command += ["--phases", "examples,fuzzing", "--max-examples", "12", "--suppress-health-check", "all", "--no-color"]
    # The other routes reach the database only by the queries of these, so one database will do for them.
    for tag in ("stored curves", "names", "datasets", "jobs", "books") if database_url.startswith("postgres") else ():
        command += ["--include-tag", tag]
    result = subprocess.run(
        [*command, "--no-shrink", "--generation-database", "none"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-6000:]
    assert "Traceback" not in server.log.read_text()
