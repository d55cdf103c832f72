"""What every source of field offers: `field` and `field_on_grid`, in bounded memory."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from helifield.coordinates import (
    Array,
    as_axes,
    as_points,
    chunks,
    grid_dataset,
    to_cartesian,
    to_cylindrical,
    turn,
)
from helifield.sources.numerics.threads import in_threads

MU0 = 4e-7 * np.pi  # T m / A
CHUNK = 2**19  # points worked on at once, which bounds the memory
BATCH = 2**14  # points that one thread converts at once


class ConductorWarning(UserWarning):
    """The field was asked for inside a conductor, where it is given as NaN.

    Examples
    --------
    >>> import warnings
    >>> import helifield as hf
    >>> wire = hf.Conductor(current=100, start=(0, 0, -1), end=(0, 0, 1))
    >>> with warnings.catch_warnings(action="ignore", category=hf.ConductorWarning):
    ...     wire.field([0, 0, 0])
    array([nan, nan, nan])
    """


class Source(ABC):
    """A set of steady currents. Each kind defines `_on_rings`, `_at_points` or both."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        """Br, Btheta, Bz (n, k, 3) at the angles theta (n, k) on the rings r (n,), z (n,).

        A scattered point is a ring with one angle. Grids have many, and share the work in r and z.
        """
        points = to_cartesian(r[:, None], theta, z[:, None])
        return turn(self._at_points(points), -theta)

    def field(self, points: ArrayLike) -> Array:
        """The field at any points. Ask for all of them in one call, so that they share the work.

        Parameters
        ----------
        points : (..., 3) array_like
            Cartesian positions (m).

        Returns
        -------
        (..., 3) ndarray
            Bx, By and Bz (T). A point inside a conductor, or on its surface, gets NaN and raises
            a `ConductorWarning`.

        Examples
        --------
        >>> import helifield as hf
        >>> coil = hf.Solenoid(length=2, inner_radius=0.1, pitch=0.01, current=100)
        >>> coil.field([[0, 0, 0], [0, 0, 1]])[:, 2].round(4)
        array([0.0125, 0.0063])
        """
        positions = as_points(points)
        flat = positions.reshape(-1, 3)
        field = np.empty(flat.shape)
        for part in chunks(len(flat), CHUNK):
            field[part] = self._at_points(flat[part])
        _warn_of_conductor(field)
        return field.reshape(positions.shape)

    def field_on_grid(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> xr.Dataset:
        """The field on a cylindrical grid, several times faster than `field` at the same points.

        Parameters
        ----------
        r, theta, z : array_like
            The grid's three axes (m, rad, m). A number is an axis of one node.

        Returns
        -------
        xarray.Dataset
            Br, Btheta and Bz (T) over r, theta and z, with NaN in a conductor.

        Examples
        --------
        >>> import helifield as hf
        >>> coil = hf.Solenoid(length=2, inner_radius=0.1, pitch=0.01, current=100)
        >>> coil.field_on_grid(r=[0, 0.05], theta=0, z=[-0.5, 0, 0.5]).Bz.shape
        (2, 1, 3)
        """
        radii, angles, planes = as_axes(r, theta, z)
        shape = (radii.size, angles.size, planes.size)
        if 0 < math.prod(shape) <= CHUNK:  # a copy would take a quarter of the time
            field = self._on_grid(radii, angles, planes)
        else:
            field = np.empty((*shape, 3))
            for across, arc, along in _grid_chunks(*shape):
                field[across, arc, along] = self._on_grid(radii[across], angles[arc], planes[along])
        _warn_of_conductor(field)
        return grid_dataset(radii, angles, planes, field)

    def _on_grid(self, radii: Array, angles: Array, planes: Array) -> Array:
        """Br, Btheta, Bz (r, theta, z, 3) on one chunk of a grid."""
        r, z = np.meshgrid(radii, planes, indexing="ij")
        theta = np.broadcast_to(angles, (r.size, angles.size))
        field = self._on_rings(r.ravel(), theta, z.ravel())
        field = field.reshape(radii.size, planes.size, angles.size, 3)
        return field.transpose(0, 2, 1, 3)

    def _at_points(self, points: Array) -> Array:
        """The Cartesian field (n, 3) at one chunk of checked points (n, 3)."""
        r, theta, z = np.empty((3, len(points)))

        def locate(part: slice) -> None:
            r[part], theta[part], z[part] = to_cylindrical(points[part])

        def to_cartesian_components(part: slice) -> None:
            field[part] = turn(field[part], theta[part])

        in_threads(locate, len(points), BATCH)
        field = self._on_rings(r, theta[:, None], z)[:, 0]
        in_threads(to_cartesian_components, len(points), BATCH)
        return field


def _grid_chunks(radii: int, angles: int, planes: int) -> Iterator[tuple[slice, slice, slice]]:
    """Slices of r, theta and z that cover a grid of these sizes, with CHUNK nodes at most.

    Rings are kept whole where they can be, since their angles share the most work.
    """
    for arc in chunks(angles, CHUNK):
        rings_per_chunk = CHUNK // len(range(angles)[arc])
        for along in chunks(planes, rings_per_chunk):
            radii_per_chunk = rings_per_chunk // len(range(planes)[along])
            for across in chunks(radii, radii_per_chunk):
                yield across, arc, along


def _warn_of_conductor(field: Array) -> None:
    """Give one `ConductorWarning` if the field (..., 3) is NaN anywhere."""
    inside = np.count_nonzero(np.isnan(field[..., 2]))
    if inside:
        warnings.warn(
            f"{inside:,} of {field.size // 3:,} points lie in or on a conductor. "
            "The field there is given as NaN.",
            ConductorWarning,
            stacklevel=3,
        )
