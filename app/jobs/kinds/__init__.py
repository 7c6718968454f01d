"""The kinds of job, by the `kind` of their request. A new kind is one `JobSpec` and one line in `KINDS`."""

from typing import TYPE_CHECKING

from app.jobs.kinds.backtest import BacktestJob
from app.jobs.kinds.book_var import BookVarJob
from app.jobs.kinds.hazard import HazardJob
from app.jobs.kinds.leverage import LeverageJob
from app.jobs.kinds.liquidity import LiquidityJob
from app.jobs.kinds.rates import CirRatesJob, VasicekRatesJob
from app.jobs.kinds.regression import RegressionJob
from app.jobs.kinds.spec import JobSpec
from app.jobs.kinds.unbiasedness import UnbiasednessJob
from app.market.unions import tagged_union

KINDS: dict[str, type[JobSpec]] = {
    "cir_rates": CirRatesJob,
    "vasicek_rates": VasicekRatesJob,
    "multi_cir_hazard": HazardJob,
    "default_and_liquidity": LiquidityJob,
    "leverage_models": LeverageJob,
    "cmcds_backtest": BacktestJob,
    "forward_unbiasedness": UnbiasednessJob,
    "regression": RegressionJob,
    "book_var": BookVarJob,
}

# The schema of any job's request. The union is built at run time, so type checkers are given the base class.
if TYPE_CHECKING:
    AnyJob = JobSpec
else:
    AnyJob = tagged_union("kind", KINDS)
