"""Where, when and by which probe each reading of a simulated survey is to be taken."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import AXES, COMPONENTS, Array, Indices, to_cartesian, to_cylindrical
from helifield.surveys.dataset import assemble
from helifield.surveys.spacing import azimuths, levels

SECONDS_PER_STOP = 10.0  # only sets the scale of the survey's `time`
FEWEST_ARM_ANGLES = 3  # Fewer are a plane, which a stage scans as well.
ON_AXIS = 1e-9  # of the largest radius: nearer points have no angle


class Stations(NamedTuple):
    """n places to be read. All the probes of one `stop` read at the same time.

    Attributes
    ----------
    r, theta, z : array (n,)
        The positions that are meant (m, rad, m).
    probe, stop : array (n,) of int
        Each is counted from 0.
    names : array
        The name of each probe.
    turning : bool
        Whether the probes' axes follow theta, as on an arm.
    """

    r: Array
    theta: Array
    z: Array
    probe: Indices
    stop: Indices
    names: NDArray
    turning: bool

    @classmethod
    def on_arm(cls, radii: Array, angles: Array, planes: Array) -> Self:
        """A probe at each radius. The arm stops at every angle of a plane, and then moves on."""
        r, theta, z = np.meshgrid(radii, angles, planes, indexing="ij")
        probe, angle, plane = np.indices(r.shape).reshape(3, -1)
        stop = plane * len(angles) + angle
        names = np.arange(len(radii)) + 1
        return cls(r.ravel(), theta.ravel(), z.ravel(), probe, stop, names, turning=True)

    @classmethod
    def at(cls, points: Array, probe: NDArray | None = None, turning: bool | None = None) -> Self:
        """Each probe reads its `points` (n, 3) in the order given. Without names there is one.

        Unless `turning` says, the probes turn if the points lie on rings about z.
        """
        r, theta, z = to_cylindrical(points)
        number, names = pd.factorize(np.ones(len(r), int) if probe is None else probe)
        stop = pd.Series(number).groupby(number).cumcount().to_numpy()
        if turning is None:
            turning = _lie_on_rings(r, theta)
        return cls(r, theta % (2 * np.pi), z, number, stop, np.asarray(names), turning)

    @property
    def points(self) -> Array:
        """The Cartesian positions (n, 3) in m."""
        return to_cartesian(self.r, self.theta, self.z)

    @property
    def probe_angle(self) -> Array:
        """How far (rad) each probe is turned about z, shaped (n,)."""
        return self.theta if self.turning else np.zeros(len(self.theta))

    def survey(self, readings: Array) -> xr.Dataset:
        """The survey that has Br, Btheta and Bz (n, 3) here, with each `probe` and `time`."""
        variables = dict(zip(AXES, (self.r, self.theta, self.z), strict=True))
        variables |= dict(zip(COMPONENTS, readings.T, strict=True))
        variables |= {"probe": self.names[self.probe], "time": SECONDS_PER_STOP * self.stop}
        frame = "cylindrical" if self.turning else "cartesian"
        return assemble(variables).assign_attrs(probe_frame=frame)


def _lie_on_rings(r: Array, theta: Array) -> bool:
    """Whether every radius off the axis was brought to every one of several angles."""
    is_off_axis = r > ON_AXIS * r.max()
    if not is_off_axis.any():
        return False
    radii, radius = levels(r[is_off_axis])
    angles, angle = azimuths(np.exp(1j * theta[is_off_axis]))
    visited = len(np.unique(angle * len(radii) + radius))
    return len(angles) >= FEWEST_ARM_ANGLES and visited == len(radii) * len(angles)
