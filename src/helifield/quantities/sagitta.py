"""The error that a solenoid's map gives the sagitta of a track, and so its measured momentum."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.constants import c

from helifield.coordinates import Array, as_numbers, chunks, to_cartesian
from helifield.errors import InputError
from helifield.posterior.budget import source_names
from helifield.posterior.frame import Frame, as_direction, as_position
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.quantities.draws import Draws, error_modes
from helifield.quantities.solenoid import SolenoidNumbers, solenoid_numbers
from helifield.terms.base import basis_of
from helifield.threads import one_thread

ANGLES = np.radians(np.arange(10, 171, 5))
MOST_ANGLES = 1000
AZIMUTHS = np.arange(8) * np.pi / 4
# A region is a plane or a line, for tracks, if their start is nearer to its edge than this share of
# its `size`.
SHALLOW = 0.05

# A force f across a track of length L moves its middle from its chord by  int_0^L G f ds,  with
# G = min(s, L - s) / 2.  These are Gauss-Legendre nodes s / L on each half, and weights G ds / L^2.
_HALF, _WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES = np.append(1 + _HALF, 3 + _HALF) / 4
WEIGHTS = np.tile(_WEIGHTS, 2) / 4 * np.minimum(NODES, 1 - NODES) / 2


def centre_and_axis(numbers: SolenoidNumbers) -> tuple[Array, Array]:
    """The magnetic centre (m), or else the span's middle, and the axis. NaN if there is no span."""
    middle, along = numbers.span.mean(axis=0), numbers.span[1] - numbers.span[0]
    center = np.where(np.isnan(numbers.center.value), middle, numbers.center.value)
    # A graded field peaks near an end of the region, which would leave half the tracks no room.
    return center if abs((center - middle) @ along) < along @ along / 4 else middle, along


def has_room(region: Region, center: Array) -> bool:
    """Whether tracks can leave a point in every direction."""
    return bool(region.distance(center[None])[0] < -SHALLOW * region.size)


@one_thread()
def sagitta_error(
    model: Posterior, angles: ArrayLike | None, center: ArrayLike | None, axis: ArrayLike | None
) -> xr.Dataset:
    """The table of `Model.sagitta_error`.

    A stiff track is almost the straight line along u, so its sagitta around the axis is linear in
    the field:  S = (q / p) int G (B x u) . e_phi ds = (q / p) int G B . (u x e_phi) ds.
    """
    polar = ANGLES if angles is None else np.atleast_1d(as_numbers(angles, "angles"))
    if (
        polar.ndim > 1
        or not 0 < len(polar) <= MOST_ANGLES
        or (abs(2 * polar / np.pi - 1) >= 1).any()
    ):
        raise InputError(f"angles must be 1 to {MOST_ANGLES:,} numbers between 0 and pi, in rad.")
    frame = _frame(model, center, axis)
    start, theta = np.array(frame.origin), polar[:, None]
    u = to_cartesian(np.sin(theta), AZIMUTHS, np.cos(theta)).reshape(-1, 3) @ frame.rotation
    bending = to_cartesian(-np.cos(theta), AZIMUTHS, np.sin(theta)).reshape(-1, 3) @ frame.rotation
    lengths = _to_edge(model.region, start, u)

    terms, root, sources = error_modes(model)
    of_terms = np.empty((len(u), len(root)))  # the sagitta of each term, at 1 GeV/c
    for part in chunks(len(u), 32):
        points = start + (lengths[part, None] * u[part])[:, None] * NODES[:, None]
        at = model.frame.positions(points.reshape(-1, 3))
        fields = model.frame.to_user(basis_of(terms, at), at).reshape(len(root), 3, -1, len(NODES))
        of_terms[part] = np.einsum("kct,tc->tk", fields @ WEIGHTS, bending[part])
    of_terms *= 1e-9 * c * lengths[:, None] ** 2
    sagittas = of_terms[:, : len(model.coefficients)] @ model.coefficients
    names = source_names(model)
    variances = (of_terms @ root) ** 2 @ (sources[:, None] == np.array(names))
    with np.errstate(divide="ignore", invalid="ignore"):  # A track may not bend at all.
        relative = variances.T / sagittas**2

    def mean(values: Array) -> Array:
        return values.reshape(*values.shape[:-1], -1, len(AZIMUTHS)).mean(axis=-1)

    return xr.Dataset(
        {
            "error": (("source", "angle"), np.sqrt(mean(relative)), {"units": "1"}),
            "total": ("angle", np.sqrt(mean(relative.sum(axis=0))), {"units": "1"}),
            "sagitta": ("angle", mean(sagittas), {"units": "m"}),
            "length": ("angle", mean(lengths), {"units": "m"}),
        },
        {"source": names, "angle": ("angle", polar, {"units": "rad"})},
        {"center": start, "axis": frame.rotation[2]},
    )


def _frame(model: Posterior, center: ArrayLike | None, axis: ArrayLike | None) -> Frame:
    """The axes in which the tracks start from the origin."""
    if center is None or axis is None:
        start, along = centre_and_axis(solenoid_numbers(Draws(model)))
        if np.isnan(along).any():
            raise InputError(
                "The model shows no solenoid's axis within its region. Give the tracks' `center` "
                "and the `axis`."
            )
    start = start if center is None else as_position(center, "center")
    if not has_room(model.region, start):
        place = ", ".join(f"{part:z.4g}" for part in start.round(6))
        raise InputError(
            f"The tracks' centre ({place}) m is outside or at the edge of the fitted region "
            f"({model.region}). Tracks need a surveyed volume around their `center`."
        )
    return Frame.along(along if axis is None else as_direction(axis, "axis"), start)


def _to_edge(region: Region, start: Array, directions: Array) -> Array:
    """The distances (n,) in m from a point to the edge of its piece, along unit vectors (n, 3)."""
    piece = min(region.pieces, key=lambda part: part.distance(start[None])[0])
    lengths, step = np.zeros(len(directions)), np.linalg.norm(np.subtract(piece.high, piece.low))
    for _ in range(40):  # Bisection, which a convex piece allows.
        step /= 2
        lengths += step * (piece.distance(start + (lengths + step)[:, None] * directions) <= 0)
    return lengths
