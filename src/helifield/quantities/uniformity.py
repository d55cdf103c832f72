"""How uniform a field is in a ball: its homogeneity, and its spherical harmonics.

A "place" is a position in the unit ball, which stands for center + radius * place.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from helifield.coordinates import PPM, Array, Indices, to_cartesian
from helifield.errors import InputError
from helifield.posterior.budget import PRIOR, source_names
from helifield.posterior.frame import Frame, as_direction
from helifield.posterior.region import SLACK, Region
from helifield.quantities.draws import TINY, Draws, Measured, dropped_terms_error, measured

MOST_DEGREE = 20
CONVENTION = (
    "On the ball's surface |B| = mean [1 + 1e-6 sum of P_n^m(cos theta) (cosine cos(m phi) + sine "
    "sin(m phi))]. P_n^m are the associated Legendre functions, with no normalisation and no "
    "Condon-Shortley sign."
)
NEAR_AXIS = 0.1  # rad: a coordinate axis that lies this near the field is the polar axis

# The rings of latitude in a net on the sphere. More are finer, at a cost that grows as the square.
VOLUME_RINGS = 8  # on each shell of the mean over the volume
DRAWS_RINGS = 14  # on which each draw's extremes are sought
SEARCH_RINGS = 40  # on which the fit's peaks and dips are first located
SPARE_RINGS = 20  # beyond the highest degree, so that higher harmonics do not pass for lower ones
SHELLS = 4  # in the mean over the volume

# The pattern search for the fit's extremes.
SURFACE_STARTS = 7  # the highest peaks from which it starts, and as many dips
FIRST_STEP = 0.04  # of the radius: half the spacing of the SEARCH_RINGS
SEARCH_STEPS = 30
PRECISION = 1e-5  # of a range, as the search for its ends leaves it
# It also tries these multiples of its last few moves, which carries it along a narrow ridge.
ONWARD = np.array([0.3, 1, 3])
LAST_MOVES = 3


class Net(NamedTuple):
    """`places` (n, 3), and `weights` (n,) that average over the unit sphere or the unit ball."""

    places: Array
    weights: Array


def doubts_of_ball(region: Region, center: Array, diameter: float) -> tuple[str, ...]:
    """A sentence, if a ball (m) leaves the region."""
    largest = 2 * region.depth(center)
    if diameter <= largest + 2 * SLACK * region.size:
        return ()
    fits = f"Up to {largest:.4g} m would fit." if largest > 0 else "Its centre lies outside."
    return (
        f"A ball of diameter {diameter:.4g} m leaves the fitted region ({region}), where the "
        f"model extrapolates and can be far off. {fits}",
    )


def homogeneity(draws: Draws, center: Array, diameter: float) -> Measured:
    """The range of |B| in a ball, over its mean in that volume, in ppm."""
    radius = diameter / 2

    def fitted_modulus(places: Array) -> Array:
        field = draws.model.unchecked_field(center + radius * places.reshape(-1, 3))
        return np.linalg.norm(field, axis=-1).reshape(places.shape[:-1])

    volume = _ball_net()
    # Each draw has its extremes near those of the fit, or else near a point of the net.
    extremes = _extremes(fitted_modulus, volume.places)
    places = np.vstack([volume.places, _sphere_net(DRAWS_RINGS).places, extremes])
    moduli = draws.modulus(center + radius * places)
    mean = moduli[:, : len(volume.places)] @ volume.weights
    if not mean[0] > 0:
        return Measured(np.nan, np.nan)

    ranges = np.ptp(moduli, axis=1) / mean / PPM
    sigma = measured(ranges, _bias_of_range(ranges) + PRECISION * ranges[0]).sigma
    # A uniform gradient has a range of 2 sqrt(3) times its RMS on the surface.
    least_range = 2 * np.sqrt(3) * _sensitivity(draws, center, radius, degree=1) / mean[0] / PPM
    sigma = np.hypot(sigma, dropped_terms_error(sigma, least_range))
    return Measured(float(ranges[0]), float(sigma))


def _bias_of_range(ranges: Array) -> float:
    """By how much errors have widened the fit's range, given those (1 + draws,) of its draws.

    Errors widen a range about in quadrature. The fit has them once, and the draws twice.
    """
    fitted = ranges[0]
    drawn = ranges[1:].mean()
    true_square = np.clip(2 * fitted**2 - drawn**2, 0, fitted**2)
    return fitted - np.sqrt(true_square)


def harmonics(
    draws: Draws, center: Array, diameter: float, degree: int, axis: ArrayLike | None
) -> xr.Dataset:
    """The spherical harmonics of |B| on a ball's surface, by Gauss-Legendre quadrature."""
    if not (isinstance(degree, int | np.integer) and 1 <= degree <= MOST_DEGREE):
        raise InputError(f"degree is {degree!r}. Give a whole number from 1 to {MOST_DEGREE}.")
    if axis is None:
        axis = _polar_axis(draws.model.unchecked_field(center[None])[0])
    frame = Frame.along(as_direction(axis, "axis"), center)
    radius = diameter / 2
    surface = _on_surface(draws, frame, radius, _sphere_net(degree + SPARE_RINGS))
    mean = measured(surface.mean)

    # Each is indexed by [value or sigma or the prior's sigma, n - 1, m].
    cosines = np.full((3, degree, degree + 1), np.nan)
    sines = cosines.copy()
    for n in range(1, degree + 1):
        sensitivity = _sensitivity(draws, center, radius, n) / (mean.value or np.nan) / PPM
        # A survey that was taken as axisymmetric says nothing of the other orders.
        highest_order = 0 if draws.model.axisymmetric else n
        for m in range(highest_order + 1):
            cosines[:, n - 1, m] = surface.harmonic(n, m, np.cos, sensitivity)
            if m > 0:
                sines[:, n - 1, m] = surface.harmonic(n, m, np.sin, sensitivity)

    attributes = {
        "convention": CONVENTION,
        "center": center,
        "diameter": diameter,
        "polar_axis": frame.rotation[2],
        "zero_of_phi": frame.rotation[0],
    }
    return _harmonics_table(cosines, sines, mean).assign_attrs(attributes)


