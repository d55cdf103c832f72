"""A solenoid's magnetic axis: the line about which the field has the least azimuthal part."""

from itertools import product
from typing import NamedTuple

import numpy as np

from helifield.coordinates import Array
from helifield.posterior.frame import Frame
from helifield.quantities.draws import Draws, dropped_terms_error

# An axis shows only where the azimuthal field, with its uncertainty, is below this share of the
# radial one.
ASYMMETRY = 0.2
# Within this angle (rad), the field counts as running along an axis of the survey.
ALIGNED = 0.2


class Lines(NamedTuple):
    """A line of the fit and one of each draw: a point (m) and a unit vector, each (1 + draws, 3).

    They are `blurred` if the magnet's own asymmetry scatters them more than the noise does.
    """

    points: Array
    directions: Array
    blurred: bool = False


def along_field(draws: Draws) -> Frame:
    """A frame in the region's middle, along the field or an axis of the survey near it."""
    model, fields = draws.model, draws.throughout[1]
    direction = np.linalg.eigh(fields[0].T @ fields[0])[1][:, -1]
    own = np.vstack([model.frame.rotation, model.region.largest.frame.rotation])
    if len(draws.seen) == 1:
        direction = draws.seen[0]
    elif abs(own @ direction).max() > np.cos(ALIGNED):
        direction = own[abs(own @ direction).argmax()]
    direction = direction * np.sign(direction[abs(direction).argmax()])
    return Frame.along(direction, model.region.middle)


def magnetic_axis(draws: Draws, frame: Frame) -> Lines | None:
    """The axis, sought from the z axis of `frame`, or None if the survey shows none.

    The line (x, y) = c + t z has  r B_theta = X By' - Y Bx',  with (X, Y) = (x, y) - c - t z  and
    B' = (Bx, By) - t Bz.  Gauss-Newton steps minimise the sum of its squares over the region.
    """
    points, fields = draws.throughout
    faintest = draws.sensitivity
    if draws.of_modulus:
        # The gradient of |B| has no azimuthal part either, and the readings determine it.
        step, size = 1e-5 * draws.model.region.size, draws.modulus(points)
        rises = [draws.modulus(points + shift) - size for shift in step * np.eye(3)]
        fields, faintest = np.stack(rises, axis=-1) / step, 2 * faintest / draws.model.region.size
    x, y, z = frame.local(points).T
    bx, by, bz = np.moveaxis(fields @ frame.rotation.T, -1, 0)
    # Readings of Bz leave open any field across z that is constant along it. Its patterns are
    # taken out of the comparison; they are polynomials in x and y, times z for a tilted line.
    unseen = np.empty((len(z), 0))
    if len(draws.seen) < 3 and not draws.of_modulus:
        u, v, w = (values / (abs(values).max() or 1) for values in (x, y, z))
        degrees = [(i, j, k) for i, j, k in product(range(8), range(8), range(2)) if i + j < 8]
        unseen = np.linalg.qr(np.transpose([u**i * v**j * w**k for i, j, k in degrees]))[0]

    def seen(rows: Array) -> Array:
        return rows - rows @ unseen @ unseen.T

    line = np.zeros(4)
    for _ in range(8):
        cx, cy, tx, ty = line
        dx, dy, px, py = x - cx - tx * z, y - cy - ty * z, bx - tx * bz, by - ty * bz
        azimuthal, radial = seen(dx * py - dy * px), seen(dx * px[0] + dy * py[0])
        slopes = seen(np.array([-py[0], px[0], dy * bz[0] - z * py[0], z * px[0] - dx * bz[0]]))
        inverse = np.linalg.pinv(slopes, rcond=1e-12)
        lines = line - azimuthal @ inverse
        line = lines[0]
    if not np.mean(azimuthal**2) < ASYMMETRY**2 * np.mean(radial**2):
        return None

    # A magnet that is truly asymmetric has no one axis: what is `left` could pass for a move.
    left = azimuthal + (lines - line) @ slopes
    excess = max(np.sum(left[0] ** 2) - 9 * np.mean(np.sum((left - left[0]) ** 2, axis=1)), 0)
    blur = np.sqrt(excess) * np.linalg.norm(inverse, axis=0)
    sigma = np.sqrt(np.mean((lines[1:] - line) ** 2, axis=0))
    least = faintest * np.sqrt(len(z) * (dx**2 + dy**2) @ inverse**2)
    missed = dropped_terms_error(sigma, least)
    normal = np.random.default_rng(1).normal(size=lines[1:].shape)
    lines[1:] += normal * np.hypot(missed, blur)
    blurred = bool((blur > 2 * np.hypot(sigma, missed)).any())
    if np.std(lines[:, :2], axis=0).max() > ASYMMETRY * np.hypot(dx, dy).max():
        return None
    directions = np.column_stack([lines[:, 2:], np.ones(len(lines))]) @ frame.rotation
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Lines(frame.place(lines[:, :3] * [1, 1, 0]), directions, blurred)
