"""Random effects as the `Latent` of a fit, and what is read off its maximum."""

import numpy as np

from .._model.fit import Estimate
from .._model.likelihood import Likelihood
from .._model.maximum import Maximum
from .._numerics.arrays import Array, weighted_moments
from .._numerics.sorting import first_equal
from .._numerics.tasks import in_threads
from .effects import Effects
from .factors import Factors
from .laplace import LaplaceLikelihood
from .likelihood import Found, MixedLikelihood, Moments, Settings
from .profile import trace_profile
from .quadrature import QuadratureLikelihood
from .rows import ClusterBlock, Grouping
from .weighting import Weighting

_MOST_QUADRATURE_AXES = 3


class RandomEffects:
    """The components are the first factor's intercept and `slopes`, and then each other factor's intercept.

    The solver has the factors in another `order`, and the slopes' columns standardised. `to_natural` takes
    its components to these.
    """

    locating = None

    def __init__(
        self, factors: Factors, slopes: Array, weighting: Weighting, is_restricted: bool, selects_units: bool
    ) -> None:
        self.factors, order, n_slopes = factors, factors.order(slopes.shape[1] > 0), slopes.shape[1]
        self.owners = np.append(np.zeros(n_slopes, int), np.arange(len(order)))
        self.to_natural, columns = np.zeros((self.owners.size,) * 2), np.ones((self.owners.size, len(slopes)))
        self.to_natural[
            [k + n_slopes * (k > 0) for k in order], [0, *range(1 + n_slopes, self.owners.size)]
        ] = 1.0
        for place, column in enumerate(slopes.T, 1):
            mean, spread = weighted_moments(column, weighting.of_rows * weighting.of_units)
            columns[place], self.to_natural[[0, place], place] = (
                (column - mean) / spread,
                (-mean / spread, 1.0 / spread),
            )
        top = factors.outermost
        is_nested_pair = top is not None and len(order) == 2 and not n_slopes
        self.uses_quadrature = is_nested_pair or (
            len(order) == 1 and self.owners.size <= _MOST_QUADRATURE_AXES
        )
        units = factors.codes[top] if self.uses_quadrature else np.zeros(len(slopes), int)
        self.settings = Settings(
            Grouping(factors.codes[order], columns, units, *weighting), is_restricted, selects_units
        )

    def wrap(self, likelihood: Likelihood) -> MixedLikelihood:
        return (QuadratureLikelihood if self.uses_quadrature else LaplaceLikelihood)(
            likelihood, self.settings
        )

    def _to_natural(self, likelihood: MixedLikelihood) -> Array:
        return likelihood.conditional.index_unit * self.to_natural

    def root(self, likelihood: MixedLikelihood, params: Array) -> Array:
        """Return R, for which the effects are R z."""
        return self._to_natural(likelihood) @ likelihood.root(params)

    def estimates(self, likelihood: MixedLikelihood, maximum: Maximum) -> dict[str, Estimate]:
        """Return the effects' root R, their deviations, and the correlations of the first factor's."""
        root = self.root(likelihood, maximum.params)
        changes = np.stack([self.root(likelihood, unit) for unit in np.eye(likelihood.size)], axis=-1)
        covariance, halves = root @ root.T, np.einsum("ac,bcp->abp", root, changes)
        deviations, (a, b) = (
            np.sqrt(covariance.diagonal()),
            np.triu_indices(self.settings.grouping.n_first, 1),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            of_logs = halves.diagonal().T / covariance.diagonal()[:, None]
            correlations = np.clip(covariance[a, b] / (deviations[a] * deviations[b]), -1.0, 1.0)
            of_correlations = (halves[a, b] + halves[b, a]) / (deviations[a] * deviations[b])[:, None]
            of_correlations -= correlations[:, None] * (of_logs[a] + of_logs[b])
        return {
            "_random_root": Estimate(root, jacobian=changes),
            "random_std_": Estimate.by_delta(
                deviations, of_logs * deviations[:, None], maximum.reported
            )._replace(jacobian=None),
            "random_correlations_": Estimate.by_delta(
                correlations, of_correlations, maximum.reported
            )._replace(jacobian=None),
        }

    def profile(self, found: Found, params: Array, component: int) -> Array:
        likelihood = found.likelihood

        def row(params: Array) -> Array:
            return self.root(likelihood, params)[component]

        by_parameter = np.array(list(map(row, np.eye(params.size))))
        # From a deviation of 0, the way up is along its own entry of the diagonal.
        heading = (
            row(params)
            if row(params).any()
            else by_parameter[likelihood.diagonal][np.abs(self.to_natural[component]).argmax()]
        )
        direction = by_parameter @ heading
        return trace_profile(
            found, params, direction / np.linalg.norm(direction), lambda own: float(np.linalg.norm(row(own)))
        )

    def effects(self, likelihood: MixedLikelihood, params: Array) -> Effects:
        root, blocks = (
            self.root(likelihood, params),
            [block for block in likelihood.blocks if block.shares[0] > 0],
        )

        def of_block(block: ClusterBlock) -> tuple[Moments, Array]:
            moments = likelihood.moments(block, params)
            sorter = np.argsort(block.sources)
            rows = sorter[block.sources.searchsorted(moments.rows, sorter=sorter)]
            return moments, np.einsum(
                "ab,bnp->anp", root, likelihood.mode_derivatives(block, params)[block.places[:, rows]]
            )

        parts, jacobians = zip(*in_threads(of_block, blocks), strict=True)
        rows, means, covariances = (np.concatenate(field, -1) for field in list(zip(*parts, strict=True))[:3])
        codes = self.factors.codes[:, rows]
        kept = np.unique(first_equal(codes.T))
        kept = kept[np.argsort(codes[0, kept], kind="stable")]
        changes = np.array([self.root(likelihood, unit) @ means[:, kept] for unit in np.eye(params.size)])
        nodes = masses = None
        if parts[0].nodes is not None:
            nodes = root.item() * (np.vstack([part.nodes for part in parts]) - means.T)[kept]
            masses = np.vstack([part.masses for part in parts])[kept]
        return Effects(
            self.owners,
            codes[:, kept],
            root @ means[:, kept],
            np.einsum("ac,cdn,bd->abn", root, covariances[..., kept], root),
            np.concatenate(jacobians, 1)[:, kept] + np.moveaxis(changes, 0, -1),
            nodes,
            masses,
        )
