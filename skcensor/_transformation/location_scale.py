"""The parametric models that are no straight transformation: a scale that varies, or a law with a shape."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._model.likelihood import INDEX_PAIRS, IndexRows, IndexTerms, Likelihood, OffsetDerivatives
from .._model.shrinkage import Shrinkage
from .._model.target import SignedRows, Target
from .._numerics.arrays import Array
from .._numerics.laws.base import Rows, StandardLaw
from .._numerics.laws.generalised_gamma import GeneralisedGamma
from .._numerics.solvers.newton import Stopping
from .._numerics.tasks import task_blocks
from .._numerics.time_maps import LinearMap
from .._numerics.whitening import Whitened
from .parametric_fit import fit_parametric, straight_basis

_SHAPE_STEP = 5e-4


class Block(NamedTuple):
    """`designs` take the parameters to each row's location, log scale and, if the law has one, shape."""

    kind: Array
    shares: Array
    anchor: Array
    width: Array
    designs: Array
    owners: Array


class LocationScaleLikelihood(Likelihood[Block, Array]):
    """`(h(T) - location) / scale` follows a law, where h standardises the times roughly.

    The parameters of "location" and of the log "scale" are effects and a level, and "shape" is Prentice's Q.
    `law` is a standard law, "gengamma", or "gamma", which has Q equal to its scale on log time. Without
    `of_scale` the scale stays 1.
    """

    def __init__(
        self,
        law: StandardLaw | str,
        h: LinearMap,
        target: Target,
        of_location: Whitened,
        of_scale: Whitened | None,
        alpha: float,
    ) -> None:
        self.law, self.h, self.levels = law, h, np.array([of_location.rank])
        self.index_unit = h.scale
        ridge, sizes = of_location.ridge(alpha), {"location": of_location.rank + 1, "scale": 0}
        if of_scale is not None:
            ridge, sizes["scale"] = block_diag(ridge, 0.0, of_scale.ridge(np.min(alpha))), of_scale.rank + 1
        sizes["shape"] = int(law == "gengamma")
        super().__init__(sizes, np.zeros(sum(sizes.values()), bool), ridge, target.total_weight, False)
        self._covariates = of_location, of_scale
        # The parameters that each index depends on. The effects on a gamma law's scale move its mean too.
        scale, is_gamma = self.parameters["scale"], law == "gamma"
        location = slice(scale.stop - 1 if is_gamma else scale.start)
        self._supports = [location, scale, scale if is_gamma else self.parameters["shape"]]
        self.blocks = [
            self.block_of(SignedRows(part.bounds.take(block), part.owners[block], part.shares[block]))
            for part in target.signed_rows()
            for block in task_blocks(part.shares.size, self.size)
        ]

    def block_of(self, rows: SignedRows) -> Block:
        kind, anchor, width = self.h.map_bounds(rows.bounds)
        return Block(
            kind, rows.shares, anchor, width, self._designs(rows.owners, *self._covariates), rows.owners
        )

    def _designs(self, rows: Array, of_location: Whitened, of_scale: Whitened | None) -> Array:
        designs = np.zeros((2 + isinstance(self.law, str), self.size, rows.size))
        designs[0, : of_location.rank], designs[0, of_location.rank] = of_location.columns.take(rows, 1), 1.0
        if of_scale is not None:
            effects = slice(self.parameters["scale"].start, self.parameters["scale"].stop - 1)
            designs[1, effects], designs[1, effects.stop] = of_scale.columns.take(rows, 1), 1.0
            if self.law == "gamma":
                # The location is the log of the mean, which moves with the log of the gamma law's shape.
                designs[0, effects], designs[2] = designs[1, effects] * (-2.0 / self.h.scale), designs[1]
        if self.law == "gengamma":
            designs[2, -1] = 1.0
        return designs

    def terms(self, block: Block, params: Array) -> Array:
        return self.offset_terms(block, params, 0.0)

    def offset_derivatives(self, block: Block, params: Array, terms: Array) -> OffsetDerivatives:
        # A unit of the offset is minus one scale of the location.
        unit = -np.exp(params @ block.designs[1])
        mixed = unit * terms[[4 + INDEX_PAIRS.index((0, index)) for index in range(len(block.designs))]]
        mixed[1] += unit * terms[1]
        return OffsetDerivatives(
            unit * terms[1], unit**2 * terms[4], np.einsum("kpn,kn->pn", block.designs, mixed)
        )

    def offset_terms(self, block: Block, params: Array, offset: Array | float) -> Array:
        """Return `terms` with `offset` added to the rows' standardised errors.

        They are its log-likelihood, its derivatives in the three indices, and those in the `INDEX_PAIRS`.
        """
        location, log_scale, *shape = params @ block.designs
        stretch = np.exp(-log_scale)
        rows = Rows(block.kind, (block.anchor - location) * stretch, block.width * stretch)
        return self._terms(rows, stretch, shape, offset)

    def index_rows(self, block: Block) -> IndexRows:
        return IndexRows(block.designs, np.array([block.kind, block.anchor, block.width]))

    def index_terms(self, constants: Array, indices: Array, shifts: Array) -> IndexTerms:
        (kind, anchor, width), (location, log_scale, *shape) = constants, indices
        count, stretch = shifts.shape[1], np.exp(-log_scale)
        errors = ((anchor - location)[:, None] - shifts) * stretch[:, None]
        rows = Rows(kind.astype(np.int8).repeat(count), errors.ravel(), (width * stretch).repeat(count))
        terms = self._terms(rows, stretch.repeat(count), [own.repeat(count) for own in shape], 0.0).reshape(
            -1, *shifts.shape
        )
        return IndexTerms(terms[0], terms[1 : 1 + len(indices)], terms[4:])

    def _terms(self, rows: Rows, stretch: Array, shape: list[Array], offset: Array | float) -> Array:
        moved = rows._replace(anchor=rows.anchor + offset)
        if isinstance(self.law, StandardLaw):
            own = _in_location_and_scale(self.law.terms(moved), rows, stretch)
            return np.array([*own[:3], np.zeros_like(stretch), *own[3:]])

        def at(index: Array) -> tuple[Array, ...]:
            law = GeneralisedGamma(index if self.law == "gengamma" else self.h.scale * np.exp(index))
            return _in_location_and_scale(law.terms(moved), rows, stretch)

        # The incomplete gamma function has no handy derivative in its shape.
        own, below, above = (at(shape[0] + side * _SHAPE_STEP) for side in (0, -1, 1))
        by_shape, *mixed = np.subtract(above[:3], below[:3]) / (2 * _SHAPE_STEP)
        bend = (above[0] - 2.0 * own[0] + below[0]) / _SHAPE_STEP**2
        return np.array([*own[:3], by_shape, *own[3:], *mixed, bend])

    def add(self, block: Block, terms: Array, shares: Array, gradient: Array, information: Array) -> float:
        own, weighted = self._supports, terms[1:] * shares
        designs = [design[support] for design, support in zip(block.designs, own, strict=False)]
        for design, support, first in zip(designs, own, weighted, strict=False):
            gradient[support] += design @ first
        for (a, b), second in zip(INDEX_PAIRS, weighted[3:], strict=False):
            product = designs[a] @ (designs[b] * second).T
            information[own[a], own[b]] -= product
            if a != b:
                information[own[b], own[a]] -= product.T
        return float(terms[0] @ shares)

    def scores(self, block: Block, terms: Array) -> Array:
        return np.einsum("kpn,kn->pn", block.designs, terms[1 : 1 + len(block.designs)])

    def in_natural_units(self, params: Array) -> tuple[Array, Array]:
        """Undo h in this model's own parameters, with the Jacobian. Gamma has log shape for log scale."""
        level, part = self.levels[0], self.parameters["scale"]
        jacobian, offset = np.eye(self.size, params.size), np.zeros(self.size)
        jacobian[: level + 1] *= self.h.scale
        offset[level] = self.h.origin
        if part.stop > part.start:
            offset[part.stop - 1] = np.log(self.h.scale)
        if self.law == "gamma":
            for rows in (jacobian, offset):
                rows[part] *= -2.0
                rows[level] -= rows[part.stop - 1]
        return offset + jacobian @ params, jacobian


