"""A solenoid's magnetic axis: the line about which the field has the least azimuthal part."""

from itertools import product
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.frame import Frame
from helifield.quantities.draws import DETECTION_SIGMAS, Draws, dropped_terms_error

# An axis shows only where the azimuthal field, with its uncertainty, is below this share of the
# radial one.
ASYMMETRY = 0.2
# Within this angle (rad), the field counts as running along an axis of the survey.
ALIGNED = 0.2
ITERATIONS = 8  # of Gauss-Newton. The problem is nearly linear, so a few are enough.
RANK_CUTOFF = 1e-12  # A move of the line that changes the field by rounding alone is not made.
GRADIENT_STEP = 1e-5  # of the region's size, between the errors of truncation and of rounding
UNSEEN_DEGREES = 8  # Patterns that were not seen are polynomials in x and y below this degree.


class Lines(NamedTuple):
    """A line of the fit and one of each draw: a point (m) and a unit vector, each (1 + draws, 3).

    They are `blurred` if the magnet's own asymmetry scatters them more than the noise does.
    """

    points: Array
    directions: Array
    blurred: bool = False

    def at(self, distance: float) -> Array:
        """The point (1 + draws, 3) of each line at a `distance` (m) along it."""
        return self.points + distance * self.directions


class AxisFit(NamedTuple):
    """The last Gauss-Newton step towards the axis, from n points.

    Attributes
    ----------
    lines : ndarray, shape (1 + draws, 4)
        The parameters (cx, cy, tx, ty) of the line (x, y) = c + t z, in m and rad.
    azimuthal : ndarray, shape (1 + draws, n)
        r B_theta about the fit's line.
    radial : ndarray, shape (n,)
        The fit's r B_r about it.
    jacobian, inverse : ndarray, shapes (4, n) and (n, 4)
        The derivatives of r B_theta by the parameters, and their pseudo-inverse.
    dx, dy : ndarray, shape (n,)
        The points' offsets (m) from the line.
    """

    lines: Array
    azimuthal: Array
    radial: Array
    jacobian: Array
    inverse: Array
    dx: Array
    dy: Array


def along_field(draws: Draws) -> Frame:
    """A frame in the region's middle, along the field or an axis of the survey near it."""
    model = draws.model
    if len(draws.seen) == 1:
        direction = draws.seen[0]
    else:
        fitted = draws.throughout.field
        direction = np.linalg.eigh(fitted.T @ fitted).eigenvectors[:, -1]
        survey_axes = np.vstack([model.frame.rotation, model.region.largest.frame.rotation])
        cosines = abs(survey_axes @ direction)
        if cosines.max() > np.cos(ALIGNED):
            direction = survey_axes[cosines.argmax()]
    largest_part = direction[abs(direction).argmax()]
    return Frame.along(direction * np.sign(largest_part), model.region.middle)


def symmetry_axis(draws: Draws, frame: Frame) -> Lines | None:
    """The magnetic axis, sought from the z axis of `frame`, or None if the survey shows none."""
    points, fitted = draws.throughout
    local_points = frame.local(points)
    unseen = np.empty((len(points), 0))
    if len(draws.seen) < 3 and not draws.of_modulus:
        unseen = _unseen_patterns(local_points)

    def line_of(fields: Array) -> AxisFit:
        return _fit_line(local_points, fields @ frame.rotation.T, unseen)

    sensitivity = draws.sensitivity
    if draws.of_modulus:
        # The gradient of |B| has no azimuthal part either, and the readings determine it.
        fit = line_of(_gradient_of_modulus(draws, points))
        sensitivity = 2 * sensitivity / draws.model.region.size
    else:
        # The draws are costly, and only add to the fit's own asymmetry.
        if not _is_round(line_of(fitted[None]), ASYMMETRY):
            return None
        fit = line_of(draws.drawn_throughout)
    if not _is_round(fit, ASYMMETRY):
        return None

    lines, blurred = _with_further_errors(fit, sensitivity)
    scatter = np.std(lines[:, :2], axis=0).max()
    if scatter > ASYMMETRY * np.hypot(fit.dx, fit.dy).max():
        return None

    on_plane = np.column_stack([lines[:, :2], np.zeros(len(lines))])
    directions = np.column_stack([lines[:, 2:], np.ones(len(lines))]) @ frame.rotation
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Lines(frame.place(on_plane), directions, blurred)


