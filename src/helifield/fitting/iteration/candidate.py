"""A candidate: the description of one way to fit a survey, and the blocks of columns it has."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.errors import InputError
from helifield.fitting.bases import cylindrical, helical
from helifield.fitting.bases.cartesian import cartesian
from helifield.fitting.bases.charges import charges
from helifield.fitting.bases.design import Tabulated, design_blocks, in_frame
from helifield.fitting.bases.domain import Domain
from helifield.fitting.bases.gap import NOISE_REACHED, Gap
from helifield.fitting.bases.leads import leads
from helifield.fitting.bases.pitch import detuning, find_wavenumber
from helifield.fitting.inputs.axes import Cylinder, principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.instrument.passes import (
    Passes,
    PassModes,
    lag_blocks,
    pass_blocks,
    wandering_lean,
)
from helifield.fitting.instrument.probes import MAX_PROBES, Probes
from helifield.fitting.instrument.response import TILTED, probe_blocks
from helifield.fitting.instrument.scan import scan_blocks
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.noise.variance import Noise, main_channel
from helifield.fitting.solver.blocks import Block, Role
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import azimuths
from helifield.terms.base import Positions
from helifield.terms.cylinder import Walls

# The points that stand for the region where only an RMS over it is wanted.
REGION_POINTS = 300
# Two cylinders hold the points as closely if their volumes are within this factor.
AS_CLOSE = 1.1
# The least pitch, over the survey's radius. A finer ripple is a skin that no survey resolves.
MIN_PITCH = 1e-4
# Azimuths are counted beyond this fraction of the radius, since the high orders show only there.
OUTER_RADIUS = 0.7
# The wall series' wavenumbers up to this index carry the smooth field, and no part of a ripple.
LAST_SMOOTH_WAVE = 4


class NuisanceBlocks(NamedTuple):
    """The instrument's errors that a candidate corrects, and those its residuals could show."""

    corrected: list[Block]
    testable: list[Block]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit a survey. The plainest has only the series about its domain's axis.

    Attributes
    ----------
    name
        What the log calls it.
    readings, typical
        All the survey's readings, and a sample that stands for their shape and their field.
    options
        What the user asked for.
    domain, region
        What the bases need to know of the survey, and where the model will hold.
    seeks_ripple
        Whether it searches the residuals for a helical ripple of unknown pitch.
    design
        The magnet's drawing, if the fit starts from one.
    charges_per_shell
        If not zero, point charges replace the higher orders, in shells of up to so many at once.
    focus
        The place (m) beside which the charges look first for a nearby source.
    wavenumber_factor
        Multiplies the number of wavenumbers that are tried at first.
    corrected_errors
        The names of the errors of the instrument that it corrects, though nobody declared them.
    has_sharp_points
        Whether the residuals of a few points stand out, as they do beside a bolt.
    gap
        If it has one, splines on the gap's middle plane replace the series.
    box
        If it has one, the Cartesian series replaces those about an axis.
    """

    name: str
    readings: Readings
    typical: Readings
    options: Options
    domain: Domain
    region: Region
    seeks_ripple: bool
    design: Tabulated | None = None
    charges_per_shell: int = 0
    focus: tuple[float, ...] = (0.0, 0.0, 0.0)
    wavenumber_factor: int = 1
    corrected_errors: frozenset[str] = frozenset()
    has_sharp_points: bool = False
    gap: Gap | None = None
    box: Gap | None = None

    @classmethod
    def about(
        cls,
        cylinder: Cylinder,
        revolved: bool,
        readings: Readings,
        typical: Readings,
        options: Options,
    ) -> Self:
        """The plainest candidate about a cylinder's axis."""
        region = region_around(readings.places, cylinder.frame, revolved)
        if options.ends and region.contains(options.ends).any():
            raise InputError(
                f"An open end lies inside the surveyed region ({region}). Give the ends' x, y, z "
                "in metres, on the winding."
            )
        domain = _domain(cylinder, region, typical, revolved, options.axisymmetric)
        if not revolved and _users_axes_would_do(readings.places, cylinder):
            region = region_around(readings.places, Frame())
        kind = "a round magnet" if revolved else "series"
        name = f"{kind} about {cylinder.frame}"
        seeks_ripple = domain.dimension == 3 and not options.pitches and not revolved
        design = in_frame(options.lined_up, cylinder.frame)
        return cls(name, readings, typical, options, domain, region, seeks_ripple, design)

    @property
    def axisymmetric(self) -> bool:
        """Whether the survey's table says that the field is exactly so."""
        return self.domain.top_order == 0

    @property
    def revolved(self) -> bool:
        return self.domain.revolved

    @property
    def is_about_axis(self) -> bool:
        """Whether it has the series about an axis, and not the terms of a gap or a box."""
        return not (self.gap or self.box)

    @property
    def mapper(self) -> Mapper:
        """The declared tolerances, which are all zero if the user declared no mapper."""
        return self.options.mapper or Mapper()

    @cached_property
    def probes(self) -> Probes:
        return Probes.of(self.readings)

    def sound_axes(self, noise: Noise) -> Mask:
        """The probes' axes (probes, 3) that were read, and are not faulty."""
        return self.probes.measured & ~noise.faulty[:, :MODULUS]

    def direction_guess(self, readings: Readings) -> Array:
        """A vector (3,) along the field, before any fit."""
        if self.options.direction is not None:
            return self.options.direction
        return readings.vectors.sum(axis=0)

    @cached_property
    def field_blocks(self) -> list[Block]:
        """The blocks of the field's terms that it has from the first iteration."""
        domain = self.domain
        if self.design:
            blocks = design_blocks(domain, self.design, with_stray=self.is_about_axis)
        else:
            blocks = [cylindrical.uniform(domain)]
        if self.gap:  # The splines are too many for a block, and have a solver of their own.
            return blocks
        if self.box:
            return [*blocks, cartesian(domain, self.box)]
        series_domain = replace(domain, top_order=1) if self.charges_per_shell else domain
        blocks = [*blocks, *cylindrical.series(series_domain, self.wavenumber_factor)]
        if not self.axisymmetric:
            blocks += _winding_blocks(domain, self.options)
        if self.charges_per_shell:
            points = self.typical.points
            blocks.append(
                charges(domain, self.region, points, self.charges_per_shell, np.array(self.focus))
            )
        return blocks

    def next_blocks(self, last: Estimate, residuals: FitResiduals) -> list[Block]:
        """All its blocks for the iteration after `last`, whose `residuals` these are.

        The solver needs the field's blocks first, and the declared errors' last.
        """
        ripple: list[Block] = []
        pitch_step: list[Block] = []
        if self.seeks_ripple and last.model.ripples():
            ripple = [_refined_ripple(self.domain, last)]
            pitch_step = [detuning(self.domain, last.model)]
        elif self.seeks_ripple:
            ripple = _new_ripple(self.domain, last.model, residuals)
        sidebands = helical.sidebands(self.domain, last.model)
        errors = self.nuisance_blocks(residuals.noise).corrected + self._pass_blocks
        errors.sort(key=lambda block: block.role is Role.DECLARED)
        return [*self.field_blocks, *ripple, *sidebands, *pitch_step, *errors]

    def nuisance_blocks(self, noise: Noise) -> NuisanceBlocks:
        """The blocks of the instrument's errors, for the axes that `noise` does not call faulty."""
        blocks = []
        if 0 < self.probes.count <= MAX_PROBES:
            sound = self.sound_axes(noise)
            calibrate = self.options.calibrate_probes or bool(self._leaning_channels)
            blocks = probe_blocks(self.domain, self.probes, sound, self.mapper, calibrate)
        can_show = self._errors_can_show()
        corrected = []
        testable = []
        for block in [*blocks, *self._scan_blocks]:
            was_asked_for = block.role in (Role.DECLARED, Role.CALIBRATION)
            if was_asked_for or block.name in self.corrected_errors:
                corrected.append(block)
            elif can_show:
                testable.append(block)
        return NuisanceBlocks(corrected, testable)

    def _errors_can_show(self) -> bool:
        """Whether the survey could tell an undeclared error from a field."""
        dimension = self.domain.dimension
        # On a plane or a line, any error could be a current-free field.
        fills_volume = dimension == 3 or (dimension == 2 and self.revolved)
        # An r-z table with neither times nor probes is a computed map, which has no instrument.
        is_timed = np.isfinite(self.typical.time).any()
        is_computed = self.options.axisymmetric and not is_timed and self.readings.n_probes <= 1
        return fills_volume and not is_computed

    @cached_property
    def passes(self) -> Passes | None:
        """The lines along the z axis of its frame on which the readings were taken, if any."""
        # Sensors that sit apart have lines of their own, and the main one stands for them all.
        is_read = self.readings.read[main_channel(self.readings)]
        return Passes.of(self.readings.points[is_read], self.domain.cylinder.frame)

    @cached_property
    def _leaning_channels(self) -> list[int]:
        """In a plane, the channels of a lone probe that read a faint copy of its main one.

        Such a lean gives the field a curl, and taking it out leaves the main channel as read.
        """
        is_plane = self.gap is not None and self.domain.dimension == 2
        if not is_plane or self.probes.count != 1 or self.options.mapper == Mapper():
            return []
        leaning = self.probes.leaking & (np.arange(3) != self.probes.main)
        return np.flatnonzero(leaning).tolist()

    def lean_blocks(self, noise: Noise) -> list[Block]:
        """The block of the probe's lean in a plane, if it has one."""
        if not self._leaning_channels:
            return []
        return [block for block in self.nuisance_blocks(noise).corrected if block.name == TILTED]

    @cached_property
    def _pass_blocks(self) -> list[Block]:
        """For splines, the passes' errors and a wandering lean. Both would grow off a plane."""
        if not self.gap or self.options.mapper == Mapper():
            return []
        main = self.probes.main
        blocks = [
            wandering_lean(self.domain, self.typical, main, each) for each in self._leaning_channels
        ]
        if self.passes:
            modes = PassModes.of(self.passes, NOISE_REACHED / self.gap.finest)
            channels = np.flatnonzero(self.readings.noisy.any(axis=1)).tolist()
            with_lag = not self.mapper.lag
            blocks += pass_blocks(self.domain, self.passes, modes, channels, with_lag)
        return blocks

    @cached_property
    def _scan_blocks(self) -> list[Block]:
        blocks = scan_blocks(self.domain, self.typical, self.mapper)
        if self.mapper.lag or not self.gap:  # The splines have an undeclared lag of their own.
            blocks += lag_blocks(self.domain, self.typical, self.mapper.lag)
        return blocks


