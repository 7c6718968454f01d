"""The route that prices one instrument on several credit curves, side by side."""

from typing import Annotated, NotRequired, Self

from pydantic import model_validator
from typing_extensions import TypedDict

from app.examples import ABITIBI_CURVE, FIVE_YEAR_CDS, KODAK, SYNTHETIC_BOND, USD_RATES_2005
from app.http.errors import ITEM_ERRORS, ItemError, Problem, item_error
from app.http.replies import to_json
from app.http.routing import examples, feature_router
from app.http.warnings import with_warning_details
from app.market.credit_curves import ModelParameters
from app.market.named_curves import CurveSet, NamedCurves
from app.market.requests import MarketRequest
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.pricing.bond_figures import BondPricer
from app.pricing.bonds import BondReply, OneBond, bond_on
from app.pricing.cds import CdsOptions, cds_on
from app.pricing.cds_schemas import CdsReply
from app.pricing.cmcds import CmcdsOptions, CmcdsReply, cmcds_on
from app.storage.database import Call
from pricing_core.errors import InputError

router = feature_router("curves")
MAX_COMPARED = 200


class CompareRequest(MarketRequest):
    """Give one of `cds`, `cmcds` and `bond`, each with the fields of its own route. The `discount_curve` serves the
    models that need one.
    """

    credit_curves: NamedCurves
    cds: CdsOptions | None = None
    cmcds: CmcdsOptions | None = None
    bond: OneBond | None = None

    large = True

    @model_validator(mode="after")
    def _one_instrument(self) -> Self:
        if [self.cds, self.cmcds, self.bond].count(None) != 2:
            raise ValueError("give exactly one of cds, cmcds and bond")
        return self

    def priced(self, name: str, resolved: ResolvedCurve) -> "Compared":
        result: Compared = {"curve": name, "model": resolved.spec.model, "parameters": resolved.parameters}
        if self.bond:
            pricer = BondPricer.checked(self.valuation_date, self.bond, resolved, None)
            result["bond"] = with_warning_details(bond_on(pricer, self.bond))
        elif self.cmcds:
            result["cmcds"] = with_warning_details(cmcds_on(resolved, self.cmcds))
        elif self.cds:
            result["cds"] = with_warning_details(cds_on(resolved, self.cds))
        return result


class Compared(TypedDict):
    """The instrument's reply is that of its own route."""

    curve: str
    model: str
    parameters: ModelParameters
    cds: NotRequired[CdsReply]
    cmcds: NotRequired[CmcdsReply]
    bond: NotRequired[BondReply]


class CompareReply(TypedDict):
    results: list[Compared]
    errors: list[ItemError]


_CURVES = {
    "valuation_date": "2005-10-03",
    "discount_curve": USD_RATES_2005,
    "credit_curves": {
        "bootstrap": ABITIBI_CURVE,
        "CIR": {**ABITIBI_CURVE, "model": "cir"},
        "structural": {**KODAK["credit_curve"], "match": {"maturity": "5Y", "par_spread_bp": 393.73}},
    },
}
_EXAMPLES = {
    "a_CDS": {**_CURVES, "cds": {"contract": {**FIVE_YEAR_CDS, "maturity": "3Y"}, "risk": ["cs01"]}},
    "a_bond": {**_CURVES, "bond": {"bond": SYNTHETIC_BOND}},
}


@router.post("/models/compare", summary="Price one instrument on several models")
def compare_models(body: Annotated[CompareRequest, examples(**_EXAMPLES)], call: Call) -> CompareReply:
    """One CDS, CMCDS or bond on each curve. A curve that fails costs only itself, unless all do."""
    curves = CurveSet(body.credit_curves, Resolver(body, call.database))
    if len(curves.entries) > MAX_COMPARED:
        raise InputError(f"the limit is {MAX_COMPARED} curves", "credit_curves", "limit_exceeded")
    instrument = "bond" if body.bond else "cmcds" if body.cmcds else "cds"
    reply: CompareReply = {"results": [], "errors": []}
    for name in curves.entries:
        try:
            result = body.priced(name, curves.build(name))
            # Writing the result finds any figure that is not finite, while that still costs only this curve.
            to_json(result)
            reply["results"].append(result)
        except ITEM_ERRORS as error:
            item = item_error(name, error)
            if item["field"] in ("", "credit_curve"):
                item["field"] = f"credit_curves.{name}"
            elif not item["field"].startswith(("credit_curves", "discount_curve")):
                item["field"] = f"{instrument}.{item['field']}"
            reply["errors"].append(item)
    if not reply["results"]:
        first = reply["errors"][0]
        raise Problem(422, first["code"], first["message"], first["field"])
    return reply
