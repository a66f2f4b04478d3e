"""Models of the censored covariate's own distribution, one class for each."""

from .base import CovariateModel
from .discrete import DiscreteModel
from .npmle import NpmleModel
from .smooth import SmoothModel

MODELS: dict[str, type[CovariateModel]] = {
    "npmle": NpmleModel,
    "smooth": SmoothModel,
    "discrete": DiscreteModel,
}
