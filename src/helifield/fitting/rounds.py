"""Select, fit and screen in turn, until the weights and the probes' response have settled."""

from dataclasses import dataclass, replace

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.calibration import Probes
from helifield.fitting.choice import Choice
from helifield.fitting.crossvalidation import cut_back
from helifield.fitting.estimate import Errors, Estimate
from helifield.fitting.ladders import Winding, candidates
from helifield.fitting.least_squares import one_thread
from helifield.fitting.model import Model
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.region import Region
from helifield.fitting.ripple import find_wavenumber, refine_wavenumber
from helifield.fitting.screening import PATTERNED
from helifield.fitting.selection import COSTLY, Selector

MAX_ROUNDS = 10
# All families compete again after a round that lowered the noise or the redundancy by this factor.
SEARCH_AGAIN = 2.0
SETTLED = 1.03
POLISHING_ROUNDS = 2
# Relative to the field: residuals below this are truncation, and need no cross-validation.
SMALL = 1e-6


@dataclass(frozen=True)
class Settled:
    """The last round: its model, terms and errors, and the readings (3, n) that it predicts."""

    model: Model
    choice: Choice
    errors: Errors
    predicted: Array


@one_thread()
def settle(
    stated: Readings,
    region: Region,
    winding: Winding,
    probe: Indices,
    probes: Probes | None,
    progress: Progress,
) -> Settled:
    """Fit the readings, whose probes are numbered `probe`, and calibrate `probes` if given."""
    fit = Estimate(stated, region, probe, probes, progress)
    seeking = not (winding.pitches or stated.axisymmetric)
    choice, wavenumber, gain, trust = None, None, np.inf, 1.0
    for number in range(1, MAX_ROUNDS + 1):
        progress.stage(f"choosing terms, round {number}")
        families = candidates(region, winding.rippling(wavenumber), stated.axisymmetric)
        selector = fit.selector(fit.sample)
        if choice and max(gain, trust) < SEARCH_AGAIN:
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
        if number > 1 and gain < SEARCH_AGAIN and choice.size() > COSTLY:
            # Terms that soak up a pattern whiten the residuals, which must not earn yet more terms.
            shared = max(assumed.redundancy, fit.errors.redundancy)
            fit.errors = replace(fit.errors, redundancy=shared)
        trust = assumed.redundancy / fit.errors.redundancy
        if wavenumber:
            wavenumber = refine_wavenumber(fit.corrected(), fit.solution.model, wavenumber)
        elif seeking and not uncalibrated and gain < SEARCH_AGAIN:
            seeking, wavenumber = False, _seek_ripple(fit, choice, winding)
            gain = np.inf if wavenumber else gain
        if gain < SETTLED and fit.errors.close_to(assumed) and not uncalibrated:
            break

    assert choice is not None
    searched = choice
    if not choice.exact and fit.scatter > SMALL * stated.rms(stated.values[0] * stated.weights):
        progress.stage("cross-validating the terms")
        choice = cut_back(fit.corrected(), choice, fit.errors.redundancy > PATTERNED)
    cut = choice.counts != searched.counts
    choice = replace(choice, offered=choice.counts) if cut else choice.narrowed()
    for _ in range(POLISHING_ROUNDS if probes else int(not choice.exact)):
        fit.solve(fit.selector(fit.sample), choice, trim=True)
    if len(fit.sample) < stated.read.sum():
        progress.stage("fitting all rows")
        selector = fit.selector(slice(None))
        choice = selector.recount(choice)  # More rows can bear more terms.
        fit.solve(selector, choice, trim=True)
    return Settled(fit.model(), choice, fit.errors, stated.values[0] - fit.residuals)


def _seek_ripple(fit: Estimate, choice: Choice, winding: Winding) -> float | None:
    """The wavenumber (1/m) of a ripple that the readings show, if they show one."""
    # Weights from the scatter would favour the components in which other terms imitate the ripple.
    readings = fit.corrected()
    readings = replace(readings, weights=readings.weights * fit.errors.noise[:, fit.sample])
    selector = Selector(readings, fit.region, redundancy=fit.errors.redundancy)

    # A series can hide a ripple, or an error of its pitch, under many terms. Polynomials cannot.
    def polynomial(wavenumber: float | None) -> Model:
        solid = candidates(fit.region, winding.rippling(wavenumber), False)[:1]
        return selector.solve(selector.choose(solid)).model

    series = bool(choice.families[-1].length)
    found = find_wavenumber(readings, polynomial(None), np.inf) if series else None
    if not found:
        found = find_wavenumber(readings, fit.solution.model, fit.errors.redundancy)
        if series:  # Polynomials do not fit this field, so the next rounds refine the pitch.
            return found
    for _ in range(2):
        found = found and refine_wavenumber(readings, polynomial(found), found)
    return found
