"""`Model`, the fitted field that users hold."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from helifield.api.arguments import checked_ball, checked_beam, checked_path, warn_of
from helifield.coordinates import Array, as_points, as_size
from helifield.files import PathLike
from helifield.posterior import budget, evaluation, placing
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import read_members, save_posterior
from helifield.quantities import integrals, uniformity
from helifield.quantities.draws import Draws, Measured
from helifield.quantities.multipoles import multipoles

if TYPE_CHECKING:
    from helifield.quantities.accelerator import AcceleratorNumbers
    from helifield.quantities.bend import Bend
    from helifield.quantities.phases import UndulatorNumbers
    from helifield.quantities.solenoid import SolenoidNumbers


@dataclass(frozen=True, eq=False, repr=False)
class Model(Posterior):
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
        The coefficients' covariance is `covariance_root @ covariance_root.T`, plus that of
        `banded`. The root is kept because the product would lose half the digits.
    region : Region
        The volume in which the model can be trusted.
    n_parameters, n_readings : int
        How many numbers were fitted, and to how many.
    chi_square : float
        The sum of the squared residuals (T^2), or of each over its sigma^2 if `weighted`.
    weighted : bool
        Whether the survey stated its own sigmas.
    axisymmetric : bool
        Whether the magnet was taken as round about the z axis of `frame`. That is exact for a table
        in r and z. Otherwise the field and its uncertainty allow for a misalignment.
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
        The names are in the survey's own axes, even if the model was `placed`.
    withheld_error : float
        The RMS (T) by which `fit_and_check` missed withheld readings, beyond what noise explains.
    sources : tuple of str
        The source in `budget` of each column of `covariance_root`. Empty if all are "noise".
    shared_shape : tuple, shape (3, 3)
        A symmetric matrix S. The shared error of Bx, By and Bz has the covariance
        `shared_error`^2 S^2. It is the unit matrix but for a plane or a line.
    banded : tuple of BandedCovariance
        For a plane or a line, the covariance that the noise gives each family of splines, as the
        banded Cholesky factor of its inverse. It is empty for other models.
    table : MapTable or None
        For a map that `read_design` prepared, all its nodes, with those in its coil and its iron.
    """

    @property
    def accuracy(self) -> float:
        """The verdict's figure (T): the RMS of `uncertainty` in the region, or `withheld_error`.

        It is the larger of the two. It leaves out a component that the survey did not measure, if
        that is over ten times less certain than the best one.
        """
        return budget.summary(self).accuracy

    @property
    def worst_uncertainty(self) -> float:
        """The verdict's worst figure (T): the largest `uncertainty` that a search finds.

        It covers the region and the components that `accuracy` does. Whatever `withheld_error`
        adds to that figure is added to this one too, in quadrature.
        """
        return budget.summary(self).worst

    def field(self, points: ArrayLike) -> Array:
        """The field at any positions.

        One point at a time, as a tracking code asks for it, is quick too, and is the exact sum.
        A call with 20,000 points or more may take the field from a table, which it builds once and
        checks against the exact sum of the terms. The two differ by under 1% of `uncertainty`.
        The splines of a plane are as quick as a table, and always give the exact sum.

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
        return evaluation.field_at(self, as_points(points), stacklevel=3)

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
        return evaluation.uncertainty_at(self, as_points(points), stacklevel=3)

    def budget(self, points: ArrayLike) -> xr.DataArray:
        """`uncertainty`, split by its sources. Their sum in quadrature is the whole.

        The sources are "noise"; "prior", for what the readings hardly determine; "misfit", which
        is `shared_error`; "shared noise", of a probe, a pass or a plane; the tolerances of a
        `Mapper`; and "pitch". Only those that the model has are listed.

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
        evaluation.warn_if_outside(self, positions, stacklevel=3)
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
        return evaluation.gradient_at(self, as_points(points), stacklevel=3)

    def gradient_uncertainty(self, points: ArrayLike) -> Array:
        """One standard deviation of each entry of `gradient`, from the exact covariance.

        It holds every source of `budget`. A `shared_error` is taken to vary as in `samples`.

        Parameters
        ----------
        points : array_like, shape (..., 3)
            Cartesian positions (m). Any outside `region` raise an `ExtrapolationWarning`.

        Returns
        -------
        ndarray, shape (..., 3, 3)
            Entry [i, j] is the sigma of dB_i/dx_j (T/m).

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> model = hf.fit(survey, mapper=hf.Mapper(gain=0.01))
        >>> print(f"{model.gradient_uncertainty([0, 0, 0])[2, 2]:.4f} T/m")
        0.0001 T/m
        """
        return evaluation.gradient_uncertainty_at(self, as_points(points), stacklevel=3)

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
            Their coefficients may take up to 2 GiB, which allows fewer for a large plane.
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
        draws = Draws(self, count, seed, source)
        return [as_model(draw) for draw in draws.models()]

    def placed(
        self, origin: ArrayLike = (0, 0, 0), rotation: Any = None, scale: float = 1
    ) -> "Model":
        """The model in the experiment's axes, or at another current.

        It is turned about the survey's origin and then moved: B'(origin + R x) = scale R B(x). The
        region, the uncertainty and the verdict follow. `measured`, `probes` and `geometry` keep
        the survey's axes, and `accuracy` and `compare_models` allow for that.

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
        placement = placing.checked_placement(origin, rotation, scale)
        return placing.place_model(self, *placement)

    def field_integral(self, path: ArrayLike, tangential: bool = False) -> Measured:
        """The integral of the field along a path of straight lines.

        Its sigma leaves out the probe's zero, unless the fit's `Mapper` declared an `offset`.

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
        corners = checked_path(self, path)
        return integrals.field_integral(self, corners, tangential)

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
        corners = checked_path(self, path)
        return integrals.field_integral(self, corners, tangential, twice=True)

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
        beam, size = checked_beam(self, path, radius)
        return multipoles(Draws(self), beam, size, orders)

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

        beam, size = checked_beam(self, path, radius)
        return accelerator_numbers(Draws(self), beam, size)

    def bend(
        self,
        momentum: float,
        through: ArrayLike = (0, 0, 0),
        direction: ArrayLike = (0, 0, 1),
        charge: float = -1,
        radius: float | str | None = None,
    ) -> "Bend":
        """A dipole's reference path, angle, sagitta and multipoles, and the slices of a lattice.

        The reference particle is followed both ways from `through`, until it leaves `region`. If
        the survey is the plane of the bend, the particle is kept in that plane.

        Parameters
        ----------
        momentum : float
            In GeV/c.
        through, direction : array_like, shape (3,)
            A point (m) of the path, such as in the magnet's middle, and a vector along it there.
        charge : float
            In units of the proton's. By default the particle is an electron.
        radius : float, optional
            The multipoles' reference radius (m), as for `accelerator`.

        Returns
        -------
        Bend
            A path that ends within the field, or strays from a surveyed line, raises an
            `ExtrapolationWarning`.

        Raises
        ------
        InputError
            If the magnet is no dipole, or the path leaves `region` by its side within the field.

        Examples
        --------
        >>> import helifield as hf, numpy as np, warnings
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, [0, 1, 0] + 0 * points))
        >>> with warnings.catch_warnings(action="ignore"):  # This field has no ends.
        ...     bend = model.bend(momentum=3)
        >>> print(f"A radius of {bend.length / bend.angle.value:.3f} m")
        A radius of 10.007 m
        """
        from helifield.quantities.bend import Bend, Particle  # as for `solenoid`

        particle = Particle.of(momentum, through, direction, charge)
        evaluation.warn_if_untrusted(self, stacklevel=3)
        found = Bend(Draws(self), particle, None if radius is None else as_size(radius, "radius"))
        warn_of(found.doubts)
        return found

    def undulator(
        self, skip: int = 2, path: ArrayLike | None = None, poles: str = "peak"
    ) -> "UndulatorNumbers":
        """An undulator's K, the phase at each pole, the RMS phase error and the trajectory.

        Parameters
        ----------
        skip : int
            How many poles to leave out at each end. A pole is where the strongest component
            across the beam passes half of its peak.
        path : array_like of shape (2, 3), optional
            The ends (m) of the beam's straight line. By default it is that of `multipoles`.
        poles : {"peak", "zero_angle"}
            Take each phase where that component peaks, or where the electron's angle is zero.

        Returns
        -------
        UndulatorNumbers
            A magnet that is no undulator raises an `InputError`.

        Examples
        --------
        >>> import helifield as hf, numpy as np, warnings
        >>> z = np.linspace(-0.4, 0.4, 401)
        >>> by = 0.5 * np.sin(2 * np.pi * z / 0.05) * np.exp(-((z / 0.3) ** 20))
        >>> survey = hf.make_survey(np.outer(z, [0, 0, 1]), np.outer(by, [0, 1, 0]))
        >>> with warnings.catch_warnings(action="ignore"):  # The fit warns of any line.
        ...     model = hf.fit(survey)
        >>> print(f"{model.undulator().K.value:.1f}")
        2.3
        """
        from helifield.quantities.phases import undulator_numbers  # as for `solenoid`

        beam, _ = checked_beam(self, path, None)
        return undulator_numbers(Draws(self), beam, skip, poles)

    def numbers(
        self,
        beam: Mapping[str, Any] | None = None,
        ball: Mapping[str, Any] | None = None,
        limits: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """All the numbers that suit the magnet as one table, with the verdict of any limit.

        Parameters
        ----------
        beam : mapping, optional
            Any arguments of `bend`, the `chord` of `Bend.sagitta_over`, and `skip` and `poles` of
            `undulator`. Only a beam with a `momentum` gives a bend's numbers.
        ball : mapping, optional
            The `center` and the `diameter` of `homogeneity`.
        limits : mapping, optional
            For a number's name, its `min`, its `max` or both. Each is in the table's unit, or is
            text with a unit such as "15deg".

        Returns
        -------
        pandas.DataFrame
            Over the index `number`: `value`, `sigma`, `unit`, `min`, `max`, `verdict` and `note`.
            The verdict is "pass" or "fail" if the value is two sigmas clear of its limits, and
            else "undecided". A part that could not be found raises a `UserWarning`.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> model = hf.fit(hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02]))
        >>> table = model.numbers(ball={"diameter": 0.1}, limits={"homogeneity": {"max": 1500}})
        >>> print("{value:.0f} {unit}: {verdict}".format(**table.loc["homogeneity"]))
        2000 ppm: fail
        """
        from helifield.quantities.specification import Specification  # as for `solenoid`
        from helifield.quantities.suited import MagnetNumbers
        from helifield.quantities.table import numbers_table

        evaluation.warn_if_untrusted(self, stacklevel=3)
        found = MagnetNumbers(self, Specification.of(beam, ball, limits))
        warn_of(found.all_doubts)
        for failure in found.failures:
            warnings.warn(failure, stacklevel=2)
        return numbers_table(found).set_index("number")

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

        evaluation.warn_if_untrusted(self, stacklevel=3)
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

        evaluation.warn_if_untrusted(self, stacklevel=3)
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

        evaluation.warn_if_untrusted(self, stacklevel=3)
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
        point, size = checked_ball(self, center, diameter)
        return uniformity.homogeneity(Draws(self), point, size)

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
        point, size = checked_ball(self, center, diameter)
        return uniformity.harmonics(Draws(self), point, size, degree, axis)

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
        return evaluation.field_on_grid(self, r, theta, z, stacklevel=3)

    def report(
        self, path: PathLike, survey: xr.Dataset | pd.DataFrame | None = None, **asked: Any
    ) -> None:
        """Write the report of `helifield fit`: one HTML file, which opens offline.

        Parameters
        ----------
        path : str or Path
            The file, ending in .html. One that exists is replaced only once the new one is whole.
        survey : xarray.Dataset or pandas.DataFrame, optional
            The survey that was fitted, which adds the readings and their residuals. The residuals
            of `fit_and_check`, in its place, also add the outliers and the withheld readings.
        **asked
            The `beam`, the `ball` and the `limits` of `numbers`.

        Examples
        --------
        >>> import helifield as hf, numpy as np
        >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
        >>> survey = hf.make_survey(points, [0, 0, 1] + points * [-0.01, -0.01, 0.02])
        >>> hf.fit(survey).report("report.html", survey)  # doctest: +SKIP
        """
        from helifield.plots.report.page import report  # as for `solenoid`

        report(self, path, survey, **asked)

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
        save_posterior(self, path, parameters)

    def _repr_html_(self) -> str:
        from helifield.plots.notebook import model_html  # as for `solenoid`

        return model_html(self)


def as_model(posterior: Posterior) -> Model:
    """The same posterior, with the methods that users call."""
    return Model(**{each.name: getattr(posterior, each.name) for each in fields(Posterior)})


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
    evaluation.warn_if_untrusted(model, stacklevel=3)
    return model
