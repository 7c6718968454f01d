"""A dataset keeps the codes of its warnings, and one that was stored without codes still loads."""

import json

from sqlalchemy import create_engine, update

from app.storage.datasets import DATASETS, get_dataset
from tests.api.files import preview, upload
from tests.support import api_client

FILE = "name,5Y (bp)\nA,100\nB,wide\n"


def codes(reply):
    return [(detail["code"], detail["message"]) for detail in reply["warning_details"]]


def test_codes_are_stored_and_older_documents_load(tmp_path):
    url = f"sqlite:///{tmp_path}/test.sqlite3"
    engine = create_engine(url)
    with api_client(url) as api:
        dataset = upload(api, FILE, "kind=cds_quotes")
        (message,) = dataset["warnings"]
        path = f"/v1/datasets/{dataset['id']}"
        for reply in (dataset, api.ok(path), upload(api, FILE, "kind=cds_quotes"), preview(api, FILE).json()):
            assert codes(reply) == [("skipped_rows", message)]

        del dataset["warning_details"]
        with engine.begin() as connection:
            assert get_dataset(connection, dataset["id"])["warnings"][0].code == "skipped_rows"
            connection.execute(update(DATASETS).values(document=json.dumps(dataset)))
        for reply in (api.ok(path), upload(api, FILE, "kind=cds_quotes")):
            assert (reply["id"], codes(reply)) == (dataset["id"], [("stored_text", message)])
    engine.dispose()
