"""The schemas of the Monte Carlo check that a request can ask for beside the two leverage models' prices."""

from typing import Annotated, NamedTuple

from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import Schema
from app.http.tables import as_rows
from pricing_core.arrays import Floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.calibration.curve_report import simulate_curve
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import within

MAX_PATHS = 200_000


class SimulatedPoint(TypedDict):
    survival: float
    survival_standard_error: float
    risky_discount_factor: float
    risky_discount_factor_standard_error: float


class SimulatedSpread(TypedDict):
    par_spread_bp: Annotated[float, Field(description="From the simulated legs")]
    standard_error_bp: Annotated[float, Field(description="Of that estimate")]


class SimulatedRows(NamedTuple):
    """A simulation's results as a reply gives them: one point for each time, and one spread for each CDS."""

    points: list[SimulatedPoint]
    spreads: list[SimulatedSpread]


class SimulationOptions(Schema):
    """For `leverage_intensity` and `first_passage`. The same seed gives the same answer."""

    paths: Annotated[int, Field(ge=100, le=MAX_PATHS)] = 20_000
    seed: Annotated[int, Field(ge=0, le=2**53)] = 0
    steps_per_year: Annotated[int, Field(ge=4, le=2000)] | None = Field(
        None, description="The default is 24, or 20 times the faster speed if that is more"
    )

    def run(self, curve: CreditCurve, times: Floats, strip: Strip | None) -> SimulatedRows:
        """Simulate the curve at `times`, in years, and the par spread of each CDS of the strip."""
        with within("simulation"):
            simulated = simulate_curve(curve, times, strip, self.paths, self.seed, self.steps_per_year)
        point_columns = {
            "survival": simulated.survival.mean,
            "survival_standard_error": simulated.survival.standard_error,
            "risky_discount_factor": simulated.risky_discount.mean,
            "risky_discount_factor_standard_error": simulated.risky_discount.standard_error,
        }
        spread_columns = {
            "par_spread_bp": simulated.par_spread.mean * 1e4,
            "standard_error_bp": simulated.par_spread.standard_error * 1e4,
        }
        return SimulatedRows(as_rows(point_columns), as_rows(spread_columns))
