"""What the tests of files share. The data is synthetic."""

CLEAN = """date,name,recovery,tenor,par_spread_bp
2026-12-03,Société Générale,0.4,1Y,45.5
2026-12-18,Société Générale,0.4,5Y,1200.25
"""
ROWS = [
    {"date": day, "name": "Société Générale", "ticker": "Société Générale", "recovery": 0.4} | quote
    for day, quote in (
        ("2026-12-03", {"maturity": "1Y", "par_spread_bp": 45.5}),
        ("2026-12-18", {"maturity": "5Y", "par_spread_bp": 1200.25}),
    )
]


def preview(api, content, query="kind=cds_quotes"):
    return api.post(f"/v1/datasets/preview?{query}", content=content)


def upload(api, content, query):
    response = api.post(f"/v1/datasets?{query}", content=content)
    assert response.status_code == 201, response.text
    return response.json()


def read(api, content, query):
    response = preview(api, content.replace("|", "\n") if isinstance(content, str) else content, f"kind={query}")
    assert response.status_code == 200, response.text
    return response.json()


def figures(reply, *fields):
    return [tuple(item.get(field) for field in fields) for item in reply["items"]]
