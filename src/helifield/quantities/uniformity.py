"""How uniform a field is in a ball: its homogeneity, and its spherical harmonics."""

import numpy as np
import scipy
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from helifield.coordinates import PPM, Array, to_cartesian
from helifield.errors import InputError
from helifield.posterior.budget import PRIOR, source_names
from helifield.posterior.frame import Frame, as_direction
from helifield.quantities.draws import Draws, Measured, dropped_terms_error, measured

MOST_DEGREE = 20
PRECISION = 1e-5  # of a range, as the search for its ends leaves it
CONVENTION = (
    "On the ball's surface |B| = mean [1 + 1e-6 sum of P_n^m(cos theta) (cosine cos(m phi) + sine "
    "sin(m phi))]. P_n^m are the associated Legendre functions, with no normalisation and no "
    "Condon-Shortley sign."
)


def homogeneity(draws: Draws, center: Array, diameter: float) -> Measured:
    """The range of |B| in a ball, over its mean in that volume, in ppm."""
    radius = diameter / 2
    shell, weights = _sphere(8)
    radii, radial_weights = np.polynomial.legendre.leggauss(8)
    inner = (radii[4:, None, None] * shell).reshape(-1, 3)
    weights = np.outer(3 * radii[4:] ** 2 * radial_weights[4:], weights).ravel()

    # Each draw has its extremes near those of the fit, or else near a point of the net.
    best = _extremes(draws, center, radius, inner)
    sizes = draws.modulus(center + radius * np.vstack([inner, _sphere(14)[0], best]))
    mean = sizes[:, : len(inner)] @ weights
    if not mean[0] > 0:
        return Measured(np.nan, np.nan)
    ranges = np.ptp(sizes, axis=1) / mean / PPM
    # Errors widen a range, about in quadrature. The draws show by how much: they have them twice.
    value, widened = ranges[0], ranges[1:].mean()
    bias = value - np.sqrt(np.clip(2 * value**2 - widened**2, 0, value**2))
    gradient = 2 * np.sqrt(3) * _faintest(draws, center, radius, 1) / mean[0] / PPM
    sigma = measured(ranges, bias + PRECISION * value).sigma
    return Measured(float(value), float(np.hypot(sigma, dropped_terms_error(sigma, gradient))))


def harmonics(
    draws: Draws, center: Array, diameter: float, degree: int, axis: ArrayLike | None
) -> xr.Dataset:
    """The spherical harmonics of |B| on a ball's surface, by Gauss-Legendre quadrature."""
    if not (isinstance(degree, int | np.integer) and 1 <= degree <= MOST_DEGREE):
        raise InputError(f"degree is {degree!r}. Give a whole number from 1 to {MOST_DEGREE}.")
    if axis is None:
        field = draws.model.unchecked_field(center[None])[0]
        nearest = np.eye(3)[np.argmax(abs(field))]
        axis = nearest if abs(field @ nearest) >= np.cos(0.1) * np.linalg.norm(field) else field
    frame = Frame.along(as_direction(axis, "axis"), center)
    places, weights = _sphere(degree + 20)
    surface = frame.place(diameter / 2 * places)
    sizes = draws.modulus(surface)
    mean = sizes @ weights
    relative = (sizes / np.where(mean > 0, mean, np.nan)[:, None] - 1) / PPM
    guessed = np.zeros((2, len(places)))  # The same for draws of the prior's part alone.
    if PRIOR in source_names(draws.model):
        guessed = draws.of_source(PRIOR).modulus(surface)
        guessed = (guessed / np.maximum(guessed @ weights, 1e-300)[:, None] - 1) / PPM
    phi = np.arctan2(places[:, 1], places[:, 0])

    tables = np.full((2, 3, degree, degree + 1), np.nan)  # [cosine or sine, which number, n, m]
    for n in range(1, degree + 1):
        faintest = _faintest(draws, center, diameter / 2, n) / (mean[0] or np.nan) / PPM
        # A survey that was taken as axisymmetric says nothing of the other orders.
        for m in range(1 if draws.model.axisymmetric else n + 1):
            for table, wave in zip(tables, (np.cos, np.sin)[: 1 + (m > 0)], strict=False):
                pattern = (-1) ** m * scipy.special.lpmv(m, n, places[:, 2]) * wave(m * phi)
                square = weights @ pattern**2
                value, sigma = measured(relative @ (weights * pattern) / square)
                sigma = np.hypot(sigma, dropped_terms_error(sigma, faintest / square**0.5))
                prior = measured(guessed @ (weights * pattern) / square).sigma
                table[:, n - 1, m] = value, sigma, prior
    variables = {}
    for name, (value, sigma, prior) in zip(("cosine", "sine"), tables, strict=True):
        variables[name] = ("n", "m"), value, {"units": "ppm"}
        variables[f"{name}_sigma"] = ("n", "m"), sigma, {"units": "ppm"}
        variables[f"{name}_determined"] = ("n", "m"), 2 * prior**2 <= sigma**2, {"units": "1"}
    level = measured(mean)
    return xr.Dataset(
        variables
        | {
            "mean": ((), level.value, {"units": "T"}),
            "mean_sigma": ((), level.sigma, {"units": "T"}),
        },
        coords={"n": np.arange(1, degree + 1), "m": np.arange(degree + 1)},
        attrs={
            "convention": CONVENTION,
            "center": center,
            "diameter": diameter,
            "polar_axis": frame.rotation[2],
            "zero_of_phi": frame.rotation[0],
        },
    )


