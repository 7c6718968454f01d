"""Each model by its name, and from its parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pricing_core.calibration.calibrator import given_rates
from pricing_core.calibration.credit_curve import Market
from pricing_core.conventions.arguments import as_maturity, as_number
from pricing_core.errors import InputError
from pricing_core.models.cir import Cir
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.hazard_curve import ParametricCurve
from pricing_core.models.interface import CreditModel
from pricing_core.models.leverage import Leverage, ShortRate
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import Factor, MultiCir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.piecewise import Piecewise

FITTED: dict[str, type[ParametricCurve]] = {
    "flat_hazard": FlatHazard,
    "nelson_siegel": NelsonSiegel,
    "ornstein_uhlenbeck": OrnsteinUhlenbeck,
    "cir": Cir,
}
WITH_OWN_RATES = ("multi_cir", "leverage_intensity", "first_passage")
MODELS = ("piecewise", *FITTED, *WITH_OWN_RATES)
_RANGES = dict.fromkeys(("volatility", "sigma", "asset_volatility"), (0.0, 5.0)) | {
    "hazard": (0.0, 2e6),
    "decay_years": (1e-4, 1e4),
    "correlation": (-1.0, 1 + 1e-12),
}
_DISTRESS = ("kappa", "theta", "sigma", "risk_price", "value")


def _named(given: Any, names: Sequence[str], field: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or given.keys() != set(names):
        raise InputError(f"give a mapping of exactly {', '.join(names)}", field)
    return given


def named_numbers(given: Any, names: Sequence[str], field: str, **ranges: tuple[float, float]) -> dict[str, float]:
    values = _named(given, names, field)
    return {
        name: as_number(values[name], f"{field}.{name}", *(_RANGES | ranges).get(name, (-1e4, 1e4))) for name in names
    }


def given_model(name: str, parameters: Mapping[str, Any], market: Market) -> CreditModel:
    """A piecewise curve's are `hazards` by maturity."""
    if name in FITTED:
        own = {"initial_hazard": (0.0, 1e3)} if name == "cir" else {}
        return FITTED[name](
            *named_numbers(parameters, FITTED[name].parameter_names, "parameters", **own).values(),
            rates=given_rates(market.discount_curve),
        )
    if name == "piecewise":
        steps = _named(parameters, ["hazards"], "parameters")["hazards"]
        if not (isinstance(steps, Mapping) and steps):
            raise InputError('give hazards by maturity, such as {"5Y": 0.02}', "parameters.hazards")
        dates, hazards = (
            [as_maturity(each, "parameters.hazards") for each in steps],
            [as_number(each, "parameters.hazards") for each in steps.values()],
        )
        return Piecewise.on_schedule(market.schedule, dates, hazards, given_rates(market.discount_curve))
    if name == "multi_cir":
        _named(parameters, ("constant", "distress", "rate_factors"), "parameters")
        if not (isinstance(parameters["rate_factors"], list | tuple) and 1 <= len(parameters["rate_factors"]) <= 3):
            raise InputError("give a list of one to three", "parameters.rate_factors")
        rates = tuple(
            Factor(**named_numbers(each, Factor._fields, "parameters.rate_factors", value=(0, 1)))
            for each in parameters["rate_factors"]
        )
        return MultiCir(
            as_number(parameters["constant"], "parameters.constant", -100, 100),
            Factor(**named_numbers(parameters["distress"], _DISTRESS, "parameters.distress")),
            rates,
        )
    more = ("a", "c") if name == "leverage_intensity" else ()
    _named(parameters, ("short_rate", "leverage", *more), "parameters")
    rate = ShortRate(
        **named_numbers(parameters["short_rate"], ShortRate._fields, "parameters.short_rate", value=(-0.5, 0.5))
    )
    leverage = Leverage(
        **named_numbers(parameters["leverage"], Leverage._fields, "parameters.leverage", value=(math.ulp(0), 1e3))
    )
    if not more:
        return FirstPassage(rate, leverage)
    return LeverageIntensity(
        rate,
        leverage,
        as_number(parameters["a"], "parameters.a", -100, 100),
        as_number(parameters["c"], "parameters.c", -100, 100),
    )
