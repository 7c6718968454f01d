"""The job `default_and_liquidity`: an intensity and a liquidity spread from each issuer's CDS and bonds together.

Each task is one issuer on one discount curve.
"""

from datetime import date
from itertools import compress
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.http.fields import Id, Name, TenorText
from app.jobs.kinds.bond_history import BondHistory, BondInputs, bond_observations, bond_prices, bond_row, bond_warnings
from app.jobs.kinds.history import Recoveries, Window, read_tenor
from app.jobs.kinds.planning import check_calibration_count, checked_currency, task_days, tasks_by_issuer
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.results import LiquidityResult
from app.jobs.kinds.spec import Context, Json, Names, Output, Seed, Task, curve_warnings, estimated_curve
from app.jobs.kinds.study import IssuerStudy
from app.market.discount_curves import AnyDiscountCurve
from app.market.resolved import ResolvedCurve
from app.market.resolver import Resolver
from app.storage.database import Database
from app.storage.datasets import get_dataset
from pricing_core.arrays import floats
from pricing_core.conventions.tenors import Tenor
from pricing_core.errors import InputError
from pricing_core.estimation.liquidity import (
    LiquidityFit,
    LiquiditySample,
    SpreadSplit,
    fit_liquidity,
    split_spreads,
    summarise_issuers,
)
from pricing_core.estimation.progress import stage
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.sampling import Weekday, check_date_count, median_recovery, sample, sample_days
from pricing_core.warnings import stored_warnings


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

    variant_key = "curve"
    result_type = LiquidityResult

    def plan(self, database: Database) -> list[Task]:
        """Check that exactly one of `discount_curve` and `discount_curves` is given, and plan the tasks."""
        if (self.discount_curve is None) == (self.discount_curves is None):
            raise InputError("this field is required, or else discount_curves for several; not both", "discount_curve")
        return super().plan(database)

    def variants(self) -> dict[str, Self]:
        """One variant for each of `discount_curves`."""
        if not self.discount_curves:
            return super().variants()
        return {
            label: self.model_copy(update={"discount_curve": curve}) for label, curve in self.discount_curves.items()
        }

    def plan_issuers(self, database: Database) -> list[Task]:
        """Make one task for each issuer, on the dates that have both its CDS quote and a price of one of its bonds."""
        assert self.discount_curve is not None, "every variant has a discount curve"
        tenor = read_tenor(self.tenor, "tenor")
        with database.reading() as connection:
            dataset = get_dataset(connection, self.quotes, "quotes", "cds_quotes")
            start, end = self.bounds(dataset.get("first_date"), dataset.get("last_date"), "quotes")
            quotes = QuoteHistory.read(
                connection,
                self.quotes,
                names=self.names,
                start=start,
                end=end,
                max_stale_days=self.max_stale_days,
                tenors=[tenor],
            )
            quoted_dates = (day for name in quotes.first_rows for day in quotes.series(name, tenor))
            days = sample_days(start, end, self.weekday, quoted_dates)
            check_date_count(len(days), f"a {tenor} quote")
            bonds = BondHistory.read(connection, self.bonds, days, self.max_stale_days)
        currency = checked_currency(self.discount_curve, database, days)
        check_calibration_count(quotes.names, len(days) * len(self.variants()))
        return tasks_by_issuer(
            quotes.names, lambda name: self._plan_issuer(name, tenor, days, currency, quotes, bonds), quotes.warnings
        )

    def _plan_issuer(
        self, name: str, tenor: Tenor, days: list[date], currency: str | None, quotes: QuoteHistory, bonds: BondHistory
    ) -> Json:
        issuer = quotes.issuer(name, currency)
        only_issuer = len(quotes.names) == 1
        sampled = sample([quotes.required_series(name, tenor, "tenor")], days, self.max_stale_days)
        priced_days = [price.day for price in bond_prices(bonds.task_data(issuer, days, only_issuer))]
        kept = sampled.present[:, 0] & np.isin(np.arange(len(days)), priced_days)
        kept_days = list(compress(days, kept))
        check_date_count(len(kept_days), "both a CDS quote and a bond price")
        return {
            "dates": kept_days,
            "spreads": sampled.values[kept, 0],
            "recovery": median_recovery(quotes.recoveries_on(name, kept_days, self.max_stale_days, self)),
            "bonds": bonds.task_data(issuer, kept_days, only_issuer),
            "data": sampled.counts(kept),
        }

    def work_issuers(self, data: Json, context: Context) -> Output:
        """Fit one issuer, store its CIR curves, and give the tables `states` and `bonds`."""
        name = data["name"]
        resolvers = [
            context.resolver(day, discount_curve=self.discount_curve, schedule="idealized") for day in task_days(data)
        ]
        history = self._sample(data, resolvers)
        fit = fit_liquidity(history, self.seed, self.starts, stage(context.progress, 0.0, 0.9))
        curves = _curves(fit, history.recovery, resolvers)
        split = split_spreads(history, fit, [resolved.curve for resolved in curves])
        warnings = stored_warnings(data) + bond_warnings(data["bonds"]) + fit.warnings + split.warnings
        warnings_by_date = {
            day: curve_warnings(curve, horizon)
            for day, curve, horizon in zip(data["dates"], curves, split.horizons, strict=True)
        }
        label = data.get("variant")
        curve_name = context.curve_name(name, label, "cir") if label else context.curve_name(name, "cir")
        issuer = {
            "name": name,
            **split.errors,
            **split.averages,
            "converged": fit.converged,
            "parameters": fit.parameters._asdict(),
            "standard_errors": fit.standard_errors._asdict(),
            "errors_by_bond": [{"bond": bond, **errors} for bond, errors in split.errors_by_bond.items()],
            "recovery": history.recovery,
            "calibration_name": curve_name,
            "data": data["data"] | data["bonds"]["counts"] | {"dates_not_bracketed": split.days_not_bracketed},
            "warnings": warnings + summarise_over_dates(warnings_by_date),
        }
        output = Output([issuer])
        curve_ids = context.store_curves(output, curve_name, curves, warnings)
        output.tables = _tables(name, data["dates"], split, curve_ids)
        return output

    def _sample(self, data: Json, resolvers: list[Resolver]) -> LiquiditySample:
        days = task_days(data)
        return LiquiditySample(
            days=days,
            discount_curves=[resolver.required_discount().rates.curve for resolver in resolvers],
            tenor=read_tenor(self.tenor, "tenor"),
            spreads_bp=floats(data["spreads"]),
            recovery=data["recovery"],
            bonds=bond_observations(data["bonds"], days),
            counts=data["data"],
        )

    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """The issuers' mean spreads, and the shares of them that default explains."""
        return summarise_issuers(issuers)


def _curves(fit: LiquidityFit, recovery: float, resolvers: list[Resolver]) -> list[ResolvedCurve]:
    dynamics = {"drift": fit.parameters.drift, "speed": fit.parameters.speed, "volatility": fit.parameters.volatility}
    curves = []
    for resolver, hazard in zip(resolvers, fit.hazards, strict=True):
        spec = {"model": "cir", "recovery": recovery, "parameters": dynamics | {"initial_hazard": hazard}}
        curves.append(estimated_curve(resolver, spec))
    return curves


def _tables(name: str, dates: list[str], split: SpreadSplit, curve_ids: list[str]) -> dict[str, list[Json]]:
    states = [
        {"name": name, "date": day, **figures._asdict(), "calibration_id": curve_id}
        for day, figures, curve_id in zip(dates, split.by_day, curve_ids, strict=True)
    ]
    bonds = [
        {
            **bond_row(name, price.facts),
            "model_yield": price.model_yield,
            "yield_spread_bp": price.yield_spread_bp,
            "default_bp": price.default_bp,
            "nondefault_bp": price.nondefault_bp,
        }
        for price in split.by_price
    ]
    return {"states": states, "bonds": bonds}
