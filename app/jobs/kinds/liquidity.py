"""The job that fits an intensity and a liquidity spread to each issuer's CDS and bonds together."""

from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.http.fields import Id, Name, TenorText
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_row, observations
from app.jobs.kinds.doubts import fit_warnings, misfit, outliers, over_dates, unchanged, unidentified
from app.jobs.kinds.figures import in_bp
from app.jobs.kinds.history import (
    QuoteHistory,
    Recoveries,
    Weekday,
    Window,
    check_count,
    read_tenors,
    sample,
    sample_days,
    years_from_first,
)
from app.jobs.kinds.planning import check_rates, tasks_by_name
from app.jobs.kinds.results import LiquidityResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Seed, Task
from app.jobs.kinds.study import IssuerStudy, means
from app.market.discount_curves import AnyDiscountCurve
from app.market.from_datasets import grouped
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.arrays import floats
from pricing_core.calibration.bond_panel import BondObservation, BondPanel
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.liquidity_history import LiquidityEstimate, LiquidityHistory
from pricing_core.errors import InputError
from pricing_core.instruments.bond_pricing import Liquidity
from pricing_core.studies.decomposition import analyse_bond, regress_on_maturity
from pricing_core.studies.forecasts import error_summary
from pricing_core.studies.summaries import ratio_test

_PARAMETERS = ("drift", "speed", "volatility", "liquidity_volatility")
_PARTS = ("yield_spread_bp", "default_bp", "nondefault_bp")
_MEANS = (*_PARTS, "cds_spread_bp", "hazard", "liquidity_spread")
_POOR_FIT_BP = 25.0


class LiquidityJob(Window, Recoveries, IssuerStudy):
    """Longstaff, Mithal and Neis's fit, on the idealized schedule and at each issuer's median recovery."""

    kind: Literal["default_and_liquidity"]
    quotes: Id
    bonds: BondInputs
    discount_curve: AnyDiscountCurve | None = Field(
        None, description="A `yields` dataset or a stored name gives each date its own"
    )
    discount_curves: Annotated[dict[Name, AnyDiscountCurve], Field(min_length=1, max_length=5)] | None = Field(
        None, description="In place of `discount_curve`: several by label, such as treasury and swap, side by side"
    )
    names: Names | None = None
    weekday: Weekday | None = Field(None, description="The default is every date of the quotes")
    tenor: TenorText = "5Y"
    starts: Annotated[int, Field(ge=1, le=50)] = 4
    seed: Seed = 0

    variant = "curve"
    result_type = LiquidityResult

    def plan(self, database: Database) -> list[Task]:
        if (self.discount_curve is None) == (self.discount_curves is None):
            raise InputError("this field is required, or else discount_curves for several; not both", "discount_curve")
        return super().plan(database)

    def variants(self) -> dict[str, Self]:
        curves = self.discount_curves or {}
        return {label: self.model_copy(update={"discount_curve": each}) for label, each in curves.items()} or {"": self}

    def plan_issuers(self, database: Database) -> list[Task]:
        assert self.discount_curve is not None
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
                "warnings": quotes.doubts,
            }

        return tasks_by_name(quotes.names, plan_one, len(days) * len(self.discount_curves or [1]))

    def work_issuers(self, data: Json, context: Context) -> Output:
        days, tenor = list(map(date.fromisoformat, data["dates"])), read_tenors([self.tenor], "tenor")[0]
        resolvers = [context.resolver(day, discount_curve=self.discount_curve, schedule="idealized") for day in days]
        bonds, rates = observations(data["bonds"], days), [each.required_discount().rates.curve for each in resolvers]
        spreads, panel = floats(data["spreads"]) / 1e4, BondPanel(bonds)
        history = LiquidityHistory(
            years_from_first(data["dates"]), rates, tenor.months // 3, spreads, data["recovery"], panel
        )
        estimate = history.estimate(self.seed, self.starts, lambda share: context.progress(0.9 * share))
        parameters = dict(zip(_PARAMETERS, estimate.parameters.tolist(), strict=True))
        by_day = grouped([{"day": each.day, "bond": each} for each in bonds], "day")
        curves, states, prices, doubts = [], [], [], {}
        for day, (resolver, hazard) in enumerate(zip(resolvers, estimate.hazards.tolist(), strict=True)):
            given = {key: parameters[key] for key in _PARAMETERS[:3]} | {"initial_hazard": hazard}
            curves.append(context.curve(resolver, {"model": "cir", "recovery": data["recovery"], "parameters": given}))
            liquidity = Liquidity(estimate.liquidity_spreads.item(day), parameters["liquidity_volatility"])
            head = {"name": data["name"], "date": data["dates"][day]}
            rows = [head | _split(each["bond"], curves[-1].curve, liquidity) for each in by_day[day]]
            state = {"hazard": hazard, "liquidity_spread": liquidity.spread, "cds_spread_bp": data["spreads"][day]}
            lives = [row["years_to_maturity"] for row in rows]
            states.append(
                head | state | _at_tenor(rows, tenor.years) | {"bracketed": min(lives) <= tenor.years <= max(lives)}
            )
            doubts[head["date"]] = curves[-1].provenance(max(*lives, tenor.years))["warnings"]
            prices += rows
        fit, outside = _yield_errors(prices), sum(not row["bracketed"] for row in states)
        warnings = (
            data.get("warnings", []) + data["bonds"].get("doubts", []) + _warnings(estimate, len(bonds) - len(days))
        )
        warnings += misfit("the bonds' yields", fit["mae_bp"], _POOR_FIT_BP, "bp")
        misses = floats([(row["model_yield"] - row["market_yield"]) * 1e4 for row in prices])
        warnings += outliers(prices, misses, 2 * _POOR_FIT_BP, "bp") + unchanged(data["data"])
        if len(odd := history.spikes):
            warnings.append(
                f"the CDS or the bonds jump and come straight back on {len(odd)} dates, first on {days[odd[0]]}; the "
                "volatilities leave those out, and the other figures do not"
            )
        if outside:
            warnings.append(
                f"the bonds do not bracket {tenor} on {outside} of {len(days)} dates, so the spreads at {tenor} are "
                "extrapolated there; choose a tenor among the bonds' maturities, or read the table `bonds`"
            )
        output, name = Output(), context.curve_name(data["name"], *filter(None, [data.get("variant")]), "cir")
        ids = context.store(output, name, curves, warnings)
        output.tables = {
            "states": [row | {"calibration_id": id} for row, id in zip(states, ids, strict=True)],
            "bonds": prices,
        }
        item = {
            "name": data["name"],
            **fit,
            **means(states, *_MEANS),
            **_shares(states, serial=True),
            "converged": estimate.converged,
            "parameters": parameters,
            "standard_errors": dict(zip(_PARAMETERS, estimate.errors.tolist(), strict=True)),
            "errors_by_bond": [{"bond": id, **_yield_errors(rows)} for id, rows in grouped(prices, "bond").items()],
            "recovery": data["recovery"],
            "calibration_name": name,
            "data": data["data"] | data["bonds"]["counts"] | {"dates_not_bracketed": outside},
            "warnings": warnings + over_dates(doubts),
        }
        output.items.append(item)
        return output

    def summarise(self, items: list[Json], whole: Output) -> Json:
        return means(items, *_MEANS, "rmse_bp") | _shares(items, serial=False)


