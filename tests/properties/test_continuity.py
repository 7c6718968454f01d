"""A tiny change of an input, or a day's step, moves each figure only a little, unless a cash flow explains it."""

import pytest

from tests.properties.draws import (
    BOND,
    CDS,
    CMCDS,
    CURVES,
    EVES,
    Draw,
    figures,
    is_money,
    measures,
    moved,
    on_quoted_spreads,
    with_dates,
)


def nudged(value, random):
    """Every number moved by about a part in a hundred million."""
    if isinstance(value, dict):
        return {key: item if key == "frequency" else nudged(item, random) for key, item in value.items()}
    if isinstance(value, list):
        return [nudged(item, random) for item in value]
    return value * (1 + random.uniform(-1e-8, 1e-8)) if isinstance(value, int | float) else value


def priced(api, route, body):
    return api.ok(route, body if route == BOND else body | {"risk": measures(body)})


@pytest.mark.parametrize("route", [CDS, CMCDS, BOND])
@pytest.mark.parametrize("name", CURVES)
def test_a_tiny_change_of_every_input(api, name, route, seed):
    draw = Draw("tiny", name, route, seed)
    body = draw.request(route, name)
    before, after = (figures(priced(api, route, each)) for each in (body, nudged(body, draw.random)))
    money = 0.5 if route != BOND else 1e-3
    assert after == {
        path: pytest.approx(value, rel=1e-5, abs=money if is_money(path) else 1e-3 if path.endswith("_bp") else 1e-6)
        for path, value in before.items()
    }


@pytest.mark.parametrize("name", CURVES)
def test_a_tiny_move_added_to_a_scenario(api, name, seed):
    body = Draw("scenario", name, seed).request(CDS, name)
    moves = [{"recovery_shift": -0.15}, {"spread_multiple": 1.3}] + [{"rate_shift_bp": 150}] * (
        "discount_curve" in body
    )
    tiny = [{}, {"spread_shift_bp": 1e-4}, {"recovery_shift": 1e-9}]
    scenarios = [{"name": f"{m} {t}"} | extra | move for m, move in enumerate(moves) for t, extra in enumerate(tiny)]
    book = {key: body[key] for key in body.keys() - {"credit_curve", "contract"}}
    book |= {"credit_curves": {"A": body["credit_curve"]}, "trades": [{"id": 1, "curve": "A", **body["contract"]}]}
    results = api.ok("/v1/cds/portfolio", book | {"scenarios": scenarios})["trades"][0]["scenarios"]
    assert len(results) == len(scenarios)
    for scenario, pnl in results.items():
        assert pnl == pytest.approx(results[scenario[0] + " 0"], abs=2)


@pytest.mark.parametrize("route", [CDS, CMCDS, BOND])
@pytest.mark.parametrize("name", CURVES)
def test_a_days_step(api, name, route, seed):
    draw = Draw("day", name, route, seed)
    for day in draw.random.choice(EVES, 2, replace=False).tolist():
        body = with_dates(on_quoted_spreads(api, draw.request(route, name, day)))
        if route == CMCDS:
            # Next to a coupon date no one fixing serves both days, and risk jumps as a certain spread meets its cap.
            if "convexity" not in body:
                body["contract"].pop("cap_bp", None)
            del body["contract"]["current_fixing_bp"]
        before, after = (figures(priced(api, route, each)) for each in (body, moved(body, days=1)))
        for path, value in before.items():
            assert after[path] == pytest.approx(value, **a_days_worth(path, route, before)), (day, path)


def a_days_worth(path, route, before):
    """On 10 million and spreads of up to 800 bp. Accrued, and what includes it, drops by a coupon."""
    name = path.rpartition(".")[2]
    if route == BOND:
        if name in ("accrued", "dirty_price", "coupon_value"):
            return {"abs": 5.2}
        if "duration" in name or name == "convexity":
            return {"rel": 0.07}
        return {"abs": 3 if name.endswith("_bp") else 3e-4 if name == "yield" else 0.08}
    if name in ("accrued", "cash_amount", "pv", "premium_leg"):
        return {"abs": 3e5}
    if name == "theta":
        # A weekend moves cash settlement by three days or by none, and with it the value of the amount.
        # A CMCDS without a fixing pays today's reference spread, which rolls.
        return {
            "abs": (150 if route == CDS else 700) + 8e-4 * (abs(before["principal"]) + abs(before["accrued"])),
            "rel": 0.1,
        }
    if path.startswith("risk.") and name != "jump_to_default":
        return {"abs": 40, "rel": 0.03}
    if name in ("principal", "protection_leg", "jump_to_default"):
        return {"abs": 4000}
    return {"rel": 0.01, "abs": 0.5 if name.endswith("_bp") else 0.05 if name in ("points_upfront", "price") else 0}
