"""Fit fixed terms by variable projection.

The readings y are modelled as A(s) c. The coefficients c enter linearly, and the shape parameters s
(a series' phases, an end term's position) do not. For any s, the best c follows from linear least
squares, so only s is searched for:

    chi^2(s) = min over c of |y - A(s) c|^2

Here y and A are weighted, and a small ridge holds down what only rounding would determine.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import scipy
from scipy.linalg import solve_triangular

from helifield.coordinates import Array
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.solver.least_squares import along, compress, damped, inverse
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.terms.base import Positions, ShapedTerms, Terms, basis_of, own_slices
from helifield.threads import one_thread

# Relative to a term's own size: the least damping, which only settles what rounding leaves open.
ROUNDING_RIDGE = 1e-14
# A term whose norm is below this share of the largest term's holds nothing but rounding.
NEGLIGIBLE_NORM = 1e-12
# The fit ends when another iteration would lower chi-square by less than this share.
CONVERGED = 1e-7
# The search within an iteration is ten times finer, so that it does not decide when the fit ends.
SEARCH_TOLERANCE = CONVERGED / 10
# These two bound the time of a fit that converges slowly.
MAX_ITERATIONS = 10
MAX_SEARCH_EVALUATIONS = 60
# The shares of a step that are tried in turn. Close to an end the slopes hold for only part of it.
STEP_FRACTIONS = (1, 1 / 4, 1 / 16)


@one_thread()
def fit_shapes(readings: Readings, terms: Sequence[Terms]) -> Posterior:
    """Fit the coefficients and the shape parameters to the readings of components.

    Each iteration goes through the survey once, for the terms and their slopes. That leaves a
    problem with as many rows as terms, in which the search itself costs next to nothing.
    """
    best = _Linearised(readings, tuple(terms))
    if best.n_shapes:
        for _ in range(MAX_ITERATIONS):
            better = _improved(best, readings)
            if better is None:
                break
            best = better
    return _posteriors(readings, best.terms, best.damped_factor())[0]


def fit_coefficients(readings: Readings, terms: Sequence[Terms], sets: Array) -> list[Posterior]:
    """Fit each of `sets` (k, 4, n) of values in place of the readings' own. The shapes are held."""
    size = _n_coefficients(terms)
    triangle = _triangular_factor(lambda at: basis_of(terms, at), size, readings, sets)
    ridge = _rounding_ridge(triangle[:, :size])
    return _posteriors(readings, tuple(terms), damped(triangle, ridge))


