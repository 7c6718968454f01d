"""The job that tests whether forward CDS spreads are unbiased forecasts of spot spreads."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.http.errors import item_error
from app.http.fields import ValuationDate
from app.jobs.kinds.daily_curves import CURVE_STALE_DAYS, DailyCurves
from app.jobs.kinds.doubts import over_dates
from app.jobs.kinds.history import QuoteHistory, read_tenors, sample
from app.jobs.kinds.planning import check_rates, each_of_group, tasks_by_name
from app.jobs.kinds.results import UnbiasednessResult
from app.jobs.kinds.spec import Context, Json, Output, Seed, Task
from app.jobs.kinds.study import means
from app.market.from_datasets import grouped
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.errors import InputError
from pricing_core.instruments.cds import cds_legs
from pricing_core.studies.unit_roots import FORMS, cips, cips_test, null_statistics, t_ratios

_LEAST_NAMES = 3
_NO_RATIO = "its quotes are constant or move exactly with the panel's mean, so it has no t-ratio"
_SERIES = {"spot": "spot_bp", "forward": "forward_bp", "difference": "difference_bp"}


class UnbiasednessJob(DailyCurves):
    """Each quarter's forward spread against the next quarter's quote, on the idealized schedule. The forecast is
    unbiased in the paper's sense if their difference is stationary. A name with a gap is left out.
    """

    kind: Literal["forward_unbiasedness"]
    start: ValuationDate
    quarters: Annotated[int, Field(ge=10, le=200)] = 20
    draws: Annotated[int, Field(ge=200, le=20_000, description="Of the simulated critical values")] = 2000
    seed: Seed = 0

    result_type = UnbiasednessResult

    def plan_issuers(self, database: Database) -> list[Task]:
        tenors, days = (
            read_tenors([self.reference_tenor], "reference_tenor"),
            [add_months(self.start, 3 * n) for n in range(self.quarters + 1)],
        )
        self.check_options(database)
        with database.reading() as connection:
            quotes = QuoteHistory(
                connection, self.quotes, self.names, (days[0], days[-1], CURVE_STALE_DAYS), tenors, days[-1]
            )
        currency = check_rates(self.discount_curve, database, days[:-1])

        def plan_one(name: str) -> Json:
            quotes.issuer(name, currency)
            sampled = sample(quotes.series(name, tenors, "reference_tenor"), days, CURVE_STALE_DAYS)
            if (gaps := np.isnan(sampled.values[:, 0])).any():
                message = (
                    f"there is no {tenors[0]} quote on {days[gaps.argmax()]} or in the week before; take fewer quarters"
                )
                raise InputError(message, "quarters", "missing_data")
            return {
                "dates": days[1:],
                "spots": sampled.values[1:, 0],
                "curves": self.curve_inputs(quotes, name, days[:-1]),
                "data": sampled.counts(~gaps),
                "warnings": quotes.doubts,
            }

        tasks = tasks_by_name(quotes.names, plan_one, self.quarters)
        _check_panel(sum("refused" not in task.data for task in tasks))
        return self.in_groups(tasks, self.quarters)

    def work_issuers(self, data: Json, context: Context) -> Output:
        build, output = self.builder(context, "idealized"), Output(tables={"panel": []})
        maturity = Tenor(read_tenors([self.reference_tenor], "reference_tenor")[0].months + 3)

        def one_name(one: Json, progress: Callable[[float], object]) -> None:
            progress(0)
            rows, doubts = [], {}
            for day, spot, inputs in zip(one["dates"], one["spots"], one["curves"], strict=True):
                resolved = build(inputs)
                curve, doubts[inputs[0]] = resolved.curve, resolved.provenance(maturity.years)["warnings"]
                forward = (
                    cds_legs(
                        curve.model, curve.recovery, curve.market.schedule.strip((maturity,), Tenor(3))
                    ).par_spread.item()
                    * 1e4
                )
                rows.append(
                    {
                        "name": one["name"],
                        "date": day,
                        "spot_bp": spot,
                        "forward_bp": forward,
                        "difference_bp": forward - spot,
                    }
                )
            output.tables["panel"] += rows
            warnings = one.get("warnings", []) + over_dates(doubts)
            mean = np.mean([row["difference_bp"] for row in rows])
            output.items.append(
                {"name": one["name"], "mean_difference_bp": mean, "data": one["data"], "warnings": warnings}
            )

        each_of_group(data, output, context, one_name)
        return output

    def summarise(self, items: list[Json], whole: Output) -> Json:
        return means(items, "mean_difference_bp")

    def combine(self, whole: Output, context: Context) -> Json:
        names, tests = grouped(whole.tables["panel"], "name"), []
        while True:
            _check_panel(len(names))
            panels = floats(
                [[[row[key] for row in rows] for rows in names.values()] for key in _SERIES.values()]
            ).transpose(0, 2, 1)
            testable = np.isfinite([t_ratios(panels, form) for form in FORMS]).all(axis=(0, 1))
            if testable.all():
                break
            for name in np.array(list(names))[~testable].tolist():
                whole.errors.append(item_error(name, InputError(_NO_RATIO, "quotes", "missing_data")))
                del names[name]
        whole.items = [item for item in whole.items if item["name"] in names]
        for form in FORMS:
            for series, panel in zip(_SERIES, panels, strict=True):
                null = null_statistics(panel, form, self.seed, self.draws)
                statistic, p_value, critical = cips_test(cips(panel[None], form).item(), null)
                levels = dict(zip(("critical_1", "critical_5", "critical_10"), critical, strict=True))
                tests.append(
                    {
                        "series": series,
                        "deterministic": form,
                        "statistic": statistic,
                        "p_value": p_value,
                        **levels,
                        "stationary": p_value <= 0.05,
                    }
                )
        whole.tables["tests"] = tests
        return {"tests": tests} | super().combine(whole, context)


def _check_panel(names: int) -> None:
    if names < _LEAST_NAMES:
        raise InputError(
            f"{names} names have a moving curve of their own in every quarter; a panel needs {_LEAST_NAMES}",
            "quotes",
            "missing_data",
        )
