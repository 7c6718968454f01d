"""The job `forward_unbiasedness`, which tests whether forward CDS spreads are unbiased forecasts of spot spreads.

Each task computes the forward spreads of a group of names, into the table `panel`. The unit root tests then run on the
whole panel.
"""

from datetime import date
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from app.http.errors import item_error
from app.http.fields import ValuationDate
from app.http.tables import as_rows
from app.jobs.kinds.daily_curves import CurveBuilder, CurveInputs, DailyCurves
from app.jobs.kinds.history import read_tenor
from app.jobs.kinds.planning import (
    check_calibration_count,
    checked_currency,
    has_planning_error,
    tasks_by_issuer,
    work_on_group,
)
from app.jobs.kinds.quote_history import QuoteHistory
from app.jobs.kinds.results import UnbiasednessResult
from app.jobs.kinds.spec import Context, Json, Output, Seed, Task, curve_warnings
from app.storage.database import Database
from pricing_core.arrays import floats
from pricing_core.books.curve_finder import grouped
from pricing_core.conventions.tenors import Tenor, add_months
from pricing_core.errors import InputError
from pricing_core.estimation.progress import Progress
from pricing_core.estimation.repeated_warnings import summarise_over_dates
from pricing_core.estimation.sampling import CURVE_STALE_DAYS, sample
from pricing_core.estimation.summaries import mean_figures
from pricing_core.estimation.unbiasedness import (
    ForwardHistory,
    check_panel_size,
    forward_maturity,
    forward_spread_bp,
    unit_root_tests,
)
from pricing_core.warnings import stored_warnings

_NO_RATIO = "the name's quotes are constant or move exactly with the panel's mean, so it has no t-ratio"


class UnbiasednessJob(DailyCurves):
    """Sets each quarter's forward spread against the next quarter's quote, on the idealized schedule. The forecast is
    unbiased in the paper's sense if their difference is stationary. A name with a gap is left out.
    """

    kind: Literal["forward_unbiasedness"]
    start: ValuationDate
    quarters: Annotated[int, Field(ge=10, le=200)] = 20
    draws: Annotated[int, Field(ge=200, le=20_000, description="Of the simulated critical values")] = 2000
    seed: Seed = 0

    result_type = UnbiasednessResult

    def plan_issuers(self, database: Database) -> list[Task]:
        """Give each name its quotes on every quarter's day, and put the names into groups."""
        tenor = read_tenor(self.reference_tenor, "reference_tenor")
        days = [add_months(self.start, 3 * quarter) for quarter in range(self.quarters + 1)]
        self.check_options(database)
        with database.reading() as connection:
            quotes = QuoteHistory.read(
                connection,
                self.quotes,
                names=self.names,
                start=days[0],
                end=days[-1],
                max_stale_days=CURVE_STALE_DAYS,
                tenors=[tenor],
                all_tenors_until=days[-1],
            )
        currency = checked_currency(self.discount_curve, database, days[:-1])
        check_calibration_count(quotes.names, self.quarters)
        tasks = tasks_by_issuer(quotes.names, partial(self._plan_name, tenor, days, quotes, currency), quotes.warnings)
        check_panel_size(sum(not has_planning_error(task.data) for task in tasks))
        return self.in_groups(tasks, self.quarters)

    def _plan_name(self, tenor: Tenor, days: list[date], quotes: QuoteHistory, currency: str | None, name: str) -> Json:
        # This raises if the name is quoted in another currency.
        quotes.issuer(name, currency)
        sampled = sample([quotes.required_series(name, tenor, "reference_tenor")], days, CURVE_STALE_DAYS)
        quoted = sampled.present[:, 0]
        if not quoted.all():
            message = f"there is no {tenor} quote on {days[quoted.argmin()]} or in the week before; take fewer quarters"
            raise InputError(message, "quarters", "missing_data")
        return {
            "dates": days[1:],
            "spots": sampled.values[1:, 0],
            "curves": self.plan_curves(quotes, name, days[:-1]),
            "data": sampled.counts(quoted),
        }

    def work_issuers(self, data: Json, context: Context) -> Output:
        """Compute the forward spreads of a group of names."""
        output = Output(tables={"panel": []})
        tenor = read_tenor(self.reference_tenor, "reference_tenor")
        build_curve = self.curve_builder(context, "idealized")
        work_on_group(data, output, context, partial(_forecast_name, tenor, build_curve, output))
        return output

    def summarise(self, issuers: list[Json], whole: Output) -> Json:
        """The mean over the names of the forward spread less the later quote."""
        return mean_figures(issuers, ["mean_difference_bp"])

    def across_issuers(self, whole: Output) -> Json:
        """Test the panel, and add the table `tests`. A name that cannot be tested moves to the result's `errors`."""
        histories = {
            name: ForwardHistory(floats([row["spot_bp"] for row in rows]), floats([row["forward_bp"] for row in rows]))
            for name, rows in grouped(whole.tables["panel"], "name").items()
        }
        panel = unit_root_tests(histories, self.seed, self.draws)
        whole.errors += [item_error(name, InputError(_NO_RATIO, "quotes", "missing_data")) for name in panel.untestable]
        whole.items = [issuer for issuer in whole.items if issuer["name"] not in panel.untestable]
        whole.tables["tests"] = [test._asdict() for test in panel.tests]
        return {"tests": whole.tables["tests"]}


def _forecast_name(tenor: Tenor, build_curve: CurveBuilder, output: Output, data: Json, progress: Progress) -> None:
    """Add one name's forward spreads to the output."""
    progress(0)
    name = data["name"]
    horizon = forward_maturity(tenor).years
    forwards_bp = []
    warnings_by_date = {}
    for fields in data["curves"]:
        inputs = CurveInputs(*fields)
        resolved = build_curve(inputs)
        warnings_by_date[inputs.day] = curve_warnings(resolved, horizon)
        forwards_bp.append(forward_spread_bp(resolved.curve, tenor))
    history = ForwardHistory(floats(data["spots"]), floats(forwards_bp))
    columns = {
        "date": data["dates"],
        "spot_bp": history.spots_bp,
        "forward_bp": history.forwards_bp,
        "difference_bp": history.differences_bp,
    }
    output.tables["panel"] += [{"name": name, **row} for row in as_rows(columns)]
    warnings = stored_warnings(data) + summarise_over_dates(warnings_by_date)
    output.items.append(
        {"name": name, "mean_difference_bp": history.mean_difference_bp, "data": data["data"], "warnings": warnings}
    )
