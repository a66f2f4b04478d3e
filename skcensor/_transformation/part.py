"""A transformation model as one part of a larger likelihood, such as a transition between two states."""

from typing import NamedTuple, Protocol, runtime_checkable

from .._model.fit import Estimate
from .._model.target import Target
from .._numerics.laws.base import StandardLaw
from .._numerics.time_maps import MonotoneBasis
from .._numerics.whitening import Whitened
from .spline_fit import SplineFit


class Part(NamedTuple):
    """What a `TransformationLikelihood` needs. A `smoothing` of None is to be chosen."""

    law: StandardLaw
    basis: MonotoneBasis
    smoothing: float | None
    has_unit_scale: bool = False


@runtime_checkable
class TransformationModel(Protocol):
    def _obstacles_to_part(self) -> dict[str, bool]:
        """Name the arguments that a part cannot have, and flag those that are in use."""

    def _as_part(self, locating: Target) -> Part:
        """Place the basis by rows that locate the times."""

    def _estimate_part(self, fitted: SplineFit, covariates: Whitened) -> dict[str, Estimate]:
        """Return the estimates from the part's own parameters, and set any other fitted attributes."""
