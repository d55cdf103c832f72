"""The normal equations of an iteration with splines, and the problem that they leave."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.planar import (
    SplinePrior,
)
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.linearisation import Linearisation
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.solver import banded
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.least_squares import Track
from helifield.posterior.banded import BandedFactor
from helifield.terms.planar import PlanarSplines


def build_equations(
    families: Sequence[PlanarSplines],
    active_sets: Sequence[ActiveSet],
    last: Estimate | None,
    residuals: FitResiduals,
    track: Track = iter,
) -> list[banded.NormalEquations]:
    """The normal equations of the splines, bordered by the active sets and the readings."""
    # A probe's response would mix a plane's two families. There its errors' own columns stand for
    # it, which are made from the last field.
    is_whole = len({parity for _, _, parity in families[0].modes}) > 1
    problem = Linearisation.of(active_sets, last if is_whole else None, residuals.local)
    noisy = residuals.readings.noisy & (residuals.weights > 0)
    frame = residuals.local.frame
    channels = residuals.channels

    def rows_at(some: Indices) -> banded.ReadingRows:
        here = problem.local.at(some)
        weights = residuals.weights[channels][:, some].reshape(-1, 1)
        points = np.tile(frame.local(here.readings.points), (len(channels), 1))
        directions = here.sensed[channels].transpose(0, 2, 1).reshape(-1, 3) @ frame.rotation.T
        border = [block.matrix(here, channels) for block in problem.blocks]
        border.append(problem.values(here)[channels].reshape(-1, 1))
        return banded.ReadingRows(
            points,
            directions * weights,
            [block * weights for block in border],
            noisy[channels][:, some].ravel(),
        )

    order = np.argsort(frame.local(residuals.readings.points)[:, 2], kind="stable")
    sizes = [len(active.indices) for active in active_sets if len(active.indices)]
    blocks = [
        np.eye(size) if block.combinations is None else block.combinations
        for block, size in zip(problem.blocks, sizes, strict=True)
    ]
    return banded.normal_equations(families, rows_at, order, block_diag(*blocks, 1.0), track)


@dataclass(frozen=True, eq=False)
class Marginalised:
    """One family's `equations` with its splines marginalised out, for a `prior` and a `noise`.

    `factor` is U, and `whitened` is W, as in solver/banded.py. W has only the `used` columns of the
    border, which are not zero in this family's readings. The noise is that of a
    weighted reading, raised to allow for the redundancy.

    The same fit is made of a few simulated surveys, each with one of the `true_fields` p from the
    prior L, and with the noise e. Its result is  p + U^-1 f,  where the `whitened_forces` are
    f = U^-T (A^T e - noise^2 L p).  There the few other parameters are taken as known.
    """

    equations: banded.NormalEquations
    prior: SplinePrior
    noise: float
    factor: BandedFactor
    used: Indices
    whitened: Array
    true_fields: Array
    whitened_forces: Array

    @classmethod
    def of(
        cls,
        equations: banded.NormalEquations,
        prior: SplinePrior,
        noise: float,
        spare: BandedFactor | None = None,
    ) -> Self:
        """A `spare` factor of the same size is overwritten, which saves the time of new memory."""
        precision = np.empty_like(equations.gram) if spare is None else spare.band
        precision[:] = equations.gram
        prior.add_to(precision, noise**2)
        factor = banded.factorised(precision)

        used = np.flatnonzero(equations.border.diagonal())
        true_fields, pulls = prior.draws(len(equations.simulated))
        forces = noise * equations.simulated - noise**2 * pulls.T
        # One pass through the factor serves both.
        both = factor.whitened(np.vstack([equations.cross[used], forces]).T)
        whitened, whitened_forces = np.hsplit(both, [len(used)])
        return cls(equations, prior, noise, factor, used, whitened, true_fields, whitened_forces)

    @cached_property
    def explained(self) -> Array:
        """W^T W / noise^2: the part of the border's chi-square that the splines can take up."""
        explained = np.zeros(self.equations.border.shape)
        explained[np.ix_(self.used, self.used)] = self.whitened.T @ self.whitened
        return explained / self.noise**2

    @property
    def left(self) -> Array:
        """The matrix Q for which g^T Q g is the chi-square, with that of the splines' prior."""
        return self.equations.border / self.noise**2 - self.explained

    def coefficients(self, border: Array) -> Array:
        """-U^-1 W g (terms, k), for the values g (border, k) of the other columns."""
        return -self.factor.coloured(self.whitened @ border[self.used])

    def solved(self, border: Array) -> tuple[Array, Array]:
        """The coefficients (terms,) for the `border`'s values, and those of the simulations."""
        columns = np.column_stack([-self.whitened @ border[self.used], self.whitened_forces])
        solutions = self.factor.coloured(columns)
        return solutions[:, 0], self.true_fields + solutions[:, 1:]

    def log_volume_ratio(self) -> float:
        """ln of the prior's volume over the posterior's."""
        posterior = np.log(self.factor.band[-1] / self.noise).sum()
        return float(posterior - np.log(self.prior.precisions).sum() / 2)


def border_triangle(families: Sequence[Marginalised], noise: float) -> Array:
    """The triangle of the problem that is left, as if each weighted reading had this `noise`."""
    left = np.sum([family.left for family in families], axis=0)
    squares = np.sum(
        [each.equations.border.diagonal() / each.noise**2 for each in families], axis=0
    )
    return noise * banded.triangle_of(left, np.sqrt(squares))
