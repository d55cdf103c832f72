"""Select, fit and screen in turn, until the weights and the probes' response have settled."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.fitting.calibration import Probes, Response
from helifield.fitting.crossvalidation import cut_back
from helifield.fitting.ladders import Winding, candidates
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.ripple import find_wavenumber, refine_wavenumber
from helifield.fitting.screening import PATTERNED, find_outliers, redundancy, relative_noise
from helifield.fitting.selection import Choice, Selector, Solution
from helifield.terms.base import Indices

# The search for terms uses at most this many points. The last fit uses them all.
SEARCH_POINTS = 12_000
# Until its errors are known to be independent, a survey counts as this many readings at most.
PILOT_READINGS = 2000
MAX_ROUNDS = 10
# All families compete again after a round that changed the noise by this factor.
SEARCH_AGAIN = 2.0
SETTLED = 1.03
POLISHING_ROUNDS = 3
# Relative to the field: residuals below this are truncation, and need no cross-validation.
SMALL = 1e-6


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


@dataclass(frozen=True)
class Settled:
    """The last round: its model, terms and errors, and what it predicts (3, n) the probes to read."""

    model: Model
    choice: Choice
    errors: Errors
    predicted: Array


def settle(
    stated: Readings,
    region: Region,
    winding: Winding,
    probe: Indices,
    probes: Probes | None,
    progress: Progress,
) -> Settled:
    """Fit the readings, whose probes are numbered `probe`, and calibrate `probes` if given."""
    fit = _Rounds(stated, region, probe, probes, progress)
    seeking = not (winding.pitches or stated.axisymmetric)
    choice, gain, wavenumber = None, np.inf, None
    for number in range(1, MAX_ROUNDS + 1):
        progress.stage(f"choosing terms, round {number}")
        known = replace(winding, pitches=(2 * np.pi / wavenumber,)) if wavenumber else winding
        families = candidates(region, known, stated.axisymmetric)
        selector = fit.selector(fit.sample)
        if choice and gain < SEARCH_AGAIN:
            choice = selector.grow(choice.among(families))
        else:
            choice = selector.choose(families)
        before = fit.scatter if fit.response or wavenumber else None
        fit.solve(selector, choice)
        uncalibrated = bool(probes) and number == 1
        if choice.exact and not uncalibrated:
            fit.errors = replace(fit.errors, redundancy=1.0)
            break
        assumed, before = fit.errors, before or fit.scatter
        # Before they are calibrated, the probes' scatter says nothing of their noise.
        fit.screen(choice.size(), reweigh=not (stated.weighted or uncalibrated))
        gain = before / max(fit.scatter, 1e-300)
        if wavenumber:
            wavenumber = refine_wavenumber(fit.corrected(), fit.solution.model, wavenumber)
        elif seeking and not uncalibrated and (wavenumber := fit.ripple()):
            gain = np.inf
        if gain < SETTLED and fit.errors.close_to(assumed) and not uncalibrated:
            break

    assert choice is not None
    searched = choice
    if not choice.exact and fit.scatter > SMALL * stated.rms(stated.values[0] * stated.weights):
        progress.stage("cross-validating the terms")
        choice = cut_back(fit.corrected(), choice, fit.errors.redundancy > PATTERNED)
    if not choice.exact or probes:
        choice = replace(choice, offered=choice.counts)
        for _ in range(POLISHING_ROUNDS if probes else 1):
            fit.solve(fit.selector(fit.sample), choice)
    if len(fit.sample) < np.sum(stated.weights.any(axis=0)):
        progress.stage("fitting all rows")
        selector = fit.selector(slice(None))
        # More rows can bear more terms, unless their errors have already set the limit.
        if choice.counts == searched.counts:
            choice = selector.recount(searched.narrowed())
        fit.solve(selector, choice)
    return Settled(fit.model(), choice, fit.errors, stated.values[0] - fit.residuals)


class _Rounds:
    """What one round hands to the next: the errors, the probes' response and the residuals."""

    solution: Solution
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
        readings, response = self.errors.weigh(self.stated), None
        if self.response:
            noise = max(readings.rms(self.residuals * readings.weights), 1.0 * readings.weighted)
            response = replace(self.response, noise=max(noise, 1e-13 * self.response.strength))[
                points
            ]
        track = self.progress.track
        return Selector(readings[points], self.region, response, track, self.errors.redundancy)

    def solve(self, selector: Selector, choice: Choice) -> None:
        self.solution = selector.solve(choice)
        model, stated = self.solution.model, self.stated
        self.field = model.cylindrical_field(stated.at)
        self.residuals = stated.values[0] - self.field
        if self.probes:
            strength = self.response.strength if self.response else stated.rms(self.field) or 1.0
            self.response = Response(self.probes, model, stated.at, self.probe, strength, 1.0)
            if selector.nuisance:
                self.residuals -= self.response.effect(self.solution.nuisance)

    def screen(self, terms: int, reweigh: bool) -> None:
        stated, residuals = self.stated, self.residuals
        errors = Errors(find_outliers(stated, residuals, self.probe), np.ones(residuals.shape), 1.0)
        if reweigh:
            noise = relative_noise(errors.weigh(stated), residuals, self.probe, terms)
            errors = replace(errors, noise=noise)
        shared = redundancy(errors.weigh(stated)[self.sample], residuals[:, self.sample])
        self.errors = replace(errors, redundancy=shared)

    def ripple(self) -> float | None:
        """The wavenumber of a ripple in the residuals, if they hold one."""
        residuals = self.residuals[:, self.sample]
        return find_wavenumber(self.corrected(), residuals, self.region, self.errors.redundancy)

    def corrected(self) -> Readings:
        """The sample's readings with the probes' response taken out."""
        values = (self.field + self.residuals)[None]
        return replace(self.errors.weigh(self.stated), values=values)[self.sample]

    def model(self) -> Model:
        solution = self.solution
        kept = self.errors.weigh(self.stated).count
        return replace(
            solution.model,
            n_readings=kept,
            chi_square=kept * self.scatter**2,
            probes=self.response and self.response.table(solution.nuisance, solution.nuisance_root),
        )
