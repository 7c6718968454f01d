"""What each kind of job gives, for the API docs and generated clients.

A figure that cannot be had, such as the standard error of a parameter on a bound, is left out.
"""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from app.http.errors import ItemError
from app.http.warnings import Warned, WarningTexts

Share = Annotated[float, Field(description="A decimal: 0.1 is 10%")]
CurveName = Annotated[str, Field(description="One curve for each date is stored under this name")]
ErrorMethod = Annotated[str, Field(description="How the standard errors were found, or `none`")]
Group = Annotated[
    dict[str, str | float],
    Field(description="An `attribute` and its `value`, the count of `names`, and the means of their figures"),
]


class Counts(TypedDict, total=False):
    """What was used. A value is `filled` from an earlier date, and `unchanged` if it equals the date before's."""

    dates: int
    dates_left_out: int
    dates_not_bracketed: int
    filled: int
    missing: int
    unchanged: int
    cds_quotes_filled: int
    bond_prices: int
    bond_prices_filled: int
    bond_prices_not_valued: int
    bonds_left_out: list[ItemError]
    rows: int
    rows_left_out: int
    entities: int
    clusters: int


class SpreadErrors(TypedDict, total=False):
    """A summary of the model's spreads or yields less the market's."""

    count: int
    mean_error_bp: float
    mae_bp: float
    rmse_bp: float
    mape: Share
    aic: float


class PriceErrors(TypedDict, total=False):
    """A summary of the model's prices less the market's, per 100 of face."""

    count: int
    mean_error: float
    mae: float
    rmse: float
    mape: Share
    aic: float


class TenorErrors(SpreadErrors):
    """The errors at one tenor."""

    tenor: str
    fitted: NotRequired[Annotated[bool, Field(description="False if the tenor is only checked")]]


class Distribution(TypedDict, total=False):
    """The percentiles and moments of a sample. `kurtosis` is the excess over 3."""

    count: int
    min_bp: float
    p5_bp: float
    p25_bp: float
    median_bp: float
    p75_bp: float
    p95_bp: float
    max_bp: float
    mean_bp: float
    mean_absolute_bp: float
    standard_deviation_bp: float
    skewness: float
    kurtosis: float


class Significance(TypedDict, total=False):
    """A test's statistic, and the chance of one so extreme under the null hypothesis."""

    statistic: float
    p_value: float


class FactorEstimates(TypedDict, total=False):
    """A factor, in decimals a year. `kappa` and `theta` are physical, but Vasicek's `theta` is that under Q."""

    kappa: float
    theta: float
    sigma: float
    risk_price: float


class RateEstimates(TypedDict):
    """A short-rate model's parameters, or their standard errors."""

    factors: list[FactorEstimates]
    measurement_errors_bp: Annotated[dict[str, float], Field(description="Standard deviations, by tenor")]


class RatesResult(SpreadErrors, Warned):
    """The result of `cir_rates` and of `vasicek_rates`. The errors are of the yields."""

    log_likelihood: float
    converged: bool
    parameters: RateEstimates
    standard_errors: RateEstimates
    standard_error_method: ErrorMethod
    errors_by_tenor: list[TenorErrors]
    log_likelihood_by_start: Annotated[list[float], Field(description="Highest first")]
    currency: NotRequired[str]
    discount_curve_name: CurveName
    data: Counts
    errors: NotRequired[Annotated[list[ItemError], Field(description="The starts of the search that failed")]]


class Issuer(TypedDict):
    """One issuer's part of a study's result."""

    name: str
    attributes: NotRequired[dict[str, str]]
    warnings: WarningTexts


class StudyResult(Warned):
    """What the result of every study of many issuers has."""

    groups: NotRequired[list[Group]]
    errors: Annotated[list[ItemError], Field(description="The issuers that are left out")]


class HazardEstimates(FactorEstimates, total=False):
    """The distress factor, and the hazard's loading on each rate factor. Only standard errors have the premium."""

    loading_1: float
    loading_2: float
    loading_3: float
    mean_spread_risk_premium_bp: float


class TenorQuotes(Distribution):
    """The distribution of one tenor's quotes over the dates."""

    tenor: str


class HazardIssuer(Issuer, SpreadErrors, total=False):
    """One issuer's hazard. The errors are of the CDS spreads at every tenor but the exact one."""

    converged: bool
    log_likelihood: float
    parameters: HazardEstimates
    standard_errors: HazardEstimates
    standard_error_method: ErrorMethod
    errors_by_tenor: list[TenorErrors]
    quotes_by_tenor: list[TenorQuotes]
    mean_spread_risk_premium_bp: Annotated[float, Field(description="Expected return over one year, for spread risk")]
    spread_risk_premia: Distribution
    mean_valuation_difference_bp: Annotated[float, Field(description="Bonds' market yield less that on the CDS curve")]
    valuation_differences: Distribution
    calibration_name: CurveName
    data: Counts


class HazardResult(StudyResult):
    """The result of `multi_cir_hazard`."""

    names: list[HazardIssuer]


class LiquidityEstimates(TypedDict, total=False):
    """The parameters of the CIR hazard and of the liquidity spread, as decimals a year."""

    drift: float
    speed: float
    volatility: float
    liquidity_volatility: float


class BondErrors(SpreadErrors):
    """The errors of one bond's yields."""

    bond: str


