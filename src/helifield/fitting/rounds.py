"""Select, fit and screen in turn, until the weights and the probes' response have settled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from helifield.coordinates import Array
from helifield.fitting.calibration import Probes
from helifield.fitting.ladders import Family
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.screening import find_outliers, relative_noise
from helifield.fitting.selection import Choice, Selector, Solution
from helifield.terms.base import Indices

# The search for terms uses at most this many points. The last fit uses them all.
SEARCH_POINTS = 12_000
MAX_ROUNDS = 10
# The search starts afresh once a round has changed the noise by this factor.
SEARCH_AGAIN = 1.5
SETTLED = 1.02


@dataclass(frozen=True)
class Settled:
    """The last round. `readings` has its weights, and `predicted` (3, n) what the probes read.

    `noise` (3, n) is the factor by which each reading was found noisier than the usual one.
    """

    model: Model
    choice: Choice
    readings: Readings
    predicted: Array
    outliers: NDArray[np.bool_]
    noise: Array


def settle(
    stated: Readings,
    region: Region,
    families: Sequence[tuple[Family, ...]],
    probe: Indices,
    probes: Probes | None,
    progress: Progress,
) -> Settled:
    """Fit the readings, whose probes are numbered `probe`, and calibrate `probes` if given."""
    sample = stated.sample(SEARCH_POINTS)
    readings, response, choice = stated, None, None
    outliers, noise = np.zeros(stated.weights.shape, dtype=bool), np.ones(stated.weights.shape)
    change, previous = np.inf, np.inf

    def outcome(solution: Solution) -> tuple[Array, Array]:
        field = solution.model.cylindrical_field(stated.at)
        return field, field + response.effect(solution.nuisance) if response else field

    for number in range(MAX_ROUNDS):
        progress.stage(f"choosing terms, round {number + 1}")
        selector = Selector(readings[sample], region, response and response[sample], progress.track)
        if choice is None or change > SEARCH_AGAIN:
            choice = selector.choose(families)
        else:
            choice = selector.recount(choice)
        solution = selector.solve(choice)
        field, predicted = outcome(solution)
        if choice.exact or number == MAX_ROUNDS - 1:
            break

        residuals = stated.values[0] - predicted
        found = find_outliers(stated, residuals, probe)
        kept = replace(stated, weights=stated.weights * ~found)
        # Before they are calibrated, the probes' scatter says nothing of their noise.
        unknown = not stated.weighted and (response or not probes)
        new_noise = relative_noise(kept, residuals, probe, choice.size()) if unknown else noise
        scatter = kept.rms(residuals * kept.weights)
        changes = [
            readings.rms(residuals * stated.weights) / scatter,
            np.max(np.maximum(new_noise / noise, noise / new_noise)) ** 0.25,
            previous / scatter if probes else 1.0,
        ]
        change, previous = float(max(changes)), scatter
        if change < SETTLED and np.sum(found != outliers) <= 0.1 * found.sum():
            break
        outliers, noise = found, new_noise
        readings = replace(kept, weights=kept.weights / noise)
        if probes:
            level = readings.rms(residuals * readings.weights)
            response = replace(probes, field=field, noise=max(level, 1.0 * stated.weighted))

    if len(sample) < np.sum(stated.weights.any(axis=0)):
        progress.stage("fitting all rows")
        # More rows can bear more terms, so the next rungs of the ladders in use stay on offer.
        offered = [
            min(offer, count + max(2, count // 4)) if count else 0
            for count, offer in zip(choice.counts, choice.offered, strict=True)
        ]
        selector = Selector(readings, region, response, progress.track)
        choice = selector.recount(replace(choice, offered=tuple(offered)))
        solution = selector.solve(choice)
        predicted = outcome(solution)[1]

    misses = (stated.values[0] - predicted) * stated.weights * ~outliers
    model = replace(
        solution.model,
        chi_square=float(np.sum(misses**2)),
        probes=response.table(solution.nuisance, solution.nuisance_root) if response else None,
    )
    return Settled(model, choice, readings, predicted, outliers, noise)
