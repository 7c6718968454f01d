"""Programs written against a release keep working, and what it stored keeps opening."""

import copy
import gzip
import hashlib
import json
from datetime import datetime
from importlib.resources import files

import pytest
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData, Table, create_engine, select

from app.settings import Settings
from app.storage.database import Database
from tests.promises.record import HERE
from tests.promises.surface import breaks, surface
from tests.support import api_client

SNAPSHOT = json.loads((HERE / "surface.json").read_text())
REVISIONS = sorted(path.stem.removeprefix("stored-") for path in HERE.glob("stored-*.json"))


def test_nothing_that_was_promised_is_broken(api):
    current = surface(api.ok("/openapi.json"))
    assert breaks(SNAPSHOT, current) == []
    assert current == SNAPSHOT, "add what is new to the snapshot: python -m tests.promises.record"


@pytest.mark.parametrize(
    ("change", "is_break"),
    [
        (lambda s: s.pop("post /v1/cds/price"), True),
        (lambda s: s["CdsContract"]["properties"].pop("start"), True),
        (lambda s: s["CdsContract"]["required"].append("start"), True),
        (lambda s: s["CdsContract"]["properties"]["side"]["enum"].pop(), True),
        (lambda s: s["CdsContract"]["properties"]["notional"].update(maximum=1), True),
        (lambda s: s["CdsReply"]["required"].remove("pv"), True),
        (lambda s: s["pricing_core.instruments.cds.Cds"]["arguments"].reverse(), True),
        (lambda s: s["CdsContract"]["properties"].update(extra={"type": "string"}), False),
        (lambda s: s["CdsContract"]["required"].pop(), False),
        (lambda s: s["CdsReply"]["required"].append("fit"), False),
    ],
)
def test_the_snapshot_tells_a_break_from_an_addition(change, is_break):
    changed = copy.deepcopy(SNAPSHOT)
    change(changed)
    assert bool(breaks(SNAPSHOT, changed)) == is_break


def migrations():
    config = Config()
    config.set_main_option("script_location", str(files("migrations")))
    return config


def test_the_latest_schema_has_a_recorded_database():
    assert ScriptDirectory.from_config(migrations()).get_current_head() == REVISIONS[-1]


def assert_holds(old, new, tolerance=1e-5):
    """Every field of the old reply is in the new one.

    Risk is the difference of two solved curves, whose last digits depend on the processor. It is held to a cent.
    """
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(value, new[key], 0.01 if key == "risk" else tolerance)
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_holds(*pair, tolerance)
    else:
        assert new == (pytest.approx(old, rel=1e-9, abs=tolerance) if isinstance(old, float) else old)


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_database_of_each_release_opens_and_prices(database_url, tmp_path, revision):
    (tmp_path / "old").write_bytes(gzip.decompress((HERE / f"stored-{revision}.db.gz").read_bytes()))
    config, tables, engine = migrations(), MetaData(), Database(Settings(database_url=database_url).database).engine
    with create_engine(f"sqlite:///{tmp_path}/old").connect() as source, engine.begin() as target:
        config.attributes["connection"] = target
        command.upgrade(config, revision)
        tables.reflect(source, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            if rows := source.execute(select(table)).mappings().all():
                target.execute(Table(table.name, MetaData(), autoload_with=target).insert(), rows)
    with api_client(database_url) as client:
        for path, body, reply in json.loads((HERE / f"stored-{revision}.json").read_text()).values():
            assert_holds(reply, client.ok(path, body))


def test_an_idempotency_key_of_the_first_release_replays_for_any_api_key(database_url):
    """The fingerprint is the first release's for this request."""
    body = {"name": "USD", "valuation_date": "2026-12-18", "discount_curve": {"type": "flat", "rate": 0.03}}
    fingerprint = hashlib.sha256(json.dumps(body, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
    config, row = (
        migrations(),
        ("/v1/discount-curves", "k", fingerprint, 201, "/there", '{"id":"first"}', datetime(2020, 1, 1)),
    )
    with Database(Settings(database_url=database_url).database).engine.begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "0003")
        connection.execute(Table("idempotency_keys", MetaData(), autoload_with=connection).insert().values(row))
    with api_client(database_url, named_api_keys="alice:secret") as client:
        headers = {"Authorization": "Bearer secret", "Idempotency-Key": "k"}
        assert client.ok("/v1/discount-curves", body, headers=headers) == {"id": "first"}
