"""Models of the censored covariate's own distribution, one class for each."""

from .base import CovariateModel
from .conditional import ConditionalModel, NormalModel
from .discrete import DiscreteModel
from .npmle import NpmleModel
from .smooth import SmoothModel

MODELS: dict[str, type[CovariateModel]] = {
    "conditional": ConditionalModel,
    "categorical": ConditionalModel,
    "normal": NormalModel,
    "npmle": NpmleModel,
    "smooth": SmoothModel,
    "discrete": DiscreteModel,
}
