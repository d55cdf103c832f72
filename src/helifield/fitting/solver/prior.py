"""The joint prior of all active terms, and the step that takes it towards more evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from helifield.coordinates import Array, Indices
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.blocks import MIN_LOG_AMPLITUDE, equivalent_variance, penalty

# Newton's iterations for one step. Each falls short of the minimum, which need not be exact, since
# the step is tested against the evidence anyway.
NEWTON_ITERATIONS = 4
# Added to a term's gamma and squared mean. Where the readings say next to nothing both are nearly
# zero, and rounding must not decide their ratio.
NEGLIGIBLE = 1e-9
# Keeps exp() finite if an iteration overshoots.
MAX_EXPONENT = 60


class _Layout(NamedTuple):
    """Where one active set's numbers lie in the joint arrays of a `Prior`."""

    free: Indices  # the places in its block's h that bear on its terms
    joint: slice  # where those are in the joint h
    curvature: slice  # where its square of F^T W F is, among those laid end to end


class Freedom(NamedTuple):
    """What the hyperparameters' uncertainty takes from ln(evidence), and gives to each term.

    `variances` (terms,) are those of ln(amplitude).
    """

    log_occam: float
    variances: Array


class Prior:
    """ln(amplitude) = F h for several active sets at once.

    The joint h holds only those hyperparameters that bear on an active term. No two active sets
    share any, so a matrix F^T W F with diagonal W consists of one square for each set.

    Attributes
    ----------
    start
        The joint h that the active sets came with.
    hyperprior
        The mean and the spread (2, len(h)) of each hyperparameter.
    places, values
        F in sparse form, both (terms, features): row j has `values[j]` in the columns `places[j]`.
    cells
        Where the product of two features of a term (terms, features, features) goes in F^T W F,
        whose squares are flattened and laid end to end.
    """

    def __init__(self, active_sets: Sequence[ActiveSet]) -> None:
        self.active_sets = active_sets
        self.size = np.concatenate([active.block.size[active.indices] for active in active_sets])
        self.ceiling = np.concatenate(
            [active.block.ceilings[active.indices] for active in active_sets]
        )

        # Blocks with fewer features than the others are padded with zeros.
        n_terms = len(self.size)
        n_features = max(len(active.block.features) for active in active_sets)
        self.places = np.zeros((n_terms, n_features), int)
        self.values = np.zeros((n_terms, n_features))
        self.cells = np.zeros((n_terms, n_features, n_features), int)
        self.layouts: list[_Layout] = []
        self.n_hyperparameters = 0
        self.n_cells = 0

        first_row = 0
        starts = []
        hyperpriors = []
        for active in active_sets:
            free = self._add(active, first_row)
            first_row += len(active.indices)
            starts.append(active.h[free])
            hyperpriors.append(active.block.hyperprior[:, free])
        self.start = np.concatenate(starts)
        self.hyperprior = np.hstack(hyperpriors)

    def _add(self, active: ActiveSet, first_row: int) -> Indices:
        """Fill in an active set's rows of F, and return the places of its free hyperparameters."""
        block_places, block_values = active.block.feature_matrix
        places = block_places[active.indices]
        free, renumbered = np.unique(places, return_inverse=True)
        renumbered = renumbered.reshape(places.shape)
        n_free = len(free)

        rows = slice(first_row, first_row + len(places))
        features = slice(places.shape[1])
        self.places[rows, features] = self.n_hyperparameters + renumbered
        self.values[rows, features] = block_values[active.indices]
        row_starts = self.n_cells + n_free * renumbered
        self.cells[rows, features, features] = row_starts[..., None] + renumbered[:, None]

        joint = slice(self.n_hyperparameters, self.n_hyperparameters + n_free)
        curvature = slice(self.n_cells, self.n_cells + n_free**2)
        self.layouts.append(_Layout(free, joint, curvature))
        self.n_hyperparameters = joint.stop
        self.n_cells = curvature.stop
        return free

    def of_each(self, h: Array) -> list[Array]:
        """The whole h of each active set's block, with the values of the joint `h` put in."""
        each = []
        for active, layout in zip(self.active_sets, self.layouts, strict=True):
            whole = active.h.copy()
            whole[layout.free] = h[layout.joint]
            each.append(whole)
        return each

    def trend(self, h: Array) -> Array:
        """F h, for each term."""
        return np.einsum("tf,tf->t", self.values, h.take(self.places))

    def sigmas(self, h: Array) -> Array:
        """The prior standard deviation s of each coefficient."""
        log_amplitude = np.clip(self.trend(h), MIN_LOG_AMPLITUDE, self.ceiling)
        return np.exp(log_amplitude) / self.size

    def total_penalty(self, h: Array) -> float:
        """-ln of the hyperprior's density at `h`, up to a constant."""
        return penalty(h, self.hyperprior).sum()

    def freedom(self, h: Array, determined: Array) -> Freedom:
        """How far the readings leave the hyperparameters open about `h`, by Laplace's method.

        A term with the well-determined fraction gamma has the information 2 gamma^2 about its
        ln(amplitude). With W those and V the hyperprior's variances, h has the covariance
        C = (1 / V + F^T W F)^-1, and the log Occam factor  penalty(h) + ln det(V / C) / 2.
        """
        curvatures = self._weighted_squares(2 * determined**2)
        covariances = np.empty(self.n_cells)
        log_occam = self.total_penalty(h)
        for layout in self.layouts:
            spread = self.hyperprior[1, layout.joint]
            scale = np.outer(spread, spread)
            information = curvatures[layout.curvature].reshape(scale.shape)
            narrowing = np.eye(len(spread)) + scale * information
            log_occam += np.linalg.slogdet(narrowing).logabsdet / 2
            covariances[layout.curvature] = (scale * np.linalg.inv(narrowing)).ravel()
        variances = np.einsum("tf,tfg,tg->t", self.values, covariances[self.cells], self.values)
        return Freedom(float(log_occam), variances)

    def step(self, h: Array, determined: Array, mean_square: Array) -> Array:
        """The change of `h` that MacKay's update asks for.

        For terms that share one width, the update is  s^2 <- s^2 sum(m^2) / sum(gamma).  For a
        prior with features, ln(s) changes by d = F step, and the step is the minimum of

            sum(gamma d + m^2 exp(-2 d) / 2) + penalty(h + step)

        That has the gradient of -ln(evidence) at d = 0, and is convex once the penalty is replaced
        by a Gaussian's.

        Parameters
        ----------
        h
            The present hyperparameters.
        determined
            Each term's well-determined fraction gamma.
        mean_square
            The square of each term's posterior mean m, in units of s.
        """
        # A term at its ceiling does not pull the prior further up.
        below_ceiling = self.trend(h) < self.ceiling
        mean_square = np.where(below_ceiling, mean_square, np.minimum(mean_square, determined))
        mean_square = mean_square + NEGLIGIBLE
        determined = determined + NEGLIGIBLE

        from_mean = h - self.hyperprior[0]
        variance = equivalent_variance(h, self.hyperprior)
        step = np.zeros(len(h))
        for _ in range(NEWTON_ITERATIONS):
            exponent = np.minimum(-2 * self.trend(step), MAX_EXPONENT)
            rescaled_square = mean_square * np.exp(exponent)
            gradient = self._transposed_times(determined - rescaled_square)
            gradient += (from_mean + step) / variance
            # The second derivative in d is 2 m^2 exp(-2 d). This equals it where a term is at
            # its minimum, and keeps the step finite where m is zero.
            curvatures = self._weighted_squares(rescaled_square + determined)
            for layout in self.layouts:
                own = layout.joint
                step[own] -= _newton(curvatures[layout.curvature], variance[own], gradient[own])
        return step

    def _transposed_times(self, vector: Array) -> NDArray:
        """F^T v, for a `vector` with an entry for each term."""
        products = self.values * vector[:, None]
        return np.bincount(self.places.ravel(), products.ravel())

    def _weighted_squares(self, weights: Array) -> NDArray:
        """The squares of F^T diag(weights) F, flattened and laid end to end."""
        weighted = self.values * weights[:, None]
        products = np.einsum("tf,tg->tfg", weighted, self.values)
        return np.bincount(self.cells.ravel(), products.ravel(), self.n_cells)


def _newton(flat_curvature: Array, variance: Array, gradient: Array) -> NDArray:
    """Solve (C + diag(1 / variance)) x = gradient, for a flattened square C. Overwrites C."""
    count = len(gradient)
    diagonal = slice(None, None, count + 1)
    flat_curvature[diagonal] += 1 / variance
    curvature = flat_curvature.reshape(count, count)
    _, solution, failed = lapack.dposv(curvature, gradient)
    # Rounding can leave the matrix indefinite where the terms' weights differ hugely.
    if failed:
        return np.linalg.lstsq(curvature, gradient)[0]
    return solution
