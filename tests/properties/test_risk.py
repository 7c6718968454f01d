"""Each risk figure is the difference that fresh requests with the moved input give."""

import pytest

from tests.properties.draws import CDS, CMCDS, CURVES, Draw, measures, moved, on_quoted_spreads, quotes_of


@pytest.mark.parametrize("route", [CDS, CMCDS])
@pytest.mark.parametrize("name", CURVES)
def test_risk_equals_fresh_requests(api, name, route, seed):
    sent = Draw("risk", name, route, seed).request(route, name)
    reply, body = api.ok(route, sent | {"risk": measures(sent)}), on_quoted_spreads(api, sent)
    base, risk = reply["principal"], reply["risk"]

    def principal(body=body, **move):
        return api.ok(route, moved(body, **move))["principal"]

    expected = {"recovery01": (principal(recovery=1e-4) - principal(recovery=-1e-4)) * 50}
    if "recovery_of" in body["credit_curve"]:
        # No fresh request gives what is recovered then.
        del risk["jump_to_default"]
    else:
        loss = 1e7 * (1 - body["credit_curve"]["recovery"])
        expected["jump_to_default"] = (loss if body["contract"]["side"] == "buy" else -loss) - base
    if "ir01" in risk:
        expected["ir01"] = (principal(rate=1e-4) - principal(rate=-1e-4)) / 2
    if quotes_of(body):
        expected["cs01"] = principal(spread_bp=1) - base
        buckets = {q["maturity"]: principal(spread_bp=1, only=q["maturity"]) - base for q in quotes_of(body)}
        assert risk.pop("cs01_buckets") == pytest.approx(buckets, abs=0.5)
    else:
        match = {"maturity": body["contract"]["maturity"], "par_spread_bp": reply["par_spread_bp"]}
        expected["cs01"] = (
            principal(body | {"credit_curve": body["credit_curve"] | {"match": match}}, spread_bp=1) - base
        )
    if "is not used" in " ".join(reply["warnings"]):
        del body["contract"]["current_fixing_bp"]
    expected["theta"] = principal(days=1) - base
    assert risk == pytest.approx(expected, abs=0.5, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in CURVES if name.startswith("given")])
def test_without_quotes_a_forward_contracts_cs01_moves_the_spot_spread_to_its_maturity(api, name, seed):
    spot = Draw("forward", name, seed).request(CDS, name)
    body = spot | {"contract": spot["contract"] | {"start": "6M"}}
    reply = api.ok(CDS, body | {"risk": ["cs01"]})
    match = {"maturity": spot["contract"]["maturity"], "par_spread_bp": api.ok(CDS, spot)["par_spread_bp"] + 1}
    after = api.ok(CDS, body | {"credit_curve": body["credit_curve"] | {"match": match}})
    assert reply["risk"]["cs01"] == pytest.approx(after["principal"] - reply["principal"], abs=0.01)