class _Linearised:
    """The fit near the present shapes s, where A(s + step) = A(s) + sum_j step_j dA/ds_j.

    All matrices are compressed: they are columns of the triangular factor of [A | slopes | y].

    Attributes
    ----------
    matrix : (rows, size)
        A(s), with a column for each term.
    slopes : (rows, n_slopes)
        The derivatives of single terms by single shape parameters, less those that vanish.
    values : (rows, 1)
        The readings y.
    term_of_slope : (n_slopes, size)
        One where a slope belongs to a term, else zero.
    shape_of_slope : (n_slopes, n_shapes)
        One where a slope is taken by a shape parameter, else zero.
    lower, upper : (n_shapes,)
        The bounds of a step.
    """

    def __init__(self, readings: Readings, terms: tuple[Terms, ...]) -> None:
        self.terms = terms
        self.size = _n_coefficients(terms)
        self.lower, self.upper = _step_bounds(terms)
        self.n_shapes = len(self.lower)

        any_point = Positions.cartesian(readings.points[:1])
        term_numbers, shape_numbers = _slope_indices(terms, any_point)
        self.term_of_slope = np.eye(self.size)[term_numbers]
        self.shape_of_slope = np.eye(self.n_shapes)[shape_numbers]

        width = self.size + len(term_numbers)
        one_set = readings.values[None]
        triangle = _triangular_factor(self._terms_and_slopes, width, readings, one_set)
        self.matrix, self.slopes, self.values = np.split(triangle, [self.size, width], axis=1)
        self.ridge = _rounding_ridge(self.matrix)

        _, chi_squares = _solve(self.damped_factor(), self.size)
        self.chi_square = float(chi_squares[0])

    def _terms_and_slopes(self, at: Positions) -> Array:
        bases = [family.basis(at) for family in self.terms]
        slopes = [family.slopes(at).fields for family in _shaped(self.terms)]
        return np.concatenate(bases + slopes)

    def matrix_at(self, step: Array) -> Array:
        """A(s + step), to first order."""
        changes = self.slopes * (self.shape_of_slope @ step)
        return self.matrix + changes @ self.term_of_slope

    def damped_factor(self) -> Array:
        """The triangular factor of [A(s) | y], with the ridge."""
        return damped(np.hstack([self.matrix, self.values]), self.ridge)

    def best_step(self) -> tuple[Array, float]:
        """The best step within the bounds, and the chi-square that it promises."""
        if not self.chi_square:
            return np.zeros(self.n_shapes), np.inf
        # The zeros are for the ridge's rows. The scale makes the search start at chi-square = 1.
        values = np.append(self.values[:, 0], np.zeros(self.size)) / np.sqrt(self.chi_square)

        @lru_cache(maxsize=1)  # scipy asks for the residuals and the Jacobian in separate calls.
        def projected(step: tuple[float, ...]) -> tuple[Array, Array]:
            return self._residuals_and_jacobian(np.array(step), values)

        result = scipy.optimize.least_squares(
            lambda step: projected(tuple(step))[0],
            np.clip(0.0, self.lower, self.upper),
            jac=lambda step: projected(tuple(step))[1],
            bounds=(self.lower, self.upper),
            x_scale=np.minimum(self.upper - self.lower, 1.0),
            ftol=SEARCH_TOLERANCE,
            max_nfev=MAX_SEARCH_EVALUATIONS,
        )
        return result.x, 2 * result.cost * self.chi_square  # scipy's cost is half the squares.

    def _residuals_and_jacobian(self, step: Array, values: Array) -> tuple[Array, Array]:
        """With A = Q R, the residuals (1 - Q Q^T) y, and Kaufman's Jacobian of them.

        That is -(1 - Q Q^T) (dA/ds) c: the change of the fitted field, less what the coefficients
        can absorb.
        """
        damped_matrix = np.vstack([self.matrix_at(step), np.diag(self.ridge)])
        q, r = np.linalg.qr(damped_matrix)
        explained = q.T @ values
        coefficients = np.linalg.solve(r, explained)
        residuals = values - q @ explained

        scaled_slopes = self.slopes * (self.term_of_slope @ coefficients)
        field_change = scaled_slopes @ self.shape_of_slope
        rows = len(field_change)  # The ridge's rows, below these, do not change.
        jacobian = q @ (q[:rows].T @ field_change)
        jacobian[:rows] -= field_change
        return residuals, jacobian


def _improved(present: _Linearised, readings: Readings) -> _Linearised | None:
    """One iteration: the fit at better shapes, or None if no step is worth taking."""
    step, promised_chi_square = present.best_step()
    if promised_chi_square > (1 - CONVERGED) * present.chi_square:
        return None
    for fraction in STEP_FRACTIONS:
        trial = _Linearised(readings, _moved(present.terms, fraction * step))
        if trial.chi_square < present.chi_square:
            return trial
    return None


def _n_coefficients(terms: Sequence[Terms]) -> int:
    return sum(family.size for family in terms)


def _shaped(terms: Sequence[Terms]) -> list[ShapedTerms]:
    return [family for family in terms if isinstance(family, ShapedTerms)]


def _n_shapes(family: ShapedTerms) -> int:
    lower, _ = family.step_bounds()
    return len(lower)


def _step_bounds(terms: Sequence[Terms]) -> tuple[Array, Array]:
    """How far down and up the shape parameters of all the families may move."""
    lower = np.empty(0)
    upper = np.empty(0)
    for family in _shaped(terms):
        own_lower, own_upper = family.step_bounds()
        lower = np.append(lower, own_lower)
        upper = np.append(upper, own_upper)
    return lower, upper


