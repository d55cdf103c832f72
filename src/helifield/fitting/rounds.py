"""Select, fit and screen in turn, until the weights and the probes' response have settled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.fitting.calibration import Probes
from helifield.fitting.crossvalidation import cut_back
from helifield.fitting.ladders import Family
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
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
    families: Sequence[tuple[Family, ...]],
    probe: Indices,
    probes: Probes | None,
    progress: Progress,
) -> Settled:
    """Fit the readings, whose probes are numbered `probe`, and calibrate `probes` if given."""
    sample, shape = stated.sample(SEARCH_POINTS), stated.weights.shape
    pilot = 1.0 if stated.weighted else max(stated[sample].count / PILOT_READINGS, 1.0)
    errors = Errors(np.zeros(shape, dtype=bool), np.ones(shape), pilot)
    response, choice, gain, scatter = None, None, np.inf, np.inf

    def selector_of(points: slice | Indices) -> Selector:
        nuisance = response[points] if response else None
        readings = errors.weigh(stated)[points]
        return Selector(readings, region, nuisance, progress.track, errors.redundancy)

    def outcome(solution: Solution) -> tuple[Array, Array]:
        field = solution.model.cylindrical_field(stated.at)
        return field, (field + response.effect(solution.nuisance) if response else field)

    for number in range(1, MAX_ROUNDS + 1):
        progress.stage(f"choosing terms, round {number}")
        selector = selector_of(sample)
        afresh = choice is None or gain > SEARCH_AGAIN or (number == 2 and bool(probes))
        choice = selector.choose(families) if afresh or choice is None else selector.grow(choice)
        solution = selector.solve(choice)
        field, predicted = outcome(solution)
        residuals = stated.values[0] - predicted
        calibrating = bool(probes) and not response
        if choice.exact and not calibrating:
            break

        found = replace(
            errors, outliers=find_outliers(stated, residuals, probe), noise=np.ones(shape)
        )
        kept = found.weigh(stated)
        # Before they are calibrated, the probes' scatter says nothing of their noise.
        if not (stated.weighted or calibrating):
            found = replace(found, noise=relative_noise(kept, residuals, probe, choice.size()))
        found = replace(
            found, redundancy=redundancy(found.weigh(stated)[sample], residuals[:, sample])
        )
        before = scatter if response else errors.weigh(stated).rms(residuals * stated.weights)
        scatter = kept.rms(residuals * stated.weights)
        gain = before / scatter if scatter else 1.0
        if number == MAX_ROUNDS or (gain < SETTLED and found.close_to(errors) and not calibrating):
            break
        errors = found
        if probes:
            readings = errors.weigh(stated)
            level = max(readings.rms(residuals * readings.weights), 1.0 * stated.weighted)
            response = replace(probes, field=field, noise=level)

    assert choice is not None
    if len(sample) < np.sum(stated.weights.any(axis=0)):
        progress.stage("fitting all rows")
        selector = selector_of(slice(None))
        choice = selector.recount(choice.narrowed())
    if choice.exact:
        errors = replace(errors, redundancy=1.0)
    elif errors.redundancy > PATTERNED and stated.rms(residuals) > SMALL * stated.rms(field):
        progress.stage("cross-validating the terms")
        corrected = replace(errors.weigh(stated), values=stated.values - (predicted - field))
        choice = cut_back(corrected[sample], choice)
    selector.redundancy = errors.redundancy
    solution = selector.solve(choice)
    predicted = outcome(solution)[1]
    misses = (stated.values[0] - predicted) * stated.weights * ~errors.outliers
    model = replace(
        solution.model,
        chi_square=float(np.sum(misses**2)),
        probes=response.table(solution.nuisance, solution.nuisance_root) if response else None,
    )
    return Settled(model, choice, errors, predicted)
