"""A rival: the description of one way to fit a survey, and the blocks of columns that it has."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting import families, ripple
from helifield.fitting.blocks import Block, Mask, Role
from helifield.fitting.drawing import Tabulated, design_blocks
from helifield.fitting.estimate import Estimate, Residuals
from helifield.fitting.families import Setting
from helifield.fitting.frame import Cylinder, principal_axes
from helifield.fitting.gap import Tile, cartesian
from helifield.fitting.given import Given
from helifield.fitting.probes import MAX_PROBES, READINGS_PER_PROBE, Probes, probe_blocks
from helifield.fitting.readings import MODULUS, Readings
from helifield.fitting.scan import scan_blocks
from helifield.fitting.shape import region_around
from helifield.fitting.shells import charges
from helifield.model.region import Region
from helifield.surveys.mapper import Mapper
from helifield.surveys.spacing import azimuths, levels
from helifield.terms.base import Positions


@dataclass(frozen=True, eq=False)
class Rival:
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
    given: Given
    setting: Setting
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
        given: Given,
    ) -> Self:
        """The plainest rival about a cylinder's axis."""
        region = region_around(readings.places, cylinder.frame, axisymmetric)
        if given.ends and region.contains(given.ends).any():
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
        setting = Setting(cylinder, inside, *sizes, top_order, dimension, *lattice)
        name = f"{'axisymmetric' if axisymmetric else 'series'} about {cylinder.frame}"
        seeks_ripple = dimension == 3 and not (given.pitches or axisymmetric)
        return cls(name, readings, typical, given, setting, region, seeks_ripple)

    @cached_property
    def field(self) -> list[Block]:
        """The blocks of terms that are offered from the first round."""
        setting, given = self.setting, self.given
        if self.tile:
            return [families.uniform(setting), cartesian(setting, self.tile)]
        orders = replace(setting, top_order=1) if self.shell else setting
        first = design_blocks(setting, self.design) if self.design else [families.uniform(setting)]
        blocks = [*first, *orders.series(self.depth)]
        if setting.top_order:
            blocks += families.leads(setting, given.ends) if given.ends else []
            # Across a radius of many pitches the ripple is a skin that no survey resolves.
            pitches = [pitch for pitch in given.pitches if pitch > 1e-4 * setting.cylinder.radius]
            blocks += [ripple.helical(setting, 2 * np.pi / pitch) for pitch in pitches]
        around = (
            [charges(setting, self.region, self.typical.points, self.shell)] if self.shell else []
        )
        return blocks + around

    @cached_property
    def probes(self) -> Probes:
        return Probes.of(self.readings)

    def blocks(self, last: Estimate, residuals: Residuals) -> list[Block]:
        """Its blocks, the field's first and the declared errors' last, after the `last` round."""
        found, steps = (
            ripple.sought(self.setting, last, residuals) if self.seeks_ripple else ([], [])
        )
        beside = ripple.sidebands(self.setting, last.model)
        errors = sorted(self.instrument(residuals)[0], key=lambda b: b.role is Role.DECLARED)
        return [*self.field, *found, *beside, *steps, *errors]

    def instrument(self, residuals: Residuals) -> tuple[list[Block], list[Block]]:
        """The blocks of the errors that it corrects, and of those that it leaves as they are."""
        given, sound = self.given, self.sound(residuals)
        mapper, blocks = given.mapper or Mapper(), []
        if 0 < self.probes.count <= MAX_PROBES:
            blocks = probe_blocks(self.setting, self.probes, sound, mapper, given.calibrate_probes)
        # On a plane or a line, any error could be a current-free field.
        filled = self.setting.dimension + (not self.setting.top_order) >= 3
        enough = self.readings.count >= READINGS_PER_PROBE * self.probes.count
        # But a probe that leans reads part of the field across a plane as one with a curl in it.
        leaks = self.setting.dimension == 2 and self.tile is not None and self.probes.count == 1
        filled &= len(self.tiles) < 2  # One tile cannot speak for the whole scan.
        # An r-z table with neither times nor probes is a computed map, which has no instrument.
        timed = bool(np.isfinite(self.typical.time).any())
        filled &= not given.axisymmetric or timed or self.readings.probes > 1
        possible = {Role.PROBE: enough and (filled or leaks), Role.SCAN: filled, Role.SLIDE: filled}
        corrected, suspects = [], []
        for block in [*blocks, *self._scan]:
            if block.role not in possible or block.name in self.shown:
                corrected.append(block)
            elif possible[block.role]:
                suspects.append(block)
        return corrected, suspects

    def sound(self, residuals: Residuals) -> Mask:
        """The axes (probes, 3) that were read, and are not faulty."""
        return self.probes.measured & ~residuals.noise.faulty[:, :MODULUS]

    @cached_property
    def _scan(self) -> list[Block]:
        return scan_blocks(self.setting, self.typical, self.given.mapper or Mapper())

    def guess(self, readings: Readings) -> Array:
        """The direction (3,) of the field, before any fit."""
        if self.given.direction is not None:
            return self.given.direction
        return readings.vectors.sum(axis=0)


def _lattice(at: Positions, dimension: int) -> tuple[int, float]:
    """The number of angles that the outer points lie at, and the spacing (m) of the planes."""
    outer = at.phase[at.r >= 0.7 * at.r.max()]
    angles = len(azimuths(outer)[0])
    gaps = np.diff(levels(at.z)[0])
    spacing = float(np.median(gaps)) if len(gaps) else 0.0
    # In a plane, the radial shapes alone tell the orders apart.
    return angles if dimension == 3 else families.MAX_ORDER + 2, spacing