def _users_axes_would_do(points: Array, cylinder: Cylinder) -> bool:
    """Whether the user's z axis holds the points as closely as another cylinder's.

    The region is then given in the user's axes, in which their grids lie.
    """
    users = Cylinder.around(points, Frame())
    return cylinder.frame != Frame() and users.padded_volume < AS_CLOSE * cylinder.padded_volume


def _domain(
    cylinder: Cylinder, region: Region, typical: Readings, revolved: bool, axisymmetric: bool
) -> Domain:
    """What the bases need to know of a survey, for which the `typical` readings stand."""
    dimension = principal_axes(typical.points)[1]
    if axisymmetric:
        top_order = 0
    elif dimension < 2:
        top_order = 1  # Orders above one have no field on their axis.
    else:
        top_order = cylindrical.MAX_ORDER
    inside = cylinder.frame.positions(region.fill(REGION_POINTS).xyz())
    surveyed = cylinder.frame.positions(typical.points)
    # In a plane, the radial shapes alone tell the orders apart, so the angles set no limit.
    angles = _count_outer_azimuths(surveyed) if dimension == 3 else cylindrical.MAX_ORDER + 2
    return Domain(
        cylinder,
        inside,
        typical.strength,
        typical.variation,
        top_order,
        dimension,
        angles,
        revolved,
    )


