"""The error that a solenoid's map gives the sagitta of a track, and so its measured momentum."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.constants import nano, speed_of_light

from helifield.coordinates import Array, as_numbers, chunks, to_cartesian
from helifield.errors import InputError
from helifield.posterior.budget import source_names
from helifield.posterior.frame import MICROMETRES, Frame, as_direction, as_position
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.posterior.sums import FieldSums
from helifield.quantities.draws import Draws
from helifield.quantities.solenoid import SolenoidNumbers, solenoid_numbers
from helifield.threads import one_thread

CURVATURE = nano * speed_of_light  # 1/m, of a proton of 1 GeV/c in 1 T
ANGLES = np.radians(np.arange(10, 171, 5))  # the default polar angles
MOST_ANGLES = 1000
AZIMUTHS = np.arange(8) * np.pi / 4  # over which each angle's error is averaged
# A region is a plane or a line, for tracks, if their start is nearer to its edge than this share of
# its `size`.
SHALLOW = 0.05
CHUNK = 32  # tracks at a time, which bounds the memory of the terms' fields along them
BISECTIONS = 40  # find a track's length to 1e-12 of the region's diagonal

# A force f across a track of length L moves its middle from its chord by  int_0^L G f ds,  with
# G = min(s, L - s) / 2.  These are Gauss-Legendre nodes s / L on each half, and weights G ds / L^2.
_HALF, _WEIGHTS = np.polynomial.legendre.leggauss(8)
NODES = np.append(1 + _HALF, 3 + _HALF) / 4
WEIGHTS = np.tile(_WEIGHTS, 2) / 4 * np.minimum(NODES, 1 - NODES) / 2


def centre_and_axis(numbers: SolenoidNumbers) -> tuple[Array, Array]:
    """The magnetic centre (m), or else the span's middle, and the axis. NaN if there is no span."""
    middle = numbers.span.mean(axis=0)
    along = numbers.span[1] - numbers.span[0]
    center = np.where(np.isnan(numbers.center.value), middle, numbers.center.value)
    # A graded field peaks near an end of the region, which would leave half the tracks no room.
    is_in_middle_half = abs((center - middle) @ along) < along @ along / 4
    return center if is_in_middle_half else middle, along


def has_room(region: Region, center: Array) -> bool:
    """Whether tracks can leave a point in every direction."""
    return bool(region.depth(center) > SHALLOW * region.size)


class StiffTracks(NamedTuple):
    """n straight tracks from one `start` (3,) in m, with their `lengths` (n,) in m.

    `directions` (n, 3) are the unit vectors u along them. The field along `bending` (n, 3), which
    is u x e_phi, bends them around the axis.
    """

    start: Array
    directions: Array
    bending: Array
    lengths: Array


@one_thread()
def sagitta_error(
    model: Posterior, angles: ArrayLike | None, center: ArrayLike | None, axis: ArrayLike | None
) -> xr.Dataset:
    """The table of `Model.sagitta_error`.

    A stiff track is almost the straight line along u, so its sagitta around the axis is linear in
    the field:  S = (q / p) int G (B x u) . e_phi ds = (q / p) int G B . (u x e_phi) ds.
    """
    polar_angles = ANGLES if angles is None else _checked_angles(angles)
    frame = _frame_of_tracks(model, center, axis)
    tracks = _tracks_to_edge(model.region, frame, polar_angles)

    names = source_names(model)
    sagittas = np.empty(len(tracks.lengths))
    variances = np.empty((len(names), len(sagittas)))
    for chunk in chunks(len(sagittas), CHUNK):
        sums = _sagitta_sums(tracks, chunk)
        sagittas[chunk] = sums.values(model)[:, 0]
        variances[:, chunk] = sums.covariance_by_source(model).diagonal(axis1=1, axis2=2)
    with np.errstate(divide="ignore", invalid="ignore"):  # A track may not bend at all.
        relative_variances = variances / sagittas**2

    errors = np.sqrt(_mean_over_azimuths(relative_variances))
    total = np.sqrt(_mean_over_azimuths(relative_variances.sum(axis=0)))
    return xr.Dataset(
        {
            "error": (("source", "angle"), errors, {"units": "1"}),
            "total": ("angle", total, {"units": "1"}),
            "sagitta": ("angle", _mean_over_azimuths(sagittas), {"units": "m"}),
            "length": ("angle", _mean_over_azimuths(tracks.lengths), {"units": "m"}),
        },
        coords={"source": names, "angle": ("angle", polar_angles, {"units": "rad"})},
        attrs={"center": tracks.start, "axis": frame.rotation[2]},
    )


