"""The models' declarations, which both the library's checks and the service's schemas follow."""

import copy
import math

import numpy as np
import pytest
from pydantic import ValidationError

import pricing_core as pc
from app.market import credit_curves
from pricing_core.calibration.curve_report import point_figures, risk_premium, simulate_curve, spread_figures
from pricing_core.conventions.tenors import parse_maturity
from pricing_core.models.catalog import MODELS
from pricing_core.models.parameters import ByMaturity, Group, GroupList
from tests.markets import EVERY_MODEL, TODAY


def curve_of(model, parameters=None):
    market = pc.market(TODAY, None if MODELS[model].brings_rates else 0.03)
    return pc.credit_curve(market, model=model, parameters=parameters or EVERY_MODEL[model]["parameters"])


def changed(model, path, value):
    """The model's usual parameters, with the one at the dotted `path` replaced."""
    parameters = copy.deepcopy(EVERY_MODEL[model]["parameters"])
    *parents, name = [int(key) if key.isdigit() else key for key in path.split(".")]
    group = parameters
    for key in parents:
        group = group[key]
    group[name] = value
    return parameters


def declared_numbers(parameter, path=""):
    """The dotted path and the declaration of each number. Of alternatives, only the first is followed."""
    if isinstance(parameter, Group):
        members = list(parameter.members.items())
        for name, member in members[:1] if parameter.alternatives else members:
            yield from declared_numbers(member, f"{path}.{name}")
    elif isinstance(parameter, GroupList):
        yield from declared_numbers(parameter.item, f"{path}.0")
    elif isinstance(parameter, ByMaturity):
        yield from declared_numbers(parameter.number, f"{path}.0.{parameter.key}")
    else:
        yield path[1:], parameter


def accepts(check, *arguments):
    try:
        check(*arguments)
    except (pc.InputError, ValidationError):
        return False
    return True


def test_every_model_has_a_schema_and_test_parameters():
    assert list(MODELS) == list(credit_curves.MODELS)
    assert MODELS.keys() == EVERY_MODEL.keys()
    for name, schema in credit_curves.MODELS.items():
        assert schema.brings_rates == MODELS[name].brings_rates
        assert ("quotes" in schema.model_fields) == MODELS[name].fits_quotes
        assert list(schema.parameters_type.model_fields) == list(MODELS[name].declared_parameters.members)


@pytest.mark.parametrize("model", MODELS)
def test_the_library_and_the_service_agree_at_every_bound(model):
    declared = MODELS[model].declared_parameters
    for path, number in declared_numbers(declared):
        for bound in (number.bounds.lower, number.bounds.upper):
            for value in (math.nextafter(bound, -math.inf), bound, math.nextafter(bound, math.inf)):
                parameters = changed(model, path, value)
                in_service = accepts(credit_curves.MODELS[model].parameters_type.model_validate, parameters)
                in_library = accepts(declared.check, parameters, "parameters")
                assert in_service == number.bounds.includes(value), (path, value)
                assert in_library == in_service or (in_library and number.library_bounds), (path, value)


@pytest.mark.parametrize("model", MODELS)
def test_a_description_gives_the_model_back_and_the_repr_is_short(model):
    curve = curve_of(model)
    again = curve_of(model, curve.model.describe(curve.market.schedule))
    assert again.model.risky_discount([1, 5]).tolist() == curve.model.risky_discount([1, 5]).tolist()
    assert repr(curve.model).startswith(f"{MODELS[model].__name__}(")
    assert len(repr(curve.model)) < 500


def test_a_long_piecewise_curve_has_a_short_repr():
    curve = curve_of("piecewise", {"hazards": {f"{years}Y": 0.02 for years in range(1, 41)}})
    assert repr(curve.model).endswith("hazards=[0.02, 0.02, 0.02, 0.02, 0.02, 0.02, and 34 more])")


@pytest.mark.parametrize(
    ("model", "path", "value"),
    [
        ("ornstein_uhlenbeck", "speed", 2000),
        ("cir", "speed", -5),
        ("multi_cir", "distress.kappa", 150),
        ("leverage_intensity", "short_rate.value", -0.3),
        ("leverage_intensity", "leverage.correlation", 1 + 1e-15),
    ],
)
def test_the_library_keeps_its_wider_bounds(model, path, value):
    assert 0 < curve_of(model, changed(model, path, value)).model.survival(1.0).item() < 1


