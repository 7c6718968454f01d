import json
import re

import pytest
from playwright.sync_api import expect

SHORTER = {
    "cir_rates": {"starts": 1},
    "vasicek_rates": {"starts": 1, "end": "2022-03-06"},
    "multi_cir_hazard": {"starts": 1, "names": "SYNTHETIC1"},
    "leverage_models": {"names": "SYNTHETIC STRUCTURAL"},
    "default_and_liquidity": {"starts": 1, "names": "SYNTHETIC1"},
}


def start_job(desk, kind, values=None):
    desk.field("kind").select_option(kind)
    desk.settle()
    desk.click("Use synthetic samples")
    desk.settle()
    if values:
        desk.page.locator("summary:visible", has_text="More options").click()
        desk.type(values)
    with desk.page.expect_response(lambda response: response.request.method == "POST") as response:
        desk.click("Start job")
    assert response.value.status == 202, response.value.text()
    return response.value.json()["id"]


def finished(desk, id, status="succeeded"):
    expect(desk.result("Job")).to_contain_text(f"{status}{id}")


@pytest.mark.parametrize(
    "steps",
    [
        [
            ("cir_rates", "States", "Short rate", "states", "short_rate", 100),
            ("multi_cir_hazard", "Spread risk premium", "SYNTHETIC1", "states", "spread_risk_premium_bp", 1),
        ],
        [
            ("vasicek_rates", "Fit errors, model less market", "5Y", "errors", "5Y", 1),
            ("leverage_models", "CDS spreads", "SYNTHETIC STRUCTURAL First passage", "states", "first_passage_bp", 1),
        ],
        [("default_and_liquidity", "Hazard rate", "SYNTHETIC1", "states", "hazard", 100)],
        [("cmcds_backtest", "Net P&L by name", "Net P&L", "ranking", "net_pnl_bp", 1)],
        [("forward_unbiasedness", "Spot against forward", "", "panel", "spot_bp", 1)],
        [("regression", "Observed against fitted", "", "fitted", "observed", 1)],
    ],
    ids=lambda steps: steps[-1][0],
)
def test_each_kind_of_job_runs_on_its_samples(desk, server, steps):
    desk.open("jobs")
    for kind, chart, trace, table, column, scale in steps:
        id = start_job(desk, kind, SHORTER.get(kind))
        finished(desk, id)
        rows = server.client.ok(f"/v1/jobs/{id}/tables/{table}?limit=1000")["items"]
        assert rows
        assert desk.traces(chart)[trace] == pytest.approx([row[column] * scale for row in rows])
        job = server.client.ok(f"/v1/jobs/{id}")
        for name in job["tables"]:
            expect(desk.result("Job").locator("summary", has_text=name)).to_have_count(1)
        stored = re.findall(r'"(?:calibration|discount_curve)_name": "([^"]+)"', json.dumps(job["result"]))
        assert desk.rows("Stored curves").locator("a").all_text_contents() == stored
    assert bool(stored) == (table == "states")
    if stored:
        desk.page.get_by_role("link", name=stored[0]).click()
        expect(desk.result("Curve")).to_contain_text(stored[0])


def test_a_job_shows_its_progress_and_is_cancelled(desk, server):
    desk.open("jobs")
    id = start_job(desk, "cir_rates", {"starts": 200})
    expect(desk.page.locator(f'[data-job="{id}"] progress')).to_be_visible()
    desk.click("Cancel")
    finished(desk, id, "cancelled")
    assert server.client.ok(f"/v1/jobs/{id}")["status"] == "cancelled"
