"""A rival: the description of one way to fit a survey, and the blocks of columns that it has."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.errors import InputError
from helifield.fitting.bases import cylindrical as families
from helifield.fitting.bases import helical
from helifield.fitting.bases.charges import charges
from helifield.fitting.bases.design import Tabulated, design_blocks
from helifield.fitting.bases.domain import Domain
from helifield.fitting.bases.gap import Tile, cartesian
from helifield.fitting.bases.leads import leads
from helifield.fitting.bases.pitch import detuning, find_wavenumber
from helifield.fitting.inputs.axes import Cylinder, principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.instrument.probes import MAX_PROBES, READINGS_PER_PROBE, Probes
from helifield.fitting.instrument.response import probe_blocks
from helifield.fitting.instrument.scan import scan_blocks
from helifield.fitting.iteration.estimate import Estimate, FitResiduals
from helifield.fitting.solver.blocks import Block, Role
from helifield.posterior.region import Region
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import azimuths, levels
from helifield.terms.base import Positions
from helifield.terms.cylinder import Walls


@dataclass(frozen=True, eq=False)
class Candidate:
    """How to fit some `readings`, for which the `typical` ones stand. `name` is for the log.

    Every rival has the series about the axis of its `setting`, and what the user has `given`. It
    may start from a `design`. If `shell` is not zero, point charges replace its higher orders, in
    shells of up to so many at once. `depth` multiplies the number of wavenumbers that are tried at
    first. `shown` names the errors of the scan that it corrects though nobody declared them. It is
    `sharp` if a few points stand out, as they do beside a bolt. If it has `tiles`, Cartesian
    terms replace the series, and are first fitted in one `tile`.
    """

    name: str
    readings: Readings
    typical: Readings
    options: Options
    domain: Domain
    region: Region
    seeks_ripple: bool
    design: Tabulated | None = None
    shell: int = 0
    depth: int = 1
    shown: frozenset[str] = frozenset()
    sharp: bool = False
    tiles: tuple[Tile, ...] = ()
    tile: Tile | None = None

    @classmethod
    def about(
        cls,
        cylinder: Cylinder,
        axisymmetric: bool,
        readings: Readings,
        typical: Readings,
        options: Options,
    ) -> Self:
        """The plainest rival about a cylinder's axis."""
        region = region_around(readings.places, cylinder.frame, axisymmetric)
        if options.ends and region.contains(options.ends).any():
            raise InputError(
                f"An open end lies inside the surveyed region ({region}). Give the ends' x, y, z "
                "in metres, on the winding."
            )
        dimension = principal_axes(typical.points)[1]
        # Orders above one have no field on their axis.
        top_order = 0 if axisymmetric else 1 if dimension < 2 else families.MAX_ORDER
        inside = cylinder.frame.positions(region.fill(300).xyz())
        lattice = _lattice(cylinder.frame.positions(typical.points), dimension)
        sizes = typical.strength, typical.variation
        domain = Domain(cylinder, inside, *sizes, top_order, dimension, *lattice)
        name = f"{'axisymmetric' if axisymmetric else 'series'} about {cylinder.frame}"
        seeks_ripple = dimension == 3 and not (options.pitches or axisymmetric)
        return cls(name, readings, typical, options, domain, region, seeks_ripple)

    @cached_property
    def field(self) -> list[Block]:
        """The blocks of terms that are offered from the first round."""
        domain, options = self.domain, self.options
        if self.tile:
            return [families.uniform(domain), cartesian(domain, self.tile)]
        orders = replace(domain, top_order=1) if self.shell else domain
        first = design_blocks(domain, self.design) if self.design else [families.uniform(domain)]
        blocks = [*first, *families.series(orders, self.depth)]
        if domain.top_order:
            blocks += leads(domain, options.ends) if options.ends else []
            # Across a radius of many pitches the ripple is a skin that no survey resolves.
            pitches = [pitch for pitch in options.pitches if pitch > 1e-4 * domain.cylinder.radius]
            blocks += [helical.helical(domain, 2 * np.pi / pitch) for pitch in pitches]
        around = (
            [charges(domain, self.region, self.typical.points, self.shell)] if self.shell else []
        )
        return blocks + around

    @cached_property
    def probes(self) -> Probes:
        return Probes.of(self.readings)

    def blocks(self, last: Estimate, residuals: FitResiduals) -> list[Block]:
        """Its blocks, the field's first and the declared errors' last, after the `last` round."""
        found, steps = (
            _sought_ripple(self.domain, last, residuals) if self.seeks_ripple else ([], [])
        )
        beside = helical.sidebands(self.domain, last.model)
        errors = sorted(self.instrument(residuals)[0], key=lambda b: b.role is Role.DECLARED)
        return [*self.field, *found, *beside, *steps, *errors]

    def instrument(self, residuals: FitResiduals) -> tuple[list[Block], list[Block]]:
        """The blocks of the errors that it corrects, and of those that it leaves as they are."""
        options, sound = self.options, self.sound(residuals)
        mapper, blocks = options.mapper or Mapper(), []
        if 0 < self.probes.count <= MAX_PROBES:
            blocks = probe_blocks(self.domain, self.probes, sound, mapper, options.calibrate_probes)
        # On a plane or a line, any error could be a current-free field.
        filled = self.domain.dimension + (not self.domain.top_order) >= 3
        enough = self.readings.count >= READINGS_PER_PROBE * self.probes.count
        # But a probe that leans reads part of the field across a plane as one with a curl in it.
        leaks = self.domain.dimension == 2 and self.tile is not None and self.probes.count == 1
        filled &= len(self.tiles) < 2  # One tile cannot speak for the whole scan.
        # An r-z table with neither times nor probes is a computed map, which has no instrument.
        timed = bool(np.isfinite(self.typical.time).any())
        filled &= not options.axisymmetric or timed or self.readings.probes > 1
        possible = {Role.PROBE: enough and (filled or leaks), Role.SCAN: filled, Role.SLIDE: filled}
        corrected, suspects = [], []
        for block in [*blocks, *self._scan]:
            if block.role not in possible or block.name in self.shown:
                corrected.append(block)
            elif possible[block.role]:
                suspects.append(block)
        return corrected, suspects

    def sound(self, residuals: FitResiduals) -> Mask:
        """The axes (probes, 3) that were read, and are not faulty."""
        return self.probes.measured & ~residuals.noise.faulty[:, :MODULUS]

    @cached_property
    def _scan(self) -> list[Block]:
        return scan_blocks(self.domain, self.typical, self.options.mapper or Mapper())

    def guess(self, readings: Readings) -> Array:
        """The direction (3,) of the field, before any fit."""
        if self.options.direction is not None:
            return self.options.direction
        return readings.vectors.sum(axis=0)