@pytest.mark.parametrize(
    ("model", "path", "value", "field", "words"),
    [
        ("cir", "volatility", 8, "parameters.volatility", "volatility: 8 is out of range.* at most 5. A decimal"),
        ("cir", "drift", "1%", "parameters.drift", "drift: '1%' is not a number"),
        ("cir", "drift", math.nan, "parameters.drift", "out of range"),
        ("cir", "sigma", 0.1, "parameters", "'sigma' is unknown"),
        ("first_passage", "short_rate", {"kappa": 0.2}, "parameters.short_rate", "theta is missing"),
        ("multi_cir", "rate_factors.2.mean_value", 3, "parameters.rate_factors.mean_value", "at index 2"),
        ("multi_cir", "rate_factors", [], "parameters.rate_factors", "1 to 3"),
        ("piecewise", "hazards", {"1Y": 0.01, "5Y": -0.01}, "parameters.hazards", "the 5Y hazard: -0.01"),
        ("piecewise", "hazards", [0.01], "parameters.hazards", "hazards by maturity"),
        ("piecewise", "default_probabilities", {"1Y": 0.01}, "parameters", "exactly one of"),
    ],
)
def test_an_error_names_its_parameter(model, path, value, field, words):
    with pytest.raises(pc.InputError, match=words) as caught:
        curve_of(model, changed(model, path, value))
    assert caught.value.field == field


def test_the_library_takes_default_probabilities():
    model = curve_of("piecewise", {"default_probabilities": {"1Y": 0.02}}).model
    assert model.survival(1.0).item() == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("model", "path", "value", "code"),
    [
        ("leverage_intensity", "leverage.value", 58, "suspect_unit"),
        ("leverage_intensity", "short_rate.sigma", 1.2, "suspect_unit"),
        ("first_passage", "short_rate.theta", 6.1, "suspect_unit"),
        ("first_passage", "leverage.asset_volatility", 0.011, "reduced_accuracy"),
        ("multi_cir", "distress.value", -0.001, "implausible_parameter"),
    ],
)
def test_a_model_warns_of_an_implausible_parameter(model, path, value, code):
    assert curve_of(model).model.warnings() == []
    (warning,) = curve_of(model, changed(model, path, value)).model.warnings()
    assert (warning.code, warning.field) == (code, f"parameters.{path}")


def test_the_risk_premium_of_a_factor_that_does_not_move_at_random():
    """Under P the hazard stays at 2%. Under Q it follows dh = (0.01 − 0.25 h) dt, and so tends to 4%."""
    distress = {"kappa": 0.5, "theta": 0.02, "sigma": 0, "risk_price": -0.25, "value": 0.02}
    no_rate = {"kappa": 0, "theta": 0, "sigma": 0, "risk_price": 0, "value": 0, "loading": 0, "mean_value": 0}
    curve = curve_of("multi_cir", {"constant": 0, "distress": distress, "rate_factors": [no_rate]})
    times = np.array([1.0])
    spreads = spread_figures(curve, curve.market.schedule.strip((parse_maturity("5Y"),)))
    premium = math.exp(-0.02) - math.exp(-0.04 + 0.02 * (1 - math.exp(-0.25)) / 0.25)
    assert risk_premium(curve.model, times, spreads) == (pytest.approx(premium), [])
    assert point_figures(curve.model, times)["physical_survival"] == pytest.approx(math.exp(-0.02))
    assert spreads["physical_par_spread"] == pytest.approx(0.6 * 0.02 * 360 / 365, rel=2e-3)
    assert spreads["risk_premium_share"] == pytest.approx(1 - 0.6 * 0.02 * 360 / 365 / spreads["par_spread"], rel=5e-3)


@pytest.mark.parametrize(("kappa", "steps_per_year"), [(0.1, 24), (-2, 40)])
def test_a_simulations_default_steps_follow_the_faster_speed(kappa, steps_per_year):
    curve = curve_of("leverage_intensity", changed("leverage_intensity", "leverage.kappa", kappa))
    times = np.array([1.0])
    by_default = simulate_curve(curve, times, None, paths=100, seed=1)
    assert by_default.survival.mean == simulate_curve(curve, times, None, 100, 1, steps_per_year).survival.mean
