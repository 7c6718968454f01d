import re

from app.storage.dataset_schemas import ReadAs, ReadQuery
from tests.support import ROOT


def test_every_json_route_has_examples_that_work(store):
    index_quotes = b"index,tenor,spread (bp)\nCDX.NA.IG,5Y,55"
    assert store.post("/v1/datasets?kind=index_quotes&name=synthetic index quotes", content=index_quotes).is_success
    sent = 0
    for path, methods in store.ok("/openapi.json")["paths"].items():
        content = methods.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json")
        # The examples of jobs and of VaR need datasets, and have a test of their own.
        if content is not None and not path.startswith(("/v1/jobs", "/v1/books/var")):
            assert content["examples"], path
            for example in content["examples"].values():
                assert store.post(path, json=example["value"]).is_success, path
                sent += 1
    assert sent


def test_the_docs_page_needs_no_other_host(api):
    page = api.get("/docs").text
    assert "://" not in page
    assert '"validatorUrl": null' in page
    for asset in re.findall(r'(?:src|href)="([^"]+)"', page):
        assert api.get(asset).status_code == 200
    assert api.get("/redoc").status_code == 404


def test_generated_clients_get_summaries_types_and_descriptions(api):
    document = api.ok("/openapi.json")
    schemas = document["components"]["schemas"]
    for route in (route for methods in document["paths"].values() for route in methods.values()):
        assert route["summary"] != route["operationId"].replace("_", " ").title()
    for name in ("CdsReply", "ConvertReply", "Risk", "Cashflow", "FitReport", "Residual"):
        assert [key for key, field in schemas[name]["properties"].items() if "description" not in field] == []
    fields = {f"{name}.{key}": field for name in schemas for key, field in schemas[name].get("properties", {}).items()}
    assert [
        name
        for name, field in fields.items()
        if field.get("additionalProperties") is True and not name.endswith(".options")
    ] == [
        "BookVarJob.book",
        "TradeValue.terms",
    ]
    # openapi-typescript would require these of a caller.
    assert [name for name, field in fields.items() if "default" in field] == []


def test_read_as_describes_every_choice_of_the_reader():
    source = "".join(path.read_text() for path in (ROOT / "pricing_core/files").rglob("*.py"))
    made = set(re.findall(r'read_as(?:\[|\.setdefault\()"(\w+)"', source))
    assert len(made) > 15
    assert made | {name for name in ReadQuery.model_fields if name.endswith("unit")} <= set(ReadAs.__annotations__)