def _count_outer_azimuths(at: Positions) -> int:
    is_outer = at.r >= OUTER_RADIUS * at.r.max()
    angles = azimuths(at.phase[is_outer])[0]
    return len(angles)


def _winding_blocks(domain: Domain, options: Options) -> list[Block]:
    """The leads at the open ends, and the ripples of the pitches, that the user gave."""
    blocks = []
    if options.ends:
        blocks += leads(domain, options.ends)
    for pitch in options.pitches:
        if pitch > MIN_PITCH * domain.cylinder.radius:
            blocks.append(helical.helical(domain, 2 * np.pi / pitch))
    return blocks


def _refined_ripple(domain: Domain, last: Estimate) -> Block:
    """The block of the model's ripple, after the Gauss-Newton step in its wavenumber."""
    waves = last.model.ripples()[0][0]
    relative_step = sum(fitted.values[0] for fitted in last.with_role(Role.STEP))
    wavenumber = waves.wavenumber * (1 + relative_step)
    return helical.helical(domain, wavenumber, given=False)


def _new_ripple(domain: Domain, model: Posterior, residuals: FitResiduals) -> list[Block]:
    """The block of a ripple that stands out of the residuals, if one does."""
    # The series' own fine waves of order one may have taken up part of the ripple.
    fine_waves = model.only(_is_fine_wave_of_order_one, Walls)
    field = fine_waves.unchecked_field(residuals.readings.points)
    taken_up = np.einsum("kcn,nc->kn", residuals.local.directions, field)
    wavenumber = find_wavenumber(
        residuals.local, residuals.values + taken_up, residuals.weights, domain.cylinder
    )
    if wavenumber is None:
        return []
    return [helical.helical(domain, wavenumber, given=False)]


def _is_fine_wave_of_order_one(walls: Walls) -> list[bool]:
    return [order == 1 and wave > LAST_SMOOTH_WAVE for wave, order, *_ in walls.modes]