def _slope_indices(terms: Sequence[Terms], at: Positions) -> tuple[list[int], list[int]]:
    """The term and the shape parameter of each slope, counted through all the families."""
    term_numbers: list[int] = []
    shape_numbers: list[int] = []
    first_shape = 0
    for family, own in own_slices(terms):
        if isinstance(family, ShapedTerms):
            slopes = family.slopes(at)
            term_numbers.extend(own.start + slopes.term)
            shape_numbers.extend(first_shape + slopes.parameter)
            first_shape += _n_shapes(family)
    return term_numbers, shape_numbers


def _moved(terms: Sequence[Terms], step: Array) -> tuple[Terms, ...]:
    """The terms with each family's shape parameters moved by its own part of `step`."""
    moved = []
    start = 0
    for family in terms:
        if isinstance(family, ShapedTerms):
            stop = start + _n_shapes(family)
            family = family.moved(step[start:stop])
            start = stop
        moved.append(family)
    return tuple(moved)


def _triangular_factor(
    basis: Callable[[Positions], Array], size: int, readings: Readings, sets: Array
) -> Array:
    """The triangular factor of the weighted [basis | sets of values].

    `basis` gives `size` fields, shaped (size, 3, n). Of `sets` (k, 4, n), |B| is not used.
    """

    def columns(part: slice) -> list[Array]:
        chunk = readings[part]
        at = Positions.cartesian(chunk.points)
        directions = chunk.directions()[:MODULUS]
        basis_as_read = along(basis(at), directions, Frame(), at)
        return [basis_as_read, sets[:, :MODULUS, part]]

    return compress(columns, size + len(sets), readings.weights[:MODULUS])


def _rounding_ridge(matrix: Array) -> Array:
    """The least damping for each column. Those that are only rounding are held at zero."""
    norms = np.linalg.norm(matrix, axis=0)
    largest = norms.max() or 1.0
    significant = norms > NEGLIGIBLE_NORM * largest
    return np.where(significant, ROUNDING_RIDGE * norms, largest)


def _solve(triangle: Array, size: int) -> tuple[Array, Array]:
    """Coefficients (size, sets) and chi-squares (sets,) from the factor of [terms | values]."""
    coefficients = solve_triangular(triangle[:size, :size], triangle[:size, size:])
    chi_squares = np.sum(triangle[size:, size:] ** 2, axis=0)
    return coefficients, chi_squares


def _posteriors(readings: Readings, terms: tuple[Terms, ...], triangle: Array) -> list[Posterior]:
    """A posterior for each set of values in the damped factor of [terms | sets of values]."""
    size = _n_coefficients(terms)
    n_parameters = size + sum(_n_shapes(family) for family in _shaped(terms))
    coefficient_sets, chi_squares = _solve(triangle, size)
    unit_covariance_factor = inverse(triangle[:size, :size])
    region = Region.around(Positions.cartesian(readings.points), axisymmetric=False)

    posteriors = []
    for coefficients, chi_square in zip(coefficient_sets.T, chi_squares, strict=True):
        noise = _noise_scale(chi_square, n_parameters, readings)
        posterior = Posterior(
            terms,
            coefficients,
            unit_covariance_factor * noise,
            region,
            n_parameters=n_parameters,
            n_readings=readings.count,
            chi_square=float(chi_square),
            weighted=readings.weighted,
        )
        posteriors.append(posterior)
    return posteriors


def _noise_scale(chi_square: float, n_parameters: int, readings: Readings) -> float:
    """The noise of a weighted reading, sqrt(chi^2 / (N - p)). Stated sigmas are never shrunk."""
    degrees_of_freedom = max(readings.count - n_parameters, 1)
    scatter = float(np.sqrt(chi_square / degrees_of_freedom))
    return max(scatter, 1.0) if readings.weighted else scatter
