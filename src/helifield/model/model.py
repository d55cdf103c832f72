"""A fitted field."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from helifield.coordinates import (
    Array,
    as_axes,
    as_points,
    as_size,
    chunks,
    grid_dataset,
    in_metres,
    to_cartesian,
)
from helifield.errors import ExtrapolationWarning, FitWarning, InputError
from helifield.files import PathLike
from helifield.model import placing
from helifield.model.findings import Finding
from helifield.model.frame import Frame, as_position
from helifield.model.pointwise import Pointwise
from helifield.model.region import SLACK, Region
from helifield.model.storage import read_members, write_members
from helifield.quantities import budget, integrals, uniformity
from helifield.quantities.draws import Draws, Measured
from helifield.quantities.multipoles import Beam, multipoles
from helifield.terms.base import (
    ComplexArray,
    Positions,
    Terms,
    Triples,
    fields_of,
    own_slices,
    turn_in_place,
)
from helifield.terms.design import Design
from helifield.terms.waves import HANDS, Waves
from helifield.threads import one_thread

if TYPE_CHECKING:
    from helifield.quantities.accelerator import AcceleratorNumbers
    from helifield.quantities.solenoid import SolenoidNumbers

FEWEST_POINTS = 20_000  # Fewer would hardly pay for a table's trial lines and checks.
MOST_SINGLY = 10  # points that are quicker one by one
MOST_LINES = 8  # of `describe`
BATCH = 2**18  # points in one call of terms that share their work


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A sum of terms that was fitted to a survey. Get one from `fit` or `load_model`.

    Every position and field that the methods take or give is in the survey's own axes, or in those
    that it was `placed` in. A radius, a diameter, a centre, a path or a z may be text with a unit,
    such as "20mm".

    Attributes
    ----------
    terms : tuple of Terms
        The families of basis fields.
    coefficients : ndarray, shape (terms,)
        One for each term, family after family.
    covariance_root : ndarray, shape (terms, modes)
        The coefficients' covariance is `covariance_root @ covariance_root.T`. The root is kept
        because the product would lose half the digits.
    region : Region
        The volume in which the model can be trusted.
    n_parameters, n_readings : int
        How many numbers were fitted, and to how many.
    chi_square : float
        The sum of the squared residuals (T^2), or of each over its sigma^2 if `weighted`.
    weighted : bool
        Whether the survey stated its own sigmas.
    axisymmetric : bool
        Whether the field was taken as symmetric about the z axis of `frame`.
    probes : xarray.Dataset or None
        The probes' fitted response, if they were calibrated. The model itself is the true field,
        not their reading.
    warnings, notes : tuple of str
        What limits the result, and what else the fit found: the sentences of `findings`.
    frame : Frame
        The axes that the terms are written in.
    effective_parameters : float or None
        Counts each parameter by the share of it that the readings determine, as against the prior.
    shared_error : float
        The size (T) of the residuals that neighbouring readings have in common, which averaging
        does not remove.
    verdict : str
        Whether an automatic fit can be trusted, where, and to how much.
    trusted : bool
        False if the verdict is "Do not trust". Loading or evaluating the model then raises the
        verdict as a `FitWarning`, and every map of it says so.
    findings : tuple of Finding
        What the fit found, as data.
    measured : tuple of str
        What the survey read, such as ("Bx", "By", "Bz") or ("|B|",). Empty if that is not recorded.
    withheld_error : float
        The RMS (T) by which `fit_and_check` missed withheld readings, beyond what noise explains.
    sources : tuple of str
        The source in `budget` of each column of `covariance_root`. Empty if all are "noise".
    shared_shape : tuple, shape (3, 3)
        A symmetric matrix S. The shared error of Bx, By and Bz has the covariance
        `shared_error`^2 S^2. It is the unit matrix but for a plane or a line.
    """

    terms: tuple[Terms, ...]
    coefficients: Array
    covariance_root: Array
    region: Region
    n_parameters: int
    n_readings: int
    chi_square: float
    weighted: bool = False
    axisymmetric: bool = False
    probes: xr.Dataset | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    frame: Frame = Frame()  # noqa: RUF009  (it is frozen)
    effective_parameters: float | None = None
    shared_error: float = 0.0
    verdict: str = ""
    trusted: bool = True
    findings: tuple[Finding, ...] = ()
    measured: tuple[str, ...] = ()
    withheld_error: float = 0.0
    sources: tuple[str, ...] = ()
    shared_shape: Triples = Frame().axes

    @property
    def accuracy(self) -> float:
        """The verdict's figure (T): the RMS of `uncertainty` in the region, or `withheld_error`.

        It is the larger of the two. It leaves out a component that the survey did not measure, if
        that is over ten times less certain than the best one.
        """
        return budget.summary(self).accuracy

    def field(self, points: ArrayLike) -> Array:
        """The field at any positions.

        One point at a time, as a tracking code asks for it, is quick too, and is the exact sum.
        A call with 20,000 points or more may take the field from a table, which it builds once and
        checks against the exact sum of the terms. The two differ by under 1% of `uncertainty`.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m). Any outside `region` raise an `ExtrapolationWarning`.

        Returns
        -------
        ndarray, shape (..., 3)
            Bx, By and Bz (T).

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.field([0.01, 0.02, 0.05]).round(6).tolist()
        [-0.0001, -0.0002, 1.001]
        """
        positions = as_points(points)
        flat = positions.reshape(-1, 3)
        if (field := self._singly(flat)) is not None:
            self._distrust(stacklevel=3)
            return field.reshape(positions.shape)
        inside = self._checked(positions, stacklevel=3)
        if len(flat) < FEWEST_POINTS:
            return self.unchecked_field(flat).reshape(positions.shape)
        from helifield.model.tables import Patch, tabulated_field  # numba is slow to load

        around = partial(Patch.around, self, FEWEST_POINTS)
        patches = self._kept("tables", lambda: list(map(around, self.region.pieces)))
        return tabulated_field(patches, flat, inside).reshape(positions.shape)

    def uncertainty(self, points: ArrayLike) -> Array:
        """One standard deviation of each component of `field`.

        For an automatic fit it holds every source of `budget`. For chosen terms it holds the noise
        alone. An error that is itself a current-free field, such as a gain that all probes share,
        is in it only if the fit was given a `Mapper`.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m). Any outside `region` raise an `ExtrapolationWarning`.

        Returns
        -------
        ndarray, shape (..., 3)
            The sigmas (T) of Bx, By and Bz.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> bool(model.uncertainty([0, 0, 0]).max() < 1e-6)  # This survey has no noise.
        True
        """
        return self._at_points(points, self.unchecked_uncertainty)

    def budget(self, points: ArrayLike) -> xr.DataArray:
        """`uncertainty`, split by its sources. Their sum in quadrature is the whole.

        The sources are "noise"; "prior", for what the readings hardly determine; "misfit", which
        is `shared_error`; "shared noise", of a probe, a pass or a plane; the six tolerances of a
        `Mapper`; "arm"; and "pitch". Only those that the model has are listed.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m). Any outside `region` raise an `ExtrapolationWarning`.

        Returns
        -------
        xarray.DataArray, shape (sources, ..., 3)
            The sigmas (T), with `source` as the first dimension and `component` as the last.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey, mapper=hf.Mapper(offset=2e-5))
        >>> print(f"{model.budget([0, 0, 0]).sel(source='offset', component='Bz').item():.6f} T")
        0.000020 T
        """
        positions = as_points(points)
        self._checked(positions, stacklevel=3)
        with np.errstate(all="ignore"):  # as in `unchecked_field`
            return budget.by_source(self, positions)

    def gradient(self, points: ArrayLike) -> Array:
        """The field's gradient, by central differences of the exact sum.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m). Any outside `region` raise an `ExtrapolationWarning`.

        Returns
        -------
        ndarray, shape (..., 3, 3)
            Entry [i, j] is dB_i/dx_j (T/m).

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.gradient([0, 0, 0]).diagonal().round(6).tolist()
        [-0.01, -0.01, 0.02]
        """

        def differences(at: Array) -> Array:
            # Central differences. At this step truncation and rounding both stay near 1e-9.
            step = 1e-5 * self.region.size
            field = self.unchecked_field
            slopes = [field(at + shift) - field(at - shift) for shift in step * np.eye(3)]
            return np.stack(slopes, axis=-1) / (2 * step)

        return self._at_points(points, differences)

    def samples(self, count: int, seed: int = 0, source: str | None = None) -> list["Model"]:
        """Models drawn from the posterior, to carry the uncertainty into a quantity of your own.

        Their fields scatter about `field` by `uncertainty`, with the right correlations. A range or
        a maximum is larger in the draws than in the fit, so take its scatter about the fit's value.
        Where `shared_error` is not zero, each draw also holds a smooth random field of that size,
        which is not current-free.

        Parameters
        ----------
        count : int
            How many to draw, up to 100,000. A sigma from them is good to 1 / sqrt(2 count).
        seed : int
            The same seed gives the same draws.
        source : str, optional
            One of the sources of `budget`, such as "gain". The draws then differ by that alone.

        Returns
        -------
        list of Model
            Each has this model's region and uncertainty.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> slopes = [draw.gradient([0, 0, 0])[2, 2] for draw in model.samples(20)]
        >>> print(f"{np.mean(slopes):.6f} +- {np.std(slopes):.6f} T/m")
        0.020000 +- 0.000000 T/m
        """
        return Draws(self, count, seed, source).models()

    def placed(
        self, origin: ArrayLike = (0, 0, 0), rotation: Any = None, scale: float = 1
    ) -> "Model":
        """The model in the experiment's axes, or at another current.

        It is turned about the survey's origin and then moved: B'(origin + R x) = scale R B(x). The
        region, the uncertainty and the verdict follow. `probes` and `geometry` keep their axes.

        Parameters
        ----------
        origin : array_like, shape (3,)
            Where the survey's origin lies in the experiment (m). Text such as "20mm" has a unit.
        rotation : str, array_like of shape (3, 3) or scipy Rotation, optional
            R, whose columns are the survey's axes in the experiment. Text such as
            "y 90deg, z 2mrad" gives right-handed turns about the experiment's axes, in that order.
        scale : float
            The new current over the surveyed one. It is negative for a reversed current. A magnet
            with iron scales only roughly, and the uncertainty does not allow for that.

        Returns
        -------
        Model

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, [0, 0, 1] + 0 * points))
        >>> installed = model.placed((0, 0, 5), "y 90deg", scale=0.5)
        >>> print("{:z.4f} {:z.4f} {:z.4f}".format(*installed.field([0, 0, 5])))
        0.5000 0.0000 0.0000
        """
        return placing.placed(self, *placing.checked(origin, rotation, scale))

    @property
    def geometry(self) -> pd.DataFrame | None:
        """Each coil as it was built, if the fit started from a design.

        Returns
        -------
        pandas.DataFrame or None
            One row for each `coil`, counted from 1, and each `quantity`: the centre's x, y and z,
            tilt_x and tilt_y, and the inner radius, the length and the current. `drawn`, `built`
            and its uncertainty `sigma` are in the row's SI `unit`. `determined` is false where
            `sigma` is mostly the tolerance that coils are usually built to. It is None if no design
            was given, or if the fit had to leave the design out.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> layer = hf.Solenoid(length=0.4, inner_radius=0.2, pitch=0.01, current=1000)
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (100, 3))
        >>> survey = hf.make_survey(points, hf.Coil(layer, offset=(0.001, 0, 0)).field(points))
        >>> table = hf.fit(survey, design=layer).geometry.set_index(["coil", "quantity"])
        >>> print(f"{table.built[1, 'x']:.6f} m")
        0.001000 m
        """
        for family, own in own_slices(self.terms):
            if isinstance(family, Design):
                return family.geometry(self.coefficients[own], self.covariance_root[own])
        return None

    def field_integral(self, path: ArrayLike, tangential: bool = False) -> Measured:
        """The integral of the field along a path of straight lines.

        Parameters
        ----------
        path : array_like, shape (k, 3)
            The corners (m), from 2 to 10,000. A path that leaves `region` raises an
            `ExtrapolationWarning`.
        tangential : bool
            Integrate the component along the path, B . ds, and not each Cartesian one.

        Returns
        -------
        Measured
            The pair (value, sigma) in T m: each of shape (3,), or a float if `tangential`.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> value, sigma = model.field_integral([[0, 0, 0], [0, 0, 0.05]], tangential=True)
        >>> round(value, 8)
        0.050025
        """
        return integrals.field_integral(Draws(self), self._path(path), tangential)

    def second_integral(self, path: ArrayLike, tangential: bool = False) -> Measured:
        """The integral along a path of the `field_integral` up to each of its points.

        The first integral sets the angle at which a beam leaves, and the second its displacement.

        Parameters
        ----------
        path, tangential
            As for `field_integral`.

        Returns
        -------
        Measured
            The pair (value, sigma) in T m^2: each of shape (3,), or a float if `tangential`.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, [0, 1, 0] + 0 * points))
        >>> print(f"{model.second_integral([[0, 0, -0.05], [0, 0, 0.05]]).value[1]:.6f} T m^2")
        0.005000 T m^2
        """
        return integrals.field_integral(Draws(self), self._path(path), tangential, twice=True)

    def multipoles(
        self, radius: float | str, path: ArrayLike | None = None, orders: int = 14
    ) -> xr.Dataset:
        """The normal and skew multipoles of the field that is integrated along a beam's path.

        The integral of (By + i Bx) ds is the sum of (normal + i skew) ((x + i y) / radius)^(n - 1).
        Here x and y are measured from the path and turn with it, and (x, y, s) is right-handed.
        At the path's middle, y is as near the survey's y as can be, or its z for a path along y.

        Parameters
        ----------
        radius : float
            The reference radius (m). Only the part of that disc within `region` is used, so a
            surveyed plane is enough. If none of its rim is, that raises an `ExtrapolationWarning`.
        path : array_like of shape (k, 3), optional
            The corners (m) of a straight or curved path, as for `field_integral`. By default it
            runs through the region along its longest side, on the z axis if that lies in it.
        orders : int
            The highest n, up to 30.

        Returns
        -------
        xarray.Dataset
            `normal`, `skew`, `normal_sigma` and `skew_sigma` (T m) over n, which is 1 for the
            dipole. `normal_determined` and `skew_determined` are false where the sigma is mostly
            the prior's. A surveyed line gives the dipole alone, and the other sigmas are infinite.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, points[:, [1, 0, 2]] * [5, 5, 0]))  # 5 T/m
        >>> table = model.multipoles(0.02, path=[[0, 0, -0.05], [0, 0, 0.05]])
        >>> print(f"{table.normal.sel(n=2).item():.6f} T m")
        0.010000 T m
        """
        return multipoles(Draws(self), *self._beam(path, radius), orders)

    def accelerator(
        self, radius: float | str | None = None, path: ArrayLike | None = None
    ) -> "AcceleratorNumbers":
        """The effective length, a quadrupole's centre and roll, or an undulator's period and peak.

        Parameters
        ----------
        radius : float, optional
            As for `multipoles`. By default it is up to two thirds of the region's half width.
        path : array_like of shape (k, 3), optional
            As for `multipoles`.

        Returns
        -------
        AcceleratorNumbers
            Each number is a pair (value, sigma). One that does not suit the magnet is NaN.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3)) * [0.3, 0.3, 1]
        >>> field = (points - [0.001, 0, 0])[:, [1, 0, 2]] * [5, 5, 0]
        >>> numbers = hf.fit(hf.make_survey(points, field)).accelerator()
        >>> print(numbers.order, "{:.6f} {:z.6f}".format(*numbers.center.value))
        2 0.001000 0.000000
        """
        from helifield.quantities.accelerator import accelerator_numbers  # as for `solenoid`

        return accelerator_numbers(Draws(self), *self._beam(path, radius))

    def track(
        self, position: ArrayLike, momentum: ArrayLike, charge: ArrayLike = 1, z: ArrayLike = 1.0
    ) -> tuple[Array, Array]:
        """Follow charged particles through the field, until they first reach the plane at `z`.

        The arguments are broadcast together, for up to 100,000 particles. No energy is lost, so
        the mass does not matter. To retrace a track, reverse both its momentum and its charge.

        Parameters
        ----------
        position : array_like, shape (..., 3)
            Where each starts (m). A track that runs outside `region` raises an
            `ExtrapolationWarning`.
        momentum : array_like, shape (..., 3)
            Its momentum there, in GeV/c and in any direction.
        charge : float or array_like
            In units of the proton's.
        z : float, str or array_like
            The plane (m), or text with a unit such as "20mm". Several give points along a track.

        Returns
        -------
        position, momentum : ndarray, shape (..., 3)
            On the plane, in m and GeV/c.

        Raises
        ------
        InputError
            If a particle curls up or flies away, or takes over 200 steps outside `region`.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, [0, 1, 0] + 0 * points))
        >>> position, momentum = model.track([0, 0, -0.05], [0, 0, 1], z=0.05)
        >>> print(f"{position[0]:.6f} m, {momentum[0]:.6f} GeV/c")
        -0.001499 m, -0.029979 GeV/c
        """
        from helifield.quantities.tracks import track  # as for `solenoid`

        self._distrust(stacklevel=3)
        return track(self, position, momentum, charge, z)

    def sagitta_error(
        self,
        angles: ArrayLike | None = None,
        center: ArrayLike | None = None,
        axis: ArrayLike | None = None,
    ) -> xr.Dataset:
        """The relative error that the field's uncertainty gives a track's sagitta and momentum.

        The tracks are stiff, and run from a solenoid's centre to the edge of `region`. The sagitta
        is taken at their middle, in the direction around the axis.

        Parameters
        ----------
        angles : array_like, optional
            Up to 1,000 angles (rad) to the axis, between 0 and pi. By default they run from 10 to
            170 degrees.
        center, axis : array_like of shape (3,), optional
            Where the tracks start (m), and a vector along the axis. By default they are the
            magnetic centre and axis of `solenoid`, or the middle and the direction of its `span`.

        Returns
        -------
        xarray.Dataset
            `error` over `source` and `angle` is one standard deviation, as an RMS over eight
            azimuths. The sources are those of `budget`, and `total` is their sum in quadrature.
            The tracks' `length` (m) and their `sagitta` (m), for a proton of 1 GeV/c, are means.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + 0 * points)
        >>> model = hf.fit(survey, mapper=hf.Mapper(offset=2e-4))
        >>> table = model.sagitta_error(np.pi / 2, center=(0, 0, 0), axis=(0, 0, 1))
        >>> print(f"{table.total.item():.4f}")
        0.0002
        """
        from helifield.quantities.sagitta import sagitta_error  # as for `solenoid`

        self._distrust(stacklevel=3)
        return sagitta_error(self, angles, center, axis)

    def solenoid(self) -> "SolenoidNumbers":
        """The peak field, centre, axis, integrals and effective length of a solenoid.

        Returns
        -------
        SolenoidNumbers
            Each number is a pair (value, sigma). One that the survey does not determine is NaN,
            as all are if the field is not a solenoid's. Its `notes` say why.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (300, 3))
        >>> x, y, z = (points - [0.002, 0, 0.01]).T
        >>> field = np.column_stack([x * z, y * z, 1 - z**2 + (x**2 + y**2) / 2])
        >>> numbers = hf.fit(hf.make_survey(points, field)).solenoid()
        >>> print("{:.4f} {:z.4f} {:.4f}".format(*numbers.center.value))
        0.0020 0.0000 0.0100
        >>> numbers.effective_length.value  # The field has not fallen off.
        nan
        """
        from helifield.quantities.solenoid import solenoid_numbers  # splines are slow to load

        self._distrust(stacklevel=3)
        return solenoid_numbers(Draws(self))

    def homogeneity(self, center: ArrayLike, diameter: float | str) -> Measured:
        """The range of |B| in a ball, from its lowest to its highest, over its mean there.

        For a survey of one component, the field is taken to point along that component.

        Parameters
        ----------
        center : array_like, shape (3,)
            The ball's centre (m).
        diameter : float
            Its diameter (m). A ball that leaves `region` raises an `ExtrapolationWarning`.

        Returns
        -------
        Measured
            The pair (value, sigma) in ppm. The sigma allows for the widening of a range by noise.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> ppm, sigma = model.homogeneity([0, 0, 0], 0.1)
        >>> round(ppm)
        2000
        """
        return uniformity.homogeneity(Draws(self), *self._ball(center, diameter))

    def harmonics(
        self,
        center: ArrayLike,
        diameter: float | str,
        degree: int = 6,
        axis: ArrayLike | None = None,
    ) -> xr.Dataset:
        """The spherical harmonics of |B| on a ball's surface, as they are used for shimming.

        There |B| = mean [1 + 1e-6 sum of P_n^m(cos theta) (cosine cos(m phi) + sine sin(m phi))].
        The associated Legendre functions have no normalisation and no Condon-Shortley sign, so
        P_1^1 = sin(theta) and P_2^2 = 3 sin(theta)^2.

        Parameters
        ----------
        center : array_like, shape (3,)
            The ball's centre (m).
        diameter : float
            Its diameter (m). A ball that leaves `region` raises an `ExtrapolationWarning`.
        degree : int
            The highest n, up to 20.
        axis : array_like of shape (3,), optional
            The polar axis. By default it is the coordinate axis that lies within 0.1 rad of the
            field at the centre, or else the field's direction. The angle phi starts from x, or
            from y if the polar axis lies along x.

        Returns
        -------
        xarray.Dataset
            `cosine`, `sine`, `cosine_sigma` and `sine_sigma` (ppm) over n and m, with NaN where
            there is no such term or the survey cannot tell, and `mean` and `mean_sigma` (T).
            `cosine_determined` and `sine_determined` are false where the sigma is mostly the
            prior's. The attributes `polar_axis` and `zero_of_phi` give the axes.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> round(float(model.harmonics([0, 0, 0], 0.1).cosine.sel(n=1, m=0)))
        1000
        """
        return uniformity.harmonics(Draws(self), *self._ball(center, diameter), degree, axis)

    def field_on_grid(self, r: ArrayLike, theta: ArrayLike, z: ArrayLike) -> xr.Dataset:
        """The field on a cylindrical grid about the survey's z axis, from the exact sum.

        Parameters
        ----------
        r, theta, z : array_like
            The grid's axes (m, rad, m). A number is an axis of one node.

        Returns
        -------
        xarray.Dataset
            `Br`, `Btheta` and `Bz` (T) over r, theta and z.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.field_on_grid([0, 0.05], 0, np.linspace(-0.05, 0.05, 11)).Bz.shape
        (2, 1, 11)
        """
        r, theta, z = as_axes(in_metres(r, "r"), theta, in_metres(z, "z"))
        mesh = np.ix_(r, theta, z)
        self._checked(to_cartesian(*mesh), stacklevel=3)
        field = self.cylindrical_field(Positions.cylindrical(*mesh))
        return grid_dataset(r, theta, z, field.T.reshape(len(r), len(theta), len(z), 3))

    @one_thread()
    @np.errstate(all="ignore")  # Terms overflow only far outside, which has its own warning.
    def unchecked_field(self, points: Array) -> Array:
        """The exact sum of the terms, with no check of the positions or of the region.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray, shape (n, 3)
            Bx, By and Bz (T).
        """
        field = np.empty_like(points)
        every = ((family, self.coefficients[own]) for family, own in own_slices(self.terms))
        families = [(family, coefficients) for family, coefficients in every if coefficients.any()]
        shared = any(family.shares_work for family, _ in families)
        for part in chunks(len(points), BATCH) if shared else self._chunks(len(points)):
            at = self.frame.positions(points[part])
            local = np.zeros((3, len(at)))
            pieces = [(some, at[some]) for some in self._chunks(len(at))]
            for family, coefficients in families:
                for some, here in [(slice(None), at)] if family.shares_work else pieces:
                    local[:, some] += family.field(coefficients, here)
            field[part] = self.frame.to_user(local, at).T
        return field

    @one_thread()
    def unchecked_uncertainty(self, points: Array) -> Array:
        """`uncertainty`, with no check of the positions or of the region.

        Parameters
        ----------
        points : ndarray, shape (n, 3)
            Cartesian positions (m).

        Returns
        -------
        ndarray, shape (n, 3)
            The sigmas (T) of Bx, By and Bz.
        """
        variance = np.empty_like(points)
        for part, modes in self._modes(points):
            variance[part] = np.einsum("mcn,mcn->nc", modes, modes)
        return np.sqrt(variance + budget.shared_variance(self))

    def cylindrical_field(self, at: Positions) -> Array:
        """The field's cylindrical components, with no check of the region.

        Parameters
        ----------
        at : Positions
            n points, about the survey's z axis.

        Returns
        -------
        ndarray, shape (3, n)
            Br, Btheta and Bz (T).
        """
        return turn_in_place(self.unchecked_field(at.xyz()).T, at.phase.conj())

    def cartesian_sigma(self, at: Positions) -> Array:
        """The uncertainty at cylindrical positions, with no check of the region.

        Parameters
        ----------
        at : Positions
            n points, about the survey's z axis.

        Returns
        -------
        ndarray, shape (3, n)
            The sigmas (T) of Bx, By and Bz.
        """
        return self.unchecked_uncertainty(at.xyz()).T

    def helical_coefficients(
        self, pitch: float, handedness: str, count: int, radius: float | str
    ) -> tuple[ComplexArray, Array]:
        """The fitted amplitudes of a winding's ripple.

        They are defined as in `Solenoid.helical_coefficients`, with the angle and z of `frame`.

        Parameters
        ----------
        pitch : float
            The winding's pitch (m).
        handedness : {"right", "left"}
            Its hand.
        count : int
            The harmonics m = 1..count are given.
        radius : float
            The radius (m) at which the amplitudes are taken.

        Returns
        -------
        values : complex ndarray, shape (count,)
            The amplitudes c_m (T), and NaN where the model has no such term.
        sigmas : ndarray, shape (count,)
            Their standard deviations (T).
        """
        if handedness not in HANDS:
            raise InputError(f"handedness is {handedness!r}. Give 'right' or 'left'.")
        if not (isinstance(count, int | np.integer) and count >= 0):
            raise InputError(f"count is {count!r}. Give a whole number from 0 up.")
        values, sigmas = np.full(count, np.nan + 0j), np.full(count, np.nan)
        sign = HANDS[handedness]
        at = Positions.cylindrical(
            np.array([in_metres(radius, "radius")]), np.zeros(1), np.zeros(1)
        )
        for family, own in own_slices(self.terms):
            if not (isinstance(family, Waves) and np.isclose(family.wavenumber * pitch, 2 * np.pi)):
                continue
            # Bz = b [first sin(u) - second cos(u)] = Re[-b (second + i first) exp(i u)]
            minus_b = family.design(at)[1::2, 2, 0]
            for i, (m, n) in enumerate(family.modes):
                if m * sign == n and 1 <= n <= count:
                    pair = slice(own.start + 2 * i, own.start + 2 * i + 2)
                    first, second = self.coefficients[pair]
                    values[n - 1] = minus_b[i] * (second + 1j * first)
                    root = self.covariance_root[pair]
                    sigmas[n - 1] = abs(minus_b[i]) * np.linalg.norm(root) / np.sqrt(2)
        return values, sigmas

    def ripples(self) -> list[tuple[Waves, Array]]:
        """The families of terms that describe a winding's ripple.

        Returns
        -------
        list of (Waves, ndarray)
            Each helical family with its coefficients.
        """
        return [
            (family, self.coefficients[own])
            for family, own in own_slices(self.terms)
            if isinstance(family, Waves) and family.series == "helical"
        ]

    def only(self, wanted: Callable[[Any], ArrayLike], kind: type[Terms]) -> "Model":
        """The part of the field that comes from some of the terms.

        Parameters
        ----------
        wanted : callable
            Takes a family, and gives a boolean for each of its terms.
        kind : type
            The class of the families to pick from. All others are left out.

        Returns
        -------
        Model
            This model with all other coefficients at zero, and with the whole uncertainty.
        """
        marks = [wanted(f) if isinstance(f, kind) else np.zeros(f.size) for f in self.terms]
        return replace(self, coefficients=self.coefficients * np.hstack(marks))

    def describe(self) -> list[str]:
        """The terms in words.

        Returns
        -------
        list of str
            A short line for each family, and eight at most, after the verdict if the model is not
            to be trusted.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.describe()[0].startswith("solid harmonics")
        True
        """
        lines = [f"{f.describe()} ({f.size:,} term{'s' * (f.size != 1)})" for f in self.terms]
        if len(lines) > MOST_LINES:
            lines[MOST_LINES - 1 :] = [f"and {len(lines) - MOST_LINES + 1} more families of terms"]
        return [self.verdict] * (not self.trusted) + lines

    def report(self, path: PathLike, survey: xr.Dataset | pd.DataFrame | None = None) -> None:
        """Write the report of `helifield fit`: one HTML file, which opens offline.

        Parameters
        ----------
        path : str or Path
            The file, ending in .html. One that exists is replaced only once the new one is whole.
        survey : xarray.Dataset or pandas.DataFrame, optional
            The survey that was fitted, which adds the readings and their residuals. The residuals
            of `fit_and_check`, in its place, also add the outliers and the withheld readings.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> hf.fit(survey).report("report.html", survey)  # doctest: +SKIP
        """
        _plots("report").report(self, path, survey)

    def save(self, path: PathLike, parameters: Mapping[str, Any] | None = None) -> None:
        """Write the model as a netCDF file that `load_model` opens.

        Parameters
        ----------
        path : str or Path
            The file. One that exists is replaced only once the new one is whole.
        parameters : mapping, optional
            The settings that made the model, to be recorded in the file.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey)
        >>> model.save("model.nc")
        """
        write_members(vars(self), path, parameters)

    def __repr__(self) -> str:
        distrust = "" if self.trusted else f". {self.verdict}"
        return f"<Model of {self.n_parameters} parameters in {self.region}{distrust}>"

    def _repr_html_(self) -> str:
        return _plots("notebook").model_html(self)

    def _modes(self, points: Array) -> Iterator[tuple[slice, Array]]:
        """Some of `points` (n, 3) at a time, and the field (modes, 3, some) of each mode there."""
        for part in self._chunks(len(points)):
            at = self.frame.positions(points[part])
            yield part, self.frame.to_user(fields_of(self.terms, self.covariance_root.T, at), at)

    def _chunks(self, count: int) -> list[slice]:
        # Small enough that the terms' tables stay in the processor's cache.
        return chunks(count, int(np.clip(1_000_000 // len(self.coefficients), 512, 4096)))

    def _at_points(self, points: ArrayLike, function: Callable[[Array], Array]) -> Array:
        positions = as_points(points)
        self._checked(positions, stacklevel=4)
        with np.errstate(all="ignore"):  # as in `unchecked_field`
            values = function(positions.reshape(-1, 3))
        return values.reshape(*positions.shape[:-1], *values.shape[1:])

    def _singly(self, points: Array) -> Array | None:
        """The exact sum (n, 3), point by point. None unless they are few, and all in the region."""
        if not 0 < len(points) <= MOST_SINGLY:
            return None
        members, rows = (self.terms, self.coefficients, self.frame, self.region), points.tolist()
        singly = self._kept("pointwise", lambda: Pointwise(*members))
        inside = all(singly.inside(*row) for row in rows)
        return np.array([singly.field(*row) for row in rows]) if inside else None

    def _kept(self, name: str, build: Callable[[], Any]) -> Any:
        """What `build` gives, kept until the coefficients are changed in place."""
        kept, key = vars(self).setdefault("_built", {}), self.coefficients.tobytes()
        if name not in kept or kept[name][0] != key:
            kept[name] = key, build()
        return kept[name][1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}

    def _path(self, path: ArrayLike, stacklevel: int = 4) -> Array:
        """Check a path's corners, and warn if it leaves the region."""
        corners = integrals.as_path(path)
        self._checked(np.linspace(corners[:-1], corners[1:], 20), stacklevel)
        return corners

    def _beam(self, path: ArrayLike | None, radius: float | str | None) -> tuple[Beam, float]:
        """Check a beam's path and a radius about it, and warn if either leaves the region."""
        beam = Beam.along(path, self)
        self._path(beam.path.corners, stacklevel=5)
        size = beam.usual_radius() if radius is None else as_size(radius, "radius")
        if radius is not None and (reach := beam.room(size)[1].max()) < 0.95 * size:
            warnings.warn(
                f"The fitted region ({self.region}) reaches only {reach:.2g} m from the path, so "
                f"multipoles at {size:.4g} m are extrapolated and can be far off.",
                ExtrapolationWarning,
                stacklevel=3,
            )
        return beam, size

    def _ball(self, center: ArrayLike, diameter: float | str) -> tuple[Array, float]:
        """Check a ball, and warn if it leaves the region."""
        point, size = as_position(center, "center"), as_size(diameter, "diameter")
        self._distrust(stacklevel=4)
        room = -2 * self.region.distance(point[None])[0]
        if size > room + 2 * SLACK * self.region.size:
            fits = f"Up to {room:.4g} m would fit." if room > 0 else "Its centre lies outside."
            warnings.warn(
                f"A ball of diameter {size:.4g} m leaves the fitted region ({self.region}), where "
                f"the model extrapolates and can be far off. {fits}",
                ExtrapolationWarning,
                stacklevel=3,
            )
        return point, size

    def _distrust(self, stacklevel: int) -> None:
        if not self.trusted:
            warnings.warn(self.verdict, FitWarning, stacklevel=stacklevel)

    def _checked(self, points: Array, stacklevel: int) -> NDArray[np.bool_]:
        """Warn of an untrusted model, and of points (..., 3) outside. Return which lie inside."""
        self._distrust(stacklevel + 1)
        flat = points.reshape(-1, 3)
        with np.errstate(all="ignore"):
            inside = self.region.contains(flat)
        outside = len(flat) - np.count_nonzero(inside)
        if outside:
            warnings.warn(
                f"{outside:,} of {len(flat):,} points lie outside the fitted region "
                f"({self.region}), where the model extrapolates and can be far off.",
                ExtrapolationWarning,
                stacklevel=stacklevel,
            )
        return inside


def _plots(name: str) -> ModuleType:
    """A module of `plots`. Reruns follow import statements, and no fit depends on the plots."""
    return import_module(f"helifield.plots.{name}")


def load_model(path: PathLike) -> Model:
    """Open a model that `Model.save`, `helifield fit` or the workflow wrote.

    Parameters
    ----------
    path : str or Path
        The netCDF file. One that holds no model raises an `InputError`.

    Returns
    -------
    Model
        If it is not to be trusted, its verdict is raised as a `FitWarning`.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> hf.fit(hf.make_survey(points, [0, 0, 1] + 0 * points)).save("model.nc")
    >>> print(f"{hf.load_model('model.nc').field([0, 0, 0])[2]:.6f} T")
    1.000000 T
    """
    model = Model(**read_members(path))
    model._distrust(stacklevel=3)
    return model
