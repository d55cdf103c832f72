"""Fit given terms by variable projection: only their shape parameters are searched for."""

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
from helifield.terms.base import Positions, ShapedTerms, Terms, basis_of
from helifield.threads import one_thread

# Relative to a term's own size: the least damping, which only settles what rounding leaves open.
ROUNDING_RIDGE = 1e-14
# The search ends when another pass would lower chi-square by less than this share.
CONVERGED = 1e-7
MAX_PASSES = 10


@one_thread()
def fit_shapes(readings: Readings, terms: Sequence[Terms]) -> Posterior:
    """Fit the coefficients and the shape parameters to the readings of components.

    Each pass goes through the survey once, for the terms and their slopes. That leaves a problem
    with as many rows as terms, in which the search itself costs next to nothing.
    """
    best = _Linearised(readings, tuple(terms))
    for _ in range(MAX_PASSES if len(best.lower) else 0):
        step, promised = best.search()
        if promised > (1 - CONVERGED) * best.chi_square:
            break
        # Close to an end the slopes hold for only part of the step.
        for share in (1, 1 / 4, 1 / 16):
            trial = _Linearised(readings, best.moved(share * step))
            if trial.chi_square < best.chi_square:
                break
        else:
            break
        best = trial
    return _models(readings, best.terms, best.factor(np.zeros(len(best.lower))))[0]


def fit_coefficients(readings: Readings, terms: Sequence[Terms], sets: Array) -> list[Posterior]:
    """Fit each of `sets` (k, 4, n) of values in place of the readings' own. The shapes are held."""
    size = sum(family.size for family in terms)
    triangle = _factor(lambda at: basis_of(terms, at), size, readings, sets)
    return _models(readings, tuple(terms), damped(triangle, _rounding_ridge(triangle[:, :size])))


class _Linearised:
    """The fit with each term replaced by term + step * slope, compressed."""

    def __init__(self, readings: Readings, terms: tuple[Terms, ...]) -> None:
        self.terms = terms
        self.size = sum(family.size for family in terms)
        self.steps: dict[int, slice] = {}
        term: list[int] = []
        parameter: list[int] = []
        self.lower, self.upper = np.empty(0), np.empty(0)
        shaped = []
        for i, family in enumerate(terms):
            if isinstance(family, ShapedTerms):
                lower, upper = family.step_bounds()
                slopes = family.slopes(Positions.cartesian(readings.points[:1]))
                term += list(slopes.term + sum(earlier.size for earlier in terms[:i]))
                parameter += list(slopes.parameter + len(self.lower))
                self.steps[i] = slice(len(self.lower), len(self.lower) + len(lower))
                self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
                shaped.append(family)
        # Which term each slope belongs to, and which parameter it is taken by.
        self.of_term = np.eye(self.size)[term]
        self.by_parameter = np.eye(len(self.lower))[parameter]

        def design(at: Positions) -> Array:
            return np.concatenate(
                [family.basis(at) for family in terms] + [f.slopes(at).fields for f in shaped]
            )

        triangle = _factor(design, self.size + len(term), readings, readings.values[None])
        self.base, self.slopes, self.values = np.split(
            triangle, [self.size, self.size + len(term)], axis=1
        )
        self.ridge = _rounding_ridge(self.base)
        self.chi_square = float(_solve(self.factor(np.zeros(len(self.lower))), self.size)[1][0])

    def design(self, step: Array) -> Array:
        return self.base + (self.slopes * (self.by_parameter @ step)) @ self.of_term

    def factor(self, step: Array) -> Array:
        return damped(np.hstack([self.design(step), self.values]), self.ridge)

    def search(self) -> tuple[Array, float]:
        """The best step within the bounds, and the chi-square that it promises."""
        if not self.chi_square:
            return np.zeros(len(self.lower)), np.inf
        scale = np.sqrt(self.chi_square)
        values = np.append(self.values[:, 0], np.zeros(self.size)) / scale

        @lru_cache(maxsize=1)
        def projected(step: tuple[float, ...]) -> tuple[Array, Array]:
            q, r = np.linalg.qr(np.vstack([self.design(np.array(step)), np.diag(self.ridge)]))
            explained = q.T @ values
            coefficients = np.linalg.solve(r, explained)
            # Kaufman's Jacobian: the change of the fitted field, less what the terms can absorb.
            change = (self.slopes * (self.of_term @ coefficients)) @ self.by_parameter
            jacobian = q @ (q[: len(change)].T @ change)
            jacobian[: len(change)] -= change
            return values - q @ explained, jacobian

        result = scipy.optimize.least_squares(
            lambda step: projected(tuple(step))[0],
            np.clip(0.0, self.lower, self.upper),
            jac=lambda step: projected(tuple(step))[1],
            bounds=(self.lower, self.upper),
            x_scale=np.minimum(self.upper - self.lower, 1.0),
            ftol=CONVERGED / 10,
            max_nfev=60,
        )
        return result.x, 2 * result.cost * self.chi_square

    def moved(self, step: Array) -> tuple[Terms, ...]:
        return tuple(
            family.moved(step[self.steps[i]]) if isinstance(family, ShapedTerms) else family
            for i, family in enumerate(self.terms)
        )


def _models(readings: Readings, terms: tuple[Terms, ...], triangle: Array) -> list[Posterior]:
    size = sum(family.size for family in terms)
    parameters = size + sum(len(f.step_bounds()[0]) for f in terms if isinstance(f, ShapedTerms))
    coefficients, chi_squares = _solve(triangle, size)
    root = inverse(triangle[:size, :size])
    region = Region.around(Positions.cartesian(readings.points), axisymmetric=False)
    return [
        Posterior(
            terms,
            own,
            root * _noise_scale(chi_square, parameters, readings),
            region,
            parameters,
            readings.count,
            float(chi_square),
            readings.weighted,
        )
        for own, chi_square in zip(coefficients.T, chi_squares, strict=True)
    ]


def _factor(
    design: Callable[[Positions], Array], size: int, readings: Readings, sets: Array
) -> Array:
    """The triangular factor of the weighted [terms | sets of values]."""

    def columns(part: slice) -> list[Array]:
        some = readings[part]
        at = Positions.cartesian(some.points)
        return [
            along(design(at), some.directions()[:MODULUS], Frame(), at),
            sets[:, :MODULUS, part],
        ]

    return compress(columns, size + len(sets), readings.weights[:MODULUS])


def _rounding_ridge(terms: Array) -> Array:
    """The least damping for the columns `terms`; those that are only rounding are held at zero."""
    norms = np.linalg.norm(terms, axis=0)
    largest = norms.max() or 1.0
    return np.where(norms > 1e-12 * largest, ROUNDING_RIDGE * norms, largest)


def _solve(triangle: Array, size: int) -> tuple[Array, Array]:
    """Coefficients (size, sets) and chi-squares (sets,) from the factor of [terms | values]."""
    coefficients = solve_triangular(triangle[:size, :size], triangle[:size, size:])
    return coefficients, np.sum(triangle[size:, size:] ** 2, axis=0)


def _noise_scale(chi_square: float, parameters: int, readings: Readings) -> float:
    """The noise of a weighted reading, as the residuals show it; stated sigmas are never shrunk."""
    scatter = float(np.sqrt(chi_square / max(readings.count - parameters, 1)))
    return max(scatter, 1.0) if readings.weighted else scatter