def _warnings(estimate: LiquidityEstimate, spare_prices: int) -> list[str]:
    """`spare_prices` are those beyond the one that each date's liquidity spread takes."""
    warnings = fit_warnings(estimate.converged, _PARAMETERS, estimate.bounded)
    warnings += unidentified(dict(zip(_PARAMETERS, estimate.errors.tolist(), strict=True)))
    if spare_prices < 4:
        warnings.append("with about one bond a date any parameters fit; the split needs several maturities")
    if estimate.constrained:
        warnings.append("the fit is held back to keep the hazard above zero, so there are no standard errors")
    elif np.isnan(estimate.errors[~estimate.bounded]).any():
        warnings.append(
            "there are no standard errors: it takes three bonds to tell a lasting mispricing from the model"
        )
    return warnings


def _shares(rows: list[Json], serial: bool) -> Json:
    """The ratios of Tables II, III and IV, each with the test that default explains the whole spread."""
    column = {key: floats([row[key] for row in rows]) for key in _MEANS}
    pairs = {
        "cds_share": (column["cds_spread_bp"], column["yield_spread_bp"]),
        "hazard_share": (column["hazard"], column["hazard"] + column["liquidity_spread"]),
        "default_share": (column["default_bp"], column["yield_spread_bp"]),
    }
    return {
        name if key == "ratio" else f"{name}_{key}": value
        for name, pair in pairs.items()
        for key, value in ratio_test(*pair, serial).items()
    }


def _split(bond: BondObservation, curve: CreditCurve, liquidity: Liquidity) -> Json:
    analysis = analyse_bond(bond.flows, bond.flows.settlement, curve, bond.market, liquidity)
    return {
        **bond_row(bond),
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