class BallSurface(NamedTuple):
    """|B| on a `net` over a ball's surface, for the fit and the draws.

    `mean` (1 + draws,) is in T, and `departures` (1 + draws, n) from it are in ppm.
    `prior_departures` are the same for draws of the prior's part of the uncertainty alone.
    """

    net: Net
    mean: Array
    departures: Array
    prior_departures: Array

    def harmonic(
        self, n: int, m: int, wave: np.ufunc, sensitivity: float
    ) -> tuple[float, float, float]:
        """The coefficient of P_n^m(cos theta) wave(m phi), its sigma, and the prior's part of that.

        They are in ppm, as is the `sensitivity` of the survey to a harmonic of this degree.
        """
        x, y, z = self.net.places.T
        legendre = (-1) ** m * scipy.special.lpmv(m, n, z)  # without the Condon-Shortley sign
        pattern = legendre * wave(m * np.arctan2(y, x))
        weighted = self.net.weights * pattern
        mean_square = self.net.weights @ pattern**2
        value, sigma = measured(self.departures @ weighted / mean_square)
        dropped = dropped_terms_error(sigma, sensitivity / mean_square**0.5)
        prior_sigma = measured(self.prior_departures @ weighted / mean_square).sigma
        return value, np.hypot(sigma, dropped), prior_sigma


def _polar_axis(field: Array) -> Array:
    """The coordinate axis that a `field` (3,) nearly runs along, or else the field itself."""
    nearest = np.eye(3)[np.argmax(abs(field))]
    is_near = abs(field @ nearest) >= np.cos(NEAR_AXIS) * np.linalg.norm(field)
    return nearest if is_near else field


def _on_surface(draws: Draws, frame: Frame, radius: float, net: Net) -> BallSurface:
    """|B| on the sphere of this `radius` (m) about the origin of `frame`."""
    points = frame.place(radius * net.places)
    moduli = draws.modulus(points)
    mean = moduli @ net.weights
    positive_mean = np.where(mean > 0, mean, np.nan)
    departures = (moduli / positive_mean[:, None] - 1) / PPM

    prior_departures = np.zeros((2, len(points)))
    if PRIOR in source_names(draws.model):
        prior_moduli = draws.of_source(PRIOR).modulus(points)
        prior_mean = np.maximum(prior_moduli @ net.weights, TINY)
        prior_departures = (prior_moduli / prior_mean[:, None] - 1) / PPM
    return BallSurface(net, mean, departures, prior_departures)


def _harmonics_table(cosines: Array, sines: Array, mean: Measured) -> xr.Dataset:
    """The Dataset of `Model.harmonics`, without its attributes."""
    dims = ("n", "m")
    variables: dict[str, tuple] = {}
    for name, table in ("cosine", cosines), ("sine", sines):
        value, sigma, prior_sigma = table
        is_determined = 2 * prior_sigma**2 <= sigma**2
        variables[name] = (dims, value, {"units": "ppm"})
        variables[f"{name}_sigma"] = (dims, sigma, {"units": "ppm"})
        variables[f"{name}_determined"] = (dims, is_determined, {"units": "1"})
    variables["mean"] = ((), mean.value, {"units": "T"})
    variables["mean_sigma"] = ((), mean.sigma, {"units": "T"})
    orders = np.arange(cosines.shape[-1])
    return xr.Dataset(variables, coords={"n": orders[1:], "m": orders})


