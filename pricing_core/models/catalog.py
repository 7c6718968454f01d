"""Every credit model, by the name that callers give as `model`.

Each value is the model's class, which declares its parameters, whether it brings its own rates, whether it can be
fitted to one day's quotes, and how it is built and described (see `DeclaredModel`). A model that is listed here is
offered by the library and by every route. The API docs show the models in this order.
"""

from pricing_core.models.cir import Cir
from pricing_core.models.declared import DeclaredModel
from pricing_core.models.first_passage import FirstPassage
from pricing_core.models.flat_hazard import FlatHazard
from pricing_core.models.leverage_intensity import LeverageIntensity
from pricing_core.models.multi_cir import MultiCir
from pricing_core.models.nelson_siegel import NelsonSiegel
from pricing_core.models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from pricing_core.models.piecewise import Piecewise

_MODEL_TYPES: tuple[type[DeclaredModel], ...] = (
    Piecewise,
    FlatHazard,
    NelsonSiegel,
    OrnsteinUhlenbeck,
    Cir,
    MultiCir,
    LeverageIntensity,
    FirstPassage,
)
MODELS = {model_type.name: model_type for model_type in _MODEL_TYPES}