def _is_round(fit: AxisFit, share: float) -> bool:
    """Whether the azimuthal field about the line is below this share of the radial one, as RMS."""
    return bool(np.mean(fit.azimuthal**2) < share**2 * np.mean(fit.radial**2))


def _gradient_of_modulus(draws: Draws, points: Array) -> Array:
    """grad |B| (1 + draws, n, 3) in T/m at `points` (n, 3), by forward differences."""
    step = GRADIENT_STEP * draws.model.region.size
    modulus = draws.modulus(points)
    rises = [draws.modulus(points + shift) - modulus for shift in step * np.eye(3)]
    return np.stack(rises, axis=-1) / step


def _unseen_patterns(points: Array) -> Array:
    """Orthonormal patterns (n, k) of r B_theta at `points` (n, 3) that Bz alone leaves open.

    Readings of Bz leave open any field across z that is constant along it. Its patterns are
    polynomials in x and y, times z for a tilted line.
    """
    x, y, z = (values / (abs(values).max() or 1) for values in points.T)
    monomials = []
    for i, j, k in product(range(UNSEEN_DEGREES), range(UNSEEN_DEGREES), range(2)):
        if i + j < UNSEEN_DEGREES:
            monomials.append(x**i * y**j * z**k)
    return np.linalg.qr(np.transpose(monomials)).Q


def _fit_line(points: Array, fields: Array, unseen: Array) -> AxisFit:
    """The line with the least sum of (r B_theta)^2, for `fields` (1 + draws, n, 3) at `points`.

    The line (x, y) = c + t z has  r B_theta = dx By' - dy Bx',  with (dx, dy) = (x, y) - c - t z
    and B' = (Bx, By) - t Bz.  Each draw takes one linear step from the fit's line. The `unseen`
    patterns (n, k) are taken out of the sum.
    """
    x, y, z = points.T
    bx, by, bz = np.moveaxis(fields, -1, 0)

    def seen_part(rows: Array) -> Array:
        return rows - rows @ unseen @ unseen.T

    lines = np.zeros((1, 4))
    for _ in range(ITERATIONS):
        line = lines[0]
        cx, cy, tx, ty = line
        dx = x - cx - tx * z
        dy = y - cy - ty * z
        bx_across = bx - tx * bz
        by_across = by - ty * bz
        azimuthal = seen_part(dx * by_across - dy * bx_across)

        slope_cx = -by_across[0]
        slope_cy = bx_across[0]
        slope_tx = z * slope_cx + dy * bz[0]
        slope_ty = z * slope_cy - dx * bz[0]
        jacobian = seen_part(np.array([slope_cx, slope_cy, slope_tx, slope_ty]))
        inverse = np.asarray(np.linalg.pinv(jacobian, rcond=RANK_CUTOFF), dtype=float)
        lines = line - azimuthal @ inverse
    radial = seen_part(dx * bx_across[0] + dy * by_across[0])
    return AxisFit(lines, azimuthal, radial, jacobian, inverse, dx, dy)


def _with_further_errors(fit: AxisFit, sensitivity: float) -> tuple[Array, bool]:
    """The lines (1 + draws, 4), with the draws scattered by the errors that they lack.

    Those come from the magnet's asymmetry and from the terms that the fit dropped. Also returns
    whether the asymmetry is by far the largest error.
    """
    lines = fit.lines.copy()
    sigma = np.sqrt(np.mean((lines[1:] - lines[0]) ** 2, axis=0))
    squared_radii = fit.dx**2 + fit.dy**2
    least_sigma = sensitivity * np.sqrt(len(squared_radii) * squared_radii @ fit.inverse**2)
    dropped = dropped_terms_error(sigma, least_sigma)
    asymmetry = _asymmetry_error(fit)

    normal = np.random.default_rng(1).normal(size=lines[1:].shape)
    lines[1:] += normal * np.hypot(dropped, asymmetry)
    blurred = (asymmetry > 2 * np.hypot(sigma, dropped)).any()
    return lines, bool(blurred)


def _asymmetry_error(fit: AxisFit) -> Array:
    """The error (4,) of the line's parameters from an azimuthal field that no line removes.

    A magnet that is truly asymmetric has no one axis: what is left could pass for a move.
    """
    left = fit.azimuthal + (fit.lines - fit.lines[0]) @ fit.jacobian
    from_noise = np.mean(np.sum((left - left[0]) ** 2, axis=1))
    excess = max(np.sum(left[0] ** 2) - DETECTION_SIGMAS**2 * from_noise, 0)
    return np.sqrt(excess) * np.linalg.norm(fit.inverse, axis=0)
