"""Which numbers suit a magnet. The report and the table of numbers both show what is found here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import PPM, Array, Mask
from helifield.errors import InputError
from helifield.posterior.frame import MICROMETRES
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Region
from helifield.quantities import uniformity
from helifield.quantities.accelerator import AcceleratorNumbers, accelerator_numbers
from helifield.quantities.bend import Bend, chord_through
from helifield.quantities.draws import Draws, Measured
from helifield.quantities.integrals import field_integral
from helifield.quantities.multipoles import Beam, central_path
from helifield.quantities.phases import UndulatorNumbers, undulator_numbers
from helifield.quantities.solenoid import SolenoidNumbers, solenoid_numbers
from helifield.quantities.specification import HARMONIC_DEGREE, Specification
from helifield.quantities.undulator import undulator

SHORTEST_BEAM = 3  # in half widths of the region: a shorter one has no clear direction
ASSUMED_SIGMA = 1e-6  # of the largest. A smaller sigma is only rounding, of an assumed zero.
DETERMINED = 0.99  # of a unit vector's square must lie in the directions that the survey determines

# A field counts as uniform if it varies by less than this in the largest ball. Any solenoid is
# roughly uniform at its centre, so more is asked of one.
UNIFORM = 0.1
UNIFORM_SOLENOID = 0.01
SMALLER_BALLS = (0.25, 0.5, 0.75)  # their diameters, as fractions of the largest
# A little over 2, so that a ball that fits but for rounding is not made a whole step smaller.
DIAMETER_PER_DEPTH = 2.0002
SMALLEST_BALL = 0.02  # of the region's length. A plane or a line holds no useful ball.


class UniformNumbers(NamedTuple):
    """The `homogeneity` (ppm) by rising diameter (m), and the `harmonics` on the largest ball."""

    center: Array
    homogeneity: dict[float, Measured]
    harmonics: xr.Dataset


class LineIntegrals(NamedTuple):
    """The `first` (T m) and `second` (T m^2) integrals (3,) along the corners `ends` (k, 3)."""

    ends: Array
    first: Measured
    second: Measured
    determined: Mask


def attempt(failures: list[str], what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function. If it fails, note that `what` could not be found, and return None."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except InputError as error:
        failures.append(f"{what} could not be found. {error}")
    except Exception as error:  # The other numbers matter more than any one.
        failures.append(f"{what} could not be found ({error!r}).")
    return None


class MagnetNumbers:
    """The numbers of a model, in parts. One that does not suit the magnet is None.

    A part that fails is named in `failures`, and takes no other with it. `doubts` holds, by the
    name of a part, the sentences on where it outruns the region.
    """

    def __init__(self, model: Posterior, specification: Specification | None = None) -> None:
        self.model = model
        self.asked = specification or Specification.of()
        self.draws = Draws(model)
        self.failures: list[str] = []
        self.doubts: dict[str, tuple[str, ...]] = {}

        def part(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
            return attempt(self.failures, what, function, *arguments)

        ends = part("The beam's path", self._ends)
        beam = part("The beam's path", self._straight_beam, ends)
        self.undulator: UndulatorNumbers | None = part("The phases", self._undulator, beam)
        self.bend: Bend | None = part("The bend", self._bend)
        self.chord_sagitta: Measured | None = None
        if self.bend and self.asked.chord:
            self.chord_sagitta = part("The sagitta", self.bend.sagitta_over, self.asked.chord)
        self.accelerator: AcceleratorNumbers | None = part(
            "The multipoles", self._accelerator, beam
        )
        self.solenoid: SolenoidNumbers | None = part("The numbers of a solenoid", self._solenoid)
        self.uniform: UniformNumbers | None = part("The homogeneity", self._uniform)
        self.line: LineIntegrals | None = part("The field's integrals", self._line, ends)

    @property
    def all_doubts(self) -> list[str]:
        """The `doubts` of all parts, each once."""
        return list(dict.fromkeys(doubt for part in self.doubts.values() for doubt in part))

    def _ends(self) -> Array | None:
        """The corners (k, 3) in m of the way that the beam would take without a field."""
        if self.asked.particle:
            return chord_through(self.model, self.asked.particle)
        return central_path(self.model.region)

    def _straight_beam(self, ends: Array | None) -> Beam | None:
        """A beam along the line, if that is long and the field lies across it or undulates."""
        if ends is None:
            return None
        beam = Beam.along(ends, self.model)
        is_short = beam.path.length < SHORTEST_BEAM * self.model.region.size
        if self.draws.of_modulus or (is_short and not self.asked.particle):
            return None
        field = self.draws.throughout.field
        along_beam = field @ beam.path.tangents[beam.middle.line[0]]
        is_mostly_along = np.sum(along_beam**2) > np.sum(field**2) / 2
        if is_mostly_along and not undulator(self.draws, beam):
            return None  # The field runs along the region, as a solenoid's does.
        return beam

    def _undulator(self, beam: Beam | None) -> UndulatorNumbers | None:
        if beam is None or not undulator(self.draws, beam):
            return None
        return undulator_numbers(self.draws, beam, self.asked.skip, self.asked.poles)

    def _bend(self) -> Bend | None:
        """The bend, if a momentum asks for one. An undulator takes that for its trajectory."""
        particle = self.asked.particle
        if not (self.asked.momentum and particle) or self.undulator:
            return None
        bend = Bend(self.draws, particle, self.asked.radius)
        self.doubts["bend"] = self.doubts["accelerator"] = bend.doubts
        return bend

    def _accelerator(self, beam: Beam | None) -> AcceleratorNumbers | None:
        """The numbers of a multipole magnet or an undulator, along the bend if there is one."""
        radius = self.asked.radius
        if self.bend:
            return accelerator_numbers(self.draws, self.bend.beam, self.bend.radius)
        if beam is None:
            return None
        self.doubts["accelerator"] = beam.doubts(radius) if radius else ()
        numbers = accelerator_numbers(self.draws, beam, radius or beam.usual_radius())
        if self.asked.momentum and numbers.order == 1:
            self.doubts["accelerator"] += ("The multipoles do not follow the beam's bend.",)
        return numbers if numbers.order or np.isfinite(numbers.period.value) else None

    def _solenoid(self) -> SolenoidNumbers | None:
        numbers = solenoid_numbers(self.draws)
        axis_crosses_region = np.isfinite(numbers.span).all()
        # Any pair of poles has an axis, so one that misses the region does not make a solenoid.
        has_axis = axis_crosses_region or (numbers.reference and not self.accelerator)
        return numbers if has_axis else None

    def _uniform(self) -> UniformNumbers | None:
        """The numbers in the ball that is asked for, or else in a large one if it is uniform.

        By default the ball lies about a solenoid's centre, or else about the region's middle.
        """
        region = self.model.region
        center = region.middle
        if self.solenoid and np.isfinite(self.solenoid.center.value).all():
            center = self.solenoid.center.value
        # The centre is stated to the micrometre, and the numbers should follow from that.
        center = center.round(MICROMETRES) if self.asked.center is None else self.asked.center
        largest = self.asked.diameter or _largest_ball(region, center)
        if not largest:
            return None
        in_largest = uniformity.homogeneity(self.draws, center, largest)
        limit = UNIFORM_SOLENOID if self.solenoid else UNIFORM
        if not (self.asked.diameter or in_largest.value * PPM < limit):
            return None

        self.doubts["uniform"] = uniformity.doubts_of_ball(region, center, largest)
        step = _second_figure(largest)
        smaller = [step * np.round(fraction * largest / step) for fraction in SMALLER_BALLS]
        homogeneity = {ball: uniformity.homogeneity(self.draws, center, ball) for ball in smaller}
        homogeneity[largest] = in_largest
        harmonics = uniformity.harmonics(self.draws, center, largest, HARMONIC_DEGREE, None)
        return UniformNumbers(center, homogeneity, harmonics)

    def _line(self, ends: Array | None) -> LineIntegrals | None:
        if ends is None:
            return None
        first = field_integral(self.model, ends)
        second = field_integral(self.model, ends, twice=True)
        # On the axis of a model that was taken as symmetric, the field across it is assumed zero.
        least_sigma = ASSUMED_SIGMA * first.sigma.max() if self.model.axisymmetric else 0
        determined = determined_components(self.draws) & (first.sigma > least_sigma)
        return LineIntegrals(ends, first, second, determined)


def determined_components(draws: Draws) -> Mask:
    """Which of Bx, By and Bz the survey determines."""
    return np.sum(draws.seen**2, axis=0) > DETERMINED


def _second_figure(size: float) -> float:
    """The value of a number's second significant figure."""
    return 10 ** (np.floor(np.log10(size)) - 1)


def _largest_ball(region: Region, center: Array) -> float:
    """The diameter (m), as a round number, of the largest ball about `center`; 0 if it is small."""
    room = DIAMETER_PER_DEPTH * region.depth(center)
    if not room > max(region.size, SMALLEST_BALL * region.largest.sides.max()):
        return 0
    step = _second_figure(room)
    return step * np.floor(room / step)