class LiquidityIssuer(Issuer, SpreadErrors, total=False):
    """One issuer's means over the dates, at `tenor`. Errors are of yields. Each share has a test that it is one."""

    curve: Annotated[str, Field(description="The label in `discount_curves`")]
    yield_spread_bp: Annotated[float, Field(description="`default_bp` plus `nondefault_bp`")]
    default_bp: float
    nondefault_bp: float
    cds_spread_bp: float
    hazard: Annotated[float, Field(description="Defaults a year")]
    liquidity_spread: Share
    cds_share: Share
    cds_share_t_ratio: float
    cds_share_p_value: float
    hazard_share: Share
    hazard_share_t_ratio: float
    hazard_share_p_value: float
    default_share: Share
    default_share_t_ratio: float
    default_share_p_value: float
    converged: bool
    parameters: LiquidityEstimates
    standard_errors: LiquidityEstimates
    errors_by_bond: list[BondErrors]
    recovery: Share
    calibration_name: CurveName
    data: Counts


class LiquidityResult(StudyResult):
    """The result of `default_and_liquidity`."""

    names: list[LiquidityIssuer]


class LeverageEstimates(TypedDict, total=False):
    """Parameters, named as in a `credit_curve`. A firm has the first three, and each model has the others."""

    kappa: float
    nu_bar: float
    correlation: float
    asset_volatility: float
    a: float
    c: float


class LeverageFit(TypedDict, total=False):
    """One model's fit to one firm's bonds, and the errors of the CDS spreads that it predicts."""

    parameters: LeverageEstimates
    standard_errors: LeverageEstimates
    converged: bool
    bond_errors: PriceErrors
    cds_errors: SpreadErrors
    cds_errors_after: Annotated[SpreadErrors, Field(description="On the dates after `fit_end`")]
    default_probability: Annotated[float, Field(description="To `tenor`, under the forward measure, on average")]
    calibration_name: CurveName


class LeverageFirm(Issuer, total=False):
    """One firm's dynamics of leverage, and both models' fits."""

    parameters: LeverageEstimates
    standard_errors: LeverageEstimates
    leverage: Annotated[dict[str, float], Field(description="The `mean`, `min` and `max` of debt over assets")]
    converged: bool
    first_passage: LeverageFit
    leverage_intensity: LeverageFit
    diebold_mariano: Annotated[Significance, Field(description="Below zero favours first passage")]
    data: Counts


class PooledTest(Significance, total=False):
    """Beck and Katz's test on first passage's absolute error less the intensity model's."""

    mean_difference: float
    estimate: float
    autocorrelation: float


class LeverageResult(StudyResult, total=False):
    """The result of `leverage_models`."""

    names: list[LeverageFirm]
    cds_errors: Annotated[dict[str, SpreadErrors], Field(description="By model, over all firms")]
    bond_errors: Annotated[dict[str, PriceErrors], Field(description="By model, over all firms")]
    beck_katz: Annotated[dict[str, PooledTest], Field(description="Of `cds_bp`, `bonds` and `default_probability`")]


class BacktestName(Issuer, total=False):
    """One name's means over its entry days."""

    method: Annotated[str, Field(description="The label in `methods`")]
    rank: Annotated[int, Field(description="1 has the highest `net_pnl_bp`")]
    participation_rate: Share
    fixed_spread_bp: float
    net_pnl_bp: Annotated[float, Field(description="Of notional: floating premiums received, less fixed ones paid")]
    fit_rmse_bp: float
    entry_days: int
    entry_days_skipped: int
    stale_fixings: int
    net_payments: Distribution


class BacktestResult(StudyResult):
    """The result of `cmcds_backtest`."""

    names: list[BacktestName]
    summary: Annotated[
        dict[str, float], Field(description="The distribution of `net_pnl_bp` over the names, by the first method")
    ]


class ForwardBias(Issuer):
    """How far one name's forward spreads are from its later quotes, on average."""

    mean_difference_bp: Annotated[float, Field(description="The forward spread less the later quote")]
    data: Counts


class UnitRootTest(Significance, total=False):
    """Pesaran's CIPS test, with critical values at 1, 5 and 10%."""

    series: Literal["spot", "forward", "difference"]
    deterministic: str
    critical_1: float
    critical_5: float
    critical_10: float
    stationary: Annotated[bool, Field(description="At the 5% level")]


class UnbiasednessResult(StudyResult):
    """The result of `forward_unbiasedness`."""

    names: list[ForwardBias]
    tests: list[UnitRootTest]


class Coefficient(TypedDict):
    """The coefficient of the constant or of one regressor."""

    term: str
    estimate: float
    standard_error: NotRequired[float]
    t_ratio: NotRequired[float]
    p_value: NotRequired[float]


class HausmanTest(Significance):
    """Hausman's test of fixed against random effects. A small `p_value` favours fixed effects."""

    degrees_of_freedom: int


class RegressionResult(Warned):
    """The result of `regression`."""

    coefficients: list[Coefficient]
    r_squared: NotRequired[Annotated[float, Field(description="The model's own; the others are squared correlations")]]
    r_squared_within: NotRequired[float]
    r_squared_between: NotRequired[float]
    r_squared_overall: NotRequired[float]
    newey_west_lags: NotRequired[int]
    hausman: NotRequired[HausmanTest]
    data: Counts