class FirstGuess(NamedTuple):
    """A map that standardises the times, effects in its units, and the covariates that separate the rows."""

    h: LinearMap
    effects: Array
    separating: Array


def first_guess(
    law: StandardLaw,
    target: Target,
    covariates: Whitened,
    rows: Array | None,
    alpha: float,
    unit_scale: bool,
    shrinkage: Shrinkage | None,
) -> FirstGuess:
    """Fit the straight model, to any `rows` that alone locate the times, or failing that take moments."""
    if rows is not None:
        target, shrinkage = target.take(rows), None
        covariates = covariates._replace(X=covariates.X[rows], columns=covariates.columns[:, rows])
    fit = fit_parametric(law, target.pooled(), covariates, alpha, Stopping(1e-7, 50), unit_scale, shrinkage)
    separating = fit.separation.covariates & (rows is None)
    if fit.result.converged and not (
        fit.flat or fit.adrift or fit.separation.by_baseline or fit.separation.covariates.any()
    ):
        return FirstGuess(LinearMap(fit.location, fit.scale), fit.effects / fit.scale, separating)
    centre, spread = target.scaled.moments(target.weights)
    line = straight_basis(centre, spread)
    h = LinearMap(centre, 1.0 if unit_scale else line.knots[1] - line.knots[0])
    return FirstGuess(h, np.zeros(covariates.rank), separating)


def _in_location_and_scale(terms: Array, rows: Rows, stretch: Array) -> tuple[Array, ...]:
    """Return the value, its derivatives in location and log scale, and the three second ones."""
    (value, a, w, aa, aw, ww), (_, anchor, width) = terms, rows
    by_scale, along = -(a * anchor + w * width), aa * anchor + aw * width
    second = [
        aa * stretch**2,
        stretch * (a + along),
        along * anchor + (aw * anchor + ww * width) * width - by_scale,
    ]
    return value, -a * stretch, by_scale, *second