def _extremes(draws: Draws, center: Array, radius: float, inner: Array) -> Array:
    """Places (k, 3) in the unit ball where the fit's |B| has its highest peaks and lowest dips.

    A pattern search starts from those on the surface, and from the best of the `inner` places.
    """

    def size(places: Array) -> Array:
        field = draws.model.unchecked_field(center + radius * places.reshape(-1, 3))
        return np.linalg.norm(field, axis=-1).reshape(places.shape[:-1])

    net = _sphere(40)[0].reshape(40, 80, 3)
    on_net, within, starts = size(net), size(inner), []
    for sign in -1, 1:
        heights = sign * on_net
        padded = np.pad(np.pad(heights, ((1, 1), (0, 0)), "edge"), ((0, 0), (1, 1)), "wrap")
        peaks = heights == sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
        highest = np.argsort(-np.where(peaks, heights, -np.inf), axis=None)[:7]
        starts += [*net.reshape(-1, 3)[highest], inner[np.argmax(sign * within)]]
    best, signs, steps = np.array(starts), np.repeat([-1, 1], 8)[:, None], np.full(16, 0.04)
    around = np.vstack([np.zeros(3), _sphere(3)[0]])
    track = [best] * 4
    for _ in range(30):
        # Going on in the direction of the last moves carries the search along a narrow ridge.
        onward = np.array([0.3, 1, 3])[:, None] * (track[-1] - track[-4])[:, None]
        trials = track[-1][:, None] + np.hstack([steps[:, None, None] * around, onward])
        trials /= np.maximum(np.linalg.norm(trials, axis=-1, keepdims=True), 1)
        track.append(trials[np.arange(len(best)), np.argmax(signs * size(trials), axis=1)])
        steps[np.linalg.norm(track[-1] - track[-2], axis=1) < steps / 2] /= 2
    return track[-1]


def _faintest(draws: Draws, center: Array, radius: float, degree: int) -> float:
    """The RMS (T) on a ball's surface of a harmonic that the survey would show at one sigma.

    It is judged in the largest ball about the same centre, which holds a share of the readings.
    The other components and the readings around that ball make it about twice as easy to see.
    """
    region = draws.model.region
    room = max(radius, -region.distance(center[None])[0])
    boxes = sum(np.prod(np.subtract(part.high, part.low)) for part in region.pieces)
    share = min((2 * room) ** 3 / (boxes or 1e-300), 1)
    return draws.sensitivity / 2 * np.sqrt((2 * degree + 3) / 3 / share) * (radius / room) ** degree


def _sphere(rings: int) -> tuple[Array, Array]:
    """Points (2 rings^2, 3) on the unit sphere, and weights that average over it."""
    z, weights = np.polynomial.legendre.leggauss(rings)
    phi = np.arange(2 * rings) * np.pi / rings
    places = to_cartesian(np.sqrt(1 - z * z)[:, None], phi, z[:, None])
    return places.reshape(-1, 3), np.repeat(weights, 2 * rings) / (4 * rings)
