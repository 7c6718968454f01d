"""The job that fits an intensity and a liquidity spread to each issuer's CDS and bonds together."""

from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.http.fields import Id, TenorText
from app.jobs.kinds.bond_history import BondHistory, BondInputs, observations
from app.jobs.kinds.history import (
    QuoteHistory,
    Recoveries,
    Weekday,
    Window,
    check_count,
    read_tenors,
    sample,
    sample_days,
)
from app.jobs.kinds.planning import check_rates, tasks_by_name
from app.jobs.kinds.results import fit_warnings, in_bp
from app.jobs.kinds.spec import Context, JobSpec, Json, Names, Output, Seed, Task
from app.market.discount_curves import AnyDiscountCurve
from app.market.from_datasets import grouped
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.arrays import floats
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.liquidity_history import LiquidityHistory
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.studies.decomposition import analyse_bond, regress_on_maturity
from pricing_core.studies.forecasts import error_summary

_PARAMETERS = ("drift", "speed", "volatility", "liquidity_volatility")
_PARTS = ("yield_spread_bp", "default_bp", "nondefault_bp")


class LiquidityJob(Window, Recoveries, JobSpec):
    """Longstaff, Mithal and Neis's fit, on the idealized schedule and at each issuer's median recovery."""

    kind: Literal["default_and_liquidity"]
    quotes: Id
    bonds: BondInputs
    discount_curve: AnyDiscountCurve = Field(description="A `yields` dataset or a stored name gives each date its own")
    names: Names | None = None
    weekday: Weekday | None = Field(None, description="The default is every date of the quotes")
    tenor: TenorText = "5Y"
    starts: Annotated[int, Field(ge=1, le=50)] = 4
    seed: Seed = 0

    def plan(self, database: Database) -> list[Task]:
        tenors, stale = read_tenors([self.tenor], "tenor"), self.max_stale_days
        with database.reading() as connection:
            dataset = get_dataset(connection, self.quotes, "quotes", "cds_quotes")
            start, end = self.bounds(dataset.get("first_date"), dataset.get("last_date"), "quotes")
            quotes = QuoteHistory(connection, self.quotes, self.names, (start, end, stale), tenors)
            days = sample_days(
                start, end, self.weekday, (day for each in quotes.spreads.values() for day in each[str(tenors[0])])
            )
            check_count(len(days), f"a {tenors[0]} quote")
            bonds = BondHistory(connection, self.bonds, days, stale)
        currency = check_rates(self.discount_curve, database, days)

        def plan_one(name: str) -> Json:
            issuer, alone = quotes.issuer(name, currency), len(quotes.names) == 1
            sampled = sample(quotes.series(name, tenors, "tenor"), days, stale)
            priced = np.isin(np.arange(len(days)), [quote[0] for quote in bonds.of(issuer, days, alone)["quotes"]])
            kept = priced & ~np.isnan(sampled.values[:, 0])
            check_count(int(kept.sum()), "both a CDS quote and a bond price")
            used = np.array(days)[kept].tolist()
            return {
                "dates": used,
                "spreads": sampled.values[kept, 0],
                "recovery": float(np.nanmedian(quotes.recovery(name, used, stale, self))),
                "bonds": bonds.of(issuer, used, alone),
                "data": sampled.counts(kept),
            }

        return tasks_by_name(quotes.names, plan_one, len(days))

    def work(self, data: Json, context: Context) -> Output:
        days, tenor = list(map(date.fromisoformat, data["dates"])), read_tenors([self.tenor], "tenor")[0]
        resolvers = [context.resolver(day, discount_curve=self.discount_curve, schedule="idealized") for day in days]
        bonds, curves = observations(data["bonds"], days), [each.required_discount().rates.curve for each in resolvers]
        history = LiquidityHistory(
            curves, tenor.months // 3, floats(data["spreads"]) / 1e4, data["recovery"], BondPanel(bonds)
        )
        estimate = history.estimate(self.seed, self.starts, lambda share: context.progress(0.9 * share))
        parameters = dict(zip(_PARAMETERS, estimate.parameters.tolist(), strict=True))
        warnings, name = fit_warnings(estimate.converged, estimate.on_bounds), context.curve_name(data["name"], "cir")
        if len(bonds) < len(days) + 4:
            warnings.append("with about one bond a date any parameters fit; the split needs several maturities")
        output, by_day = (
            Output(tables={"states": [], "bonds": []}),
            grouped([{"day": b.day, "bond": b} for b in bonds], "day"),
        )
        for day, (resolver, hazard) in enumerate(zip(resolvers, estimate.hazards.tolist(), strict=True)):
            given = {key: parameters[key] for key in _PARAMETERS[:3]} | {"initial_hazard": hazard}
            resolved, id = context.calibrate(
                output, name, resolver, {"model": "cir", "recovery": data["recovery"], "parameters": given}, warnings
            )
            liquidity = Liquidity(estimate.liquidity_spreads.item(day), parameters["liquidity_volatility"])
            head = {"name": data["name"], "date": data["dates"][day]}
            rows = [head | _split(each["bond"], resolved.curve, liquidity) for each in by_day[day]]
            state = {"hazard": hazard, "liquidity_spread": liquidity.spread, "cds_spread_bp": data["spreads"][day]}
            output.tables["states"].append(head | state | _at_tenor(rows, tenor.years) | {"calibration_id": id})
            output.tables["bonds"] += rows
        means = {part: np.mean([row[part] for row in output.tables["states"]]) for part in _PARTS}
        item = {
            "name": data["name"],
            **_yield_errors(output.tables["bonds"]),
            **means,
            "default_share": means["default_bp"] / means["yield_spread_bp"] if means["yield_spread_bp"] > 0 else None,
            "converged": estimate.converged,
            "parameters": parameters,
            "standard_errors": dict(zip(_PARAMETERS, estimate.errors.tolist(), strict=True)),
            "errors_by_bond": [
                {"bond": id, **_yield_errors(rows)} for id, rows in grouped(output.tables["bonds"], "bond").items()
            ],
            "recovery": data["recovery"],
            "calibration_name": name,
            "data": data["data"] | data["bonds"]["counts"],
            "warnings": warnings,
        }
        output.items.append(item)
        return output


def _split(bond: BondObservation, curve: CreditCurve, liquidity: Liquidity) -> Json:
    analysis = analyse_bond(bond.flows, bond.flows.settlement, curve, bond.market, liquidity)
    return {
        "bond": bond.name,
        "years_to_maturity": (bond.flows.bond.maturity - bond.flows.settlement).days / 365,
        "market_yield": bond.market.rate,
        "model_yield": analysis.model and analysis.model.rate,
        **{part: analysis.spreads[part.removesuffix("_bp")] * 1e4 for part in _PARTS},
    }


def _at_tenor(rows: list[Json], years: float) -> Json:
    """Each part regressed on maturity, or the mean where the bonds share one."""
    parts = {part: [row[part] for row in rows] for part in _PARTS}
    lines = {
        part: regress_on_maturity([row["years_to_maturity"] for row in rows], values, years)
        for part, values in parts.items()
    }
    return {part: line.value if line else np.mean(parts[part]) for part, line in lines.items()}


def _yield_errors(rows: list[Json]) -> Json:
    model, market = (floats([row[key] for row in rows]) * 1e4 for key in ("model_yield", "market_yield"))
    return in_bp(error_summary(model, market))
