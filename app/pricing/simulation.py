"""The simulation that a request can ask for beside the two leverage models' own prices."""

from typing import Annotated, Any

from pydantic import Field
from typing_extensions import TypedDict

from app.http.fields import Schema
from app.http.tables import as_rows
from pricing_core.arrays import Floats
from pricing_core.calibration.credit_curve import CreditCurve
from pricing_core.conventions.schedules import Strip
from pricing_core.errors import InputError, within
from pricing_core.instruments.simulation import Simulation
from pricing_core.models.leverage import LeverageModel

MAX_PATHS = 200_000


class SimulatedPoint(TypedDict):
    survival: float
    survival_standard_error: float
    risky_discount_factor: float
    risky_discount_factor_standard_error: float


class SimulatedSpread(TypedDict):
    par_spread_bp: Annotated[float, Field(description="From the simulated legs")]
    standard_error_bp: Annotated[float, Field(description="Of that estimate")]


class SimulationOptions(Schema):
    """For `leverage_intensity` and `first_passage`. The same seed gives the same answer."""

    paths: Annotated[int, Field(ge=100, le=MAX_PATHS)] = 20_000
    seed: Annotated[int, Field(ge=0, le=2**53)] = 0
    steps_per_year: Annotated[int, Field(ge=4, le=2000)] | None = Field(
        None, description="The default is 24, or 20 times the faster speed if that is more"
    )

    def run(self, curve: CreditCurve, times: Floats, strip: Strip | None) -> tuple[list[Any], list[Any]]:
        """A `SimulatedPoint` for each time, and a `SimulatedSpread` for each contract."""
        with within("simulation"):
            if not isinstance(curve.model, LeverageModel):
                raise InputError("only leverage_intensity and first_passage are simulated; leave this out")
            speed = max(abs(curve.model.leverage.kappa), abs(curve.model.short_rate.kappa))
            result = Simulation(self.paths, self.seed, self.steps_per_year or max(24, int(20 * speed))).run(
                curve.model, curve.recovery, times, strip
            )
        points = zip(SimulatedPoint.__annotations__, (*result.survival, *result.risky_discount), strict=True)
        spreads = zip(SimulatedSpread.__annotations__, (values * 1e4 for values in result.par_spread), strict=True)
        return as_rows(dict(points)), as_rows(dict(spreads))
