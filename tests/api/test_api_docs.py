import re


def test_every_json_route_has_examples_that_work(store):
    sent = 0
    for path, methods in store.ok("/openapi.json")["paths"].items():
        content = methods.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json")
        # The examples of jobs and of VaR need datasets, and have a test of their own.
        if content is not None and path not in ("/v1/jobs", "/v1/books/var"):
            assert content["examples"], path
            for example in content["examples"].values():
                store.ok(path, example["value"])
                sent += 1
    assert sent


def test_the_docs_page_needs_no_other_host(api):
    page = api.get("/docs").text
    assert "://" not in page
    assert '"validatorUrl": null' in page
    for asset in re.findall(r'(?:src|href)="([^"]+)"', page):
        assert api.get(asset).status_code == 200
    assert api.get("/redoc").status_code == 404