def _checked_angles(angles: ArrayLike) -> Array:
    polar = np.atleast_1d(as_numbers(angles, "angles"))
    is_list = polar.ndim == 1 and 0 < len(polar) <= MOST_ANGLES
    from_equator = abs(2 * polar / np.pi - 1)  # 1 along the axis
    if not is_list or (from_equator >= 1).any():
        raise InputError(f"angles must be 1 to {MOST_ANGLES:,} numbers between 0 and pi, in rad.")
    return polar


def _frame_of_tracks(model: Posterior, center: ArrayLike | None, axis: ArrayLike | None) -> Frame:
    """The axes in which the tracks start from the origin, with z along the solenoid."""
    if center is None or axis is None:
        start, along = centre_and_axis(solenoid_numbers(Draws(model)))
        if np.isnan(along).any():
            raise InputError(
                "The model shows no solenoid's axis within its region. Give the tracks' `center` "
                "and the `axis`."
            )
    if center is not None:
        start = as_position(center, "center")
    if not has_room(model.region, start):
        place = ", ".join(f"{part:z.4g}" for part in start.round(MICROMETRES))
        raise InputError(
            f"The tracks' centre ({place}) m is outside or at the edge of the fitted region "
            f"({model.region}). Tracks need a surveyed volume around their `center`."
        )
    if axis is not None:
        along = as_direction(axis, "axis")
    return Frame.along(along, start)


def _tracks_to_edge(region: Region, frame: Frame, polar_angles: Array) -> StiffTracks:
    """Tracks from the origin of `frame`, at all the AZIMUTHS of one polar angle after another."""
    sin = np.sin(polar_angles[:, None])
    cos = np.cos(polar_angles[:, None])
    directions = to_cartesian(sin, AZIMUTHS, cos).reshape(-1, 3) @ frame.rotation
    bending = to_cartesian(-cos, AZIMUTHS, sin).reshape(-1, 3) @ frame.rotation
    start = np.array(frame.origin)
    return StiffTracks(start, directions, bending, _to_edge(region, start, directions))


def _to_edge(region: Region, start: Array, directions: Array) -> Array:
    """The distances (n,) in m from a point to the edge of its part, along unit vectors (n, 3)."""
    part = min(region.bodies, key=lambda part: part.distance(start[None])[0])
    lengths = np.zeros(len(directions))
    # A track goes on from one convex piece into the next, in whichever order they lie.
    for piece in part.pieces * len(part.pieces):
        is_in_piece = piece.distance(start + lengths[:, None] * directions) <= 0
        step = np.linalg.norm(piece.sides)
        for _ in range(BISECTIONS if is_in_piece.any() else 0):
            step /= 2
            ends = start + (lengths + step)[:, None] * directions
            lengths[is_in_piece & (piece.distance(ends) <= 0)] += step
    return lengths


def _sagitta_sums(tracks: StiffTracks, some: slice) -> FieldSums:
    """The sagittas (tracks, 1) in m of `some` of the tracks, for a proton of 1 GeV/c."""
    lengths = tracks.lengths[some, None]
    chords = lengths * tracks.directions[some]
    points = tracks.start + NODES[:, None, None] * chords
    vectors = WEIGHTS[:, None, None] * (CURVATURE * lengths**2 * tracks.bending[some])
    return FieldSums(points, vectors[:, :, None])


def _mean_over_azimuths(values: Array) -> Array:
    """From (..., tracks) to (..., polar angles)."""
    by_azimuth = values.reshape(*values.shape[:-1], -1, len(AZIMUTHS))
    return by_azimuth.mean(axis=-1)
