"""One helically wound coil on the z axis."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, to_cartesian
from helifield.errors import InputError
from helifield.sources.checks import count_up_to, number
from helifield.sources.ideal.helix import Helix, sheet_central_field
from helifield.sources.source import MU0, Source

MAX_TURNS = 10_000_000  # within the 2**24 that the Gauss rules for sums over turns reach
MAX_HARMONICS = 100  # that `helical_coefficients` gives
MAX_RATIO = 1e9  # between the outer radius and the length, the pitch or the inner radius
TOLERANCES = (1e-13, 1e-3)  # the least and the most; rounding allows no less
TOUCHING = 1e-12  # of the pitch: turns that touch may overlap by this much, from rounding
WHOLE = 4e-16  # of the turns: the rounding in length / pitch, within which they are whole
# In inner radii. A tall cable on a steep helix slides along itself, which is slow to integrate.
STEEPEST = {"cable_axial": 100, "pitch": 1000}


@dataclass(frozen=True)
class Solenoid(Source):
    """A finite helix of cable with a uniform current, open at both ends. All values are SI.

    The filament at (a, s) of a right-handed coil runs through

        (a cos(start_angle + t), a sin(start_angle + t), center_z - length/2 + s + pitch t / 2 pi)

    for 0 <= t <= 2 pi length / pitch, where inner_radius <= a <= inner_radius + cable_radial and
    |s| <= cable_axial / 2. A left-handed coil has start_angle - t.

    A Solenoid has no leads, so its field has a small curl. Use a Magnet for a closed circuit.

    Parameters
    ----------
    length, pitch : float
        The winding's length and its advance in one turn (m). The turns need not be whole.
    inner_radius : float
        The radius (m) of the cable's inner face.
    current : float
        The current (A), positive towards larger t.
    cable_radial, cable_axial : float, default 0
        The sides (m) of the cable's rectangular section. Both are 0 for a filament.
    handedness : {"right", "left"}, default "right"
        The sense of the winding.
    start_angle, center_z : float, default 0
        The angle (rad) at which the winding starts, and the z (m) of its middle.
    tolerance : float, default 1e-12
        The error allowed in the field, as a fraction of the central field, from 1e-13 to 1e-3.

    Examples
    --------
    >>> import helifield as hf
    >>> coil = hf.Solenoid(length=9.2, inner_radius=0.25, pitch=0.1, current=6114)
    >>> print(f"{coil.turns:g} turns give {coil.field([0, 0, 0])[2]:.4f} T")
    92 turns give 0.0767 T
    """

    length: float
    inner_radius: float
    pitch: float
    current: float
    cable_radial: float = 0.0
    cable_axial: float = 0.0
    handedness: str = "right"
    start_angle: float = 0.0
    center_z: float = 0.0
    tolerance: float = 1e-12

    def __post_init__(self) -> None:
        numeric = [field.name for field in fields(self) if field.name != "handedness"]
        for name in numeric:
            object.__setattr__(self, name, number(getattr(self, name), name))
        if self.handedness not in ("right", "left"):
            raise InputError(f"handedness is {self.handedness!r}. Give 'right' or 'left'.")
        if not TOLERANCES[0] <= self.tolerance <= TOLERANCES[1]:
            raise InputError(
                f"tolerance is {self.tolerance:g}. Give a fraction of the central field from "
                f"{TOLERANCES[0]:g} to {TOLERANCES[1]:g}."
            )
        self._check_sizes()
        self._check_winding()

    def _check_sizes(self) -> None:
        """Refuse a length that has the wrong sign, or is out of all proportion."""
        for name in ("cable_radial", "cable_axial"):
            if getattr(self, name) < 0:
                raise InputError(
                    f"{name} is {getattr(self, name):g} m. Give a size, or 0 for a filament."
                )
        for name in ("inner_radius", "length", "pitch"):
            size = getattr(self, name)
            if size <= 0:
                hint = " To wind the other way, set handedness." if name == "pitch" and size else ""
                raise InputError(f"{name} is {size:g} m. Give a positive length.{hint}")
            if not 1 / MAX_RATIO <= size / self.outer_radius <= MAX_RATIO:
                raise InputError(
                    f"{name} ({size:g} m) and the outer radius ({self.outer_radius:g} m) differ by "
                    f"more than a factor of {MAX_RATIO:g}. Check that both are in metres."
                )

    def _check_winding(self) -> None:
        """Refuse a winding that is too steep or too long, or whose turns overlap."""
        for name, limit in STEEPEST.items():
            if self.cable_axial and getattr(self, name) > limit * self.inner_radius:
                raise InputError(
                    f"{name} ({getattr(self, name):g} m) is more than {limit} times the inner "
                    f"radius ({self.inner_radius:g} m). Check the units, or set cable_axial to 0."
                )
        if self.turns > MAX_TURNS:
            raise InputError(
                f"length / pitch gives {self.turns:.3g} turns; the limit is {MAX_TURNS:,}. "
                "Check that both are in metres."
            )
        if self.turns > 1 and self.cable_axial > self.pitch * (1 + TOUCHING):
            raise InputError(
                f"The turns overlap: cable_axial ({self.cable_axial:g} m) exceeds pitch "
                f"({self.pitch:g} m). Use a thinner cable or a larger pitch."
            )

    @property
    def turns(self) -> float:
        """length / pitch, which need not be whole."""
        turns = self.length / self.pitch
        whole = float(round(turns))
        return whole if abs(turns - whole) < WHOLE * turns else turns

    @property
    def bore_radius(self) -> float:
        """The radius (m) about the z axis that is free of conductor."""
        return self.inner_radius

    @property
    def outer_radius(self) -> float:
        """The radius (m) of the cable's outer face."""
        return self.inner_radius + self.cable_radial

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return 1.0

    @property
    def ends(self) -> Array:
        """The centres (m) of the cable's start and finish, of shape (2, 3)."""
        angles = self.start_angle + self._sense * 2 * np.pi * np.array([0, self.turns % 1])
        heights = self.center_z + self.length * np.array([-0.5, 0.5])
        return to_cartesian(self.inner_radius + self.cable_radial / 2, angles, heights)

    def helical_coefficients(self, count: int, radius: float) -> NDArray[np.complex128]:
        """The ripple's amplitudes c_1 ... c_count (T) on a cylinder in the bore, in closed form.

        They belong to the same winding continued without end, whose field at r = radius is

            Bz = s mu0 I / pitch + sum over m of Re[c_m exp(i m (theta - 2 pi s z / pitch))]

        with s = +1 for a right-handed coil and -1 for a left-handed one.

        Parameters
        ----------
        count : int
            The number of harmonics, up to 100.
        radius : float
            The cylinder's radius (m).

        Examples
        --------
        >>> import helifield as hf
        >>> coil = hf.Solenoid(length=9.2, inner_radius=0.25, pitch=0.1, current=6114)
        >>> print(f"{abs(coil.helical_coefficients(1, 0.15)[0]):.1e} T")
        1.9e-04 T
        """
        from helifield.sources.ideal.ripple import ripple_amplitudes

        count = count_up_to(count, "count", MAX_HARMONICS)
        radius = number(radius, "radius")
        if not 0 <= radius < self.inner_radius:
            raise InputError(
                f"radius is {radius:g} m. Give one in the bore: from 0 to below "
                f"{self.inner_radius:g} m."
            )
        radii = np.array([radius / self.outer_radius])
        b_z = ripple_amplitudes(self._helix, count, radii)[0, :, 2]
        if not np.isfinite(b_z).all():
            raise InputError(
                f"Harmonic {np.argmin(np.isfinite(b_z)) + 1} of this coil is beyond the range of "
                "floating-point Bessel functions. Ask for fewer."
            )
        # The standard helix starts at theta = 0 and z = 0, and this one does not.
        phase = self._sense * 2 * np.pi * self._start_z / self.pitch - self.start_angle
        turning = np.exp(1j * phase * np.arange(1, count + 1))
        return np.asarray(self._sense * self._field_unit * b_z * turning)

    @property
    def _sense(self) -> int:
        """+1 for a right-handed coil, and -1 for a left-handed one."""
        return 1 if self.handedness == "right" else -1

    @property
    def _start_z(self) -> float:
        """The z (m) of the winding's low end."""
        return self.center_z - self.length / 2

    @property
    def _field_unit(self) -> float:
        """mu0 I / (4 pi outer radius) in T, which is the standard helix's unit of field."""
        return MU0 * self.current / (4 * math.pi * self.outer_radius)

    @property
    def _helix(self) -> Helix:
        """This winding as a standard helix, with lengths in outer radii."""
        unit = self.outer_radius
        return Helix(
            inner=self.inner_radius / unit,
            half_height=self.cable_axial / (2 * unit),
            rise=self.pitch / (2 * math.pi * unit),
            turns=self.turns,
            central_field=sheet_central_field(self.turns, self.length / unit, radius=1),
            tolerance=self.tolerance,
        )

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        return self._field_of(self._helix, r, theta, z)

    def _field_of(self, helix: Helix, r: Array, theta: Array, z: Array) -> Array:
        """`_on_rings` of a helix whose first layer is this coil."""
        # Imported here, so that building and checking a coil does not wait for numba.
        from helifield.sources.ideal.evaluation import helix_field

        unit = self.outer_radius
        sense = self._sense
        # Fortran order spares `helix_field` a copy when it transposes the angles.
        angles = np.subtract(theta, self.start_angle, order="F")
        angles *= sense
        field = helix_field(helix, r / unit, angles, (z - self._start_z) / unit)
        # A left-handed coil is the mirror image of a right-handed one, and B is an axial vector.
        field *= sense * self._field_unit
        if sense < 0:
            field[..., 1] *= -1
        return field


@dataclass(frozen=True)
class Layers(Source):
    """`count` layers, `step` (m) apart, that begin with `first`, and the links between them."""

    first: Solenoid
    count: int
    step: float

    @property
    def cost(self) -> float:
        """The processor time of the field at a point, in units of one ideal layer's."""
        return 1 + math.log2(self.count)

    def _on_rings(self, r: Array, theta: Array, z: Array) -> Array:
        helix = self.first._helix._replace(step=self.step / self.first.outer_radius)
        return self.first._field_of(helix.part(0, self.count), r, theta, z)
