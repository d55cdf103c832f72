"""What is known so far, between the rounds of an automatic fit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices
from helifield.fitting.calibration import Probes, Response
from helifield.fitting.choice import Choice
from helifield.fitting.model import Model
from helifield.fitting.problem import Solution
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.screening import find_outliers, redundancy, relative_noise
from helifield.fitting.selection import Selector
from helifield.fitting.stepwise import PRECISION

# The search for terms uses at most this many points. The last fit uses them all.
SEARCH_POINTS = 12_000
# Until its errors are known to be independent, a survey counts as this many readings at most.
PILOT_READINGS = 2000


@dataclass(frozen=True)
class Errors:
    """What a round takes the errors of n readings to be.

    `outliers` (3, n) are left out, `noise` (3, n) is the factor by which each reading is noisier
    than the usual one, and `redundancy` is the number of readings that share one error.
    """

    outliers: NDArray[np.bool_]
    noise: Array
    redundancy: float

    def weigh(self, stated: Readings) -> Readings:
        """The readings with their weights under these errors."""
        return replace(stated, weights=stated.weights * ~self.outliers / self.noise)

    def close_to(self, other: "Errors") -> bool:
        """Whether another round would change little."""
        return bool(
            np.sum(self.outliers != other.outliers) <= 0.2 * self.outliers.sum()
            and np.abs(np.log(self.noise / other.noise)).max() < 0.5
            and abs(np.log(self.redundancy / other.redundancy)) < 0.3
        )


class Estimate:
    """What one round hands to the next: the errors, the probes' response and the residuals."""

    solution: Solution
    field: Array
    residuals: Array

    def __init__(
        self,
        stated: Readings,
        region: Region,
        probe: Indices,
        probes: Probes | None,
        progress: Progress,
    ) -> None:
        self.stated, self.region, self.probe, self.probes = stated, region, probe, probes
        self.progress = progress
        self.sample, shape = stated.sample(SEARCH_POINTS), stated.weights.shape
        pilot = 1.0 if stated.weighted else max(stated[self.sample].count / PILOT_READINGS, 1.0)
        self.errors = Errors(np.zeros(shape, dtype=bool), np.ones(shape), pilot)
        self.response: Response | None = None

    @property
    def scatter(self) -> float:
        """The RMS of the residuals over their stated sigmas, without the outliers."""
        return self.errors.weigh(self.stated).rms(self.residuals * self.stated.weights)

    def selector(self, points: slice | Indices) -> Selector:
        """A selector for some of the points, under the present errors and response."""
        readings, response = self.errors.weigh(self.stated), self.response
        if response:
            noise = readings.rms(self.residuals * readings.weights)
            least = 1.0 if readings.weighted else PRECISION * response.strength
            response = replace(response, noise=max(noise, least))[points]
        track = self.progress.track
        return Selector(readings[points], self.region, response, track, self.errors.redundancy)

    def solve(self, selector: Selector, choice: Choice, trim: bool = False) -> None:
        """Fit the choice, and take the result as the new estimate."""
        self.solution = selector.solve(choice, trim=trim)
        model, stated = self.solution.model, self.stated
        self.field = model.cylindrical_field(stated.at)
        self.residuals = stated.values[0] - self.field
        if self.response:
            self.response = replace(self.response, model=model, parameters=self.solution.nuisance)
            self.residuals -= self.response.effect()
        elif self.probes:
            strength = float(np.median(np.linalg.norm(stated.values[0], axis=0))) or 1.0
            self.probes = self.probes.vetted(stated, self.field)
            perfect = np.zeros(self.probes.sizes[-1])
            self.response = Response(self.probes, model, stated.at, self.probe, strength, perfect)

    def screen(self, terms: int, reweigh: bool) -> None:
        """Estimate the errors afresh from the residuals of a fit of so many terms."""
        stated, residuals = self.stated, self.residuals
        errors = Errors(find_outliers(stated, residuals, self.probe), np.ones(residuals.shape), 1.0)
        if reweigh:
            noise = relative_noise(errors.weigh(stated), residuals, self.probe, terms)
            errors = replace(errors, noise=noise)
        shared = redundancy(errors.weigh(stated)[self.sample], residuals[:, self.sample])
        self.errors = replace(errors, redundancy=shared)

    def corrected(self) -> Readings:
        """The sample's readings with the probes' response taken out."""
        values = (self.field + self.residuals)[None]
        return replace(self.errors.weigh(self.stated), values=values)[self.sample]

    def model(self) -> Model:
        """The model, with a chi-square under the stated weights."""
        solution = self.solution
        kept = self.errors.weigh(self.stated).count
        return replace(
            solution.model,
            n_readings=kept,
            chi_square=kept * self.scatter**2,
            probes=self.response.table(solution.nuisance_root) if self.response else None,
        )
