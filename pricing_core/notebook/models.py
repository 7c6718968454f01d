"""The catalog of models as `pricing_core.credit_curve` uses it: the models by kind, and a caller's values checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from pricing_core.calibration.credit_curve import Market
from pricing_core.models.catalog import MODELS as MODELS
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.parameters import WIDE_BOUNDS, Group, Number

# The models whose few parameters are fitted to quotes. The piecewise model is bootstrapped instead.
FITTED = {name: model_type for name, model_type in MODELS.items() if issubclass(model_type, ParametricCurve)}
WITH_OWN_RATES = tuple(name for name, model_type in MODELS.items() if model_type.brings_rates)
# The parameters of all fitted models. Where two models share a name, the earlier one's declaration is kept.
_FITTED_PARAMETERS = {
    name: parameter
    for model_type in reversed(FITTED.values())
    for name, parameter in model_type.declared_parameters.members.items()
}


def given_model(name: str, parameters: Mapping[str, Any], market: Market) -> CreditModel:
    """Check a caller's `parameters` against the declaration of the model `name`, and build that model."""
    model_type = MODELS[name]
    checked = model_type.declared_parameters.check(parameters, "parameters")
    return model_type.from_parameters(checked, market.schedule, market.discount_curve)


def named_numbers(given: Any, names: Sequence[str], field: str) -> dict[str, float]:
    """Check the values at which a fit is to hold the parameters `names`. The fit itself reports an unknown name."""
    members = {name: _FITTED_PARAMETERS.get(name, Number(WIDE_BOUNDS)) for name in names}
    return Group(field, members).check(given, field)