def _extremes(modulus: Callable[[Array], Array], inner: Array) -> Array:
    """Places (k, 3) where `modulus`, a function of places, has its lowest dips and highest peaks.

    The search starts from those on the surface, and from the best of the `inner` places (n, 3).
    """
    net = _sphere_net(SEARCH_RINGS).places
    on_net = modulus(net).reshape(SEARCH_RINGS, -1)
    within = modulus(inner)
    starts: list[Array] = []
    for sign in -1, 1:
        starts.extend(net[_highest_peaks(sign * on_net)])
        starts.append(inner[np.argmax(sign * within)])
    signs = np.repeat([-1, 1], SURFACE_STARTS + 1)[:, None]
    return _climb(lambda places: signs * modulus(places), np.array(starts))


def _highest_peaks(heights: Array) -> Indices:
    """The flat indices of the SURFACE_STARTS highest local maxima on a net (rings, azimuths)."""
    padded = np.pad(heights, ((1, 1), (0, 0)), "edge")
    padded = np.pad(padded, ((0, 0), (1, 1)), "wrap")
    highest_nearby = sliding_window_view(padded, (3, 3)).max(axis=(2, 3))
    peak_heights = np.where(heights == highest_nearby, heights, -np.inf)
    return np.argsort(-peak_heights, axis=None)[:SURFACE_STARTS]


def _climb(height: Callable[[Array], Array], starts: Array) -> Array:
    """A pattern search within the unit ball, from each of `starts` (k, 3) to a maximum.

    `height` takes places (k, trials, 3) and returns (k, trials).
    """
    pattern = np.vstack([np.zeros(3), _sphere_net(3).places])
    rows = np.arange(len(starts))
    steps = np.full(len(starts), FIRST_STEP)
    history = [starts] * (LAST_MOVES + 1)
    for _ in range(SEARCH_STEPS):
        current = history[-1]
        recent_move = current - history[-1 - LAST_MOVES]
        around = steps[:, None, None] * pattern
        onward = ONWARD[:, None] * recent_move[:, None]
        trials = current[:, None] + np.hstack([around, onward])
        trials /= np.maximum(np.linalg.norm(trials, axis=-1, keepdims=True), 1)

        best = trials[rows, np.argmax(height(trials), axis=1)]
        hardly_moved = np.linalg.norm(best - current, axis=1) < steps / 2
        steps[hardly_moved] /= 2
        history.append(best)
    return history[-1]


def _sensitivity(draws: Draws, center: Array, radius: float, degree: int) -> float:
    """The RMS (T) on a ball's surface of a harmonic that the survey would show at one sigma.

    It is judged in the largest ball about the same centre, which holds a share of the readings.
    The other components and the readings around that ball make it about twice as easy to see.
    """
    region = draws.model.region
    largest_radius = max(radius, region.depth(center))
    volume_of_boxes = sum(np.prod(part.sides) for part in region.pieces)
    share = min((2 * largest_radius) ** 3 / (volume_of_boxes or TINY), 1)
    # The mean square of r^n on a ball's surface, over that in its volume.
    surface_over_volume = (2 * degree + 3) / 3
    on_largest = draws.sensitivity / 2 * np.sqrt(surface_over_volume / share)
    return on_largest * (radius / largest_radius) ** degree


def _sphere_net(rings: int) -> Net:
    """2 rings^2 places on the unit sphere: Gauss-Legendre in z, and evenly spaced in phi."""
    z, weights = np.polynomial.legendre.leggauss(rings)
    phi = np.arange(2 * rings) * np.pi / rings
    r = np.sqrt(1 - z * z)
    places = to_cartesian(r[:, None], phi, z[:, None])
    return Net(places.reshape(-1, 3), np.repeat(weights, 2 * rings) / (4 * rings))


def _ball_net() -> Net:
    """Places in the unit ball, on shells at the positive nodes of a Gauss-Legendre rule."""
    shell = _sphere_net(VOLUME_RINGS)
    nodes, weights = np.polynomial.legendre.leggauss(2 * SHELLS)
    radii = nodes[SHELLS:]
    shell_weights = 3 * radii**2 * weights[SHELLS:]
    places = radii[:, None, None] * shell.places
    return Net(places.reshape(-1, 3), np.outer(shell_weights, shell.weights).ravel())