def _lattice(at: Positions, dimension: int) -> tuple[int, float]:
    """The number of angles that the outer points lie at, and the spacing (m) of the planes."""
    outer = at.phase[at.r >= 0.7 * at.r.max()]
    angles = len(azimuths(outer)[0])
    gaps = np.diff(levels(at.z)[0])
    spacing = float(np.median(gaps)) if len(gaps) else 0.0
    # In a plane, the radial shapes alone tell the orders apart.
    return angles if dimension == 3 else families.MAX_ORDER + 2, spacing


def _sought_ripple(
    domain: Domain, last: Estimate, residuals: FitResiduals
) -> tuple[list[Block], list[Block]]:
    """The block of a ripple whose pitch was not given, and that of a step in the pitch.

    The pitch of the ripple in the model is sharpened. If there is none, one is looked for.
    """
    model, local = last.model, residuals.local
    if ripples := model.ripples():
        off = sum(part.values[0] for part in last.with_role(Role.STEP))
        wavenumber = ripples[0][0].wavenumber * (1 + off)
        return [helical.helical(domain, wavenumber, given=False)], [detuning(domain, model)]
    # The series' own fine waves of order one may have taken up part of the ripple.
    taken = model.only(lambda terms: [n == 1 and m > 4 for m, n, _, _ in terms.modes], Walls)
    left = np.einsum("kcn,nc->kn", local.directions, taken.unchecked_field(local.readings.points))
    found = find_wavenumber(local, residuals.misses + left, residuals.weights, domain.cylinder)
    return [] if found is None else [helical.helical(domain, found, given=False)], []
