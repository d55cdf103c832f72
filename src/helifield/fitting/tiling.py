"""Carry the fit of one tile over to all the others, and join them into one solution."""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.columns import Local
from helifield.fitting.estimate import Estimate, Residuals
from helifield.fitting.gap import BLEND, Tile
from helifield.fitting.noise import Noise
from helifield.fitting.progress import Progress
from helifield.fitting.readings import MODULUS, Readings
from helifield.fitting.rounds import solve_round
from helifield.fitting.settings import MIN_READINGS, SETTINGS
from helifield.fitting.solution import Solution, solve
from helifield.quantities.budget import NOISE, PRIOR
from helifield.terms.tiles import Tiles

# The tiles' covariance is kept as so many random draws from each source, which are good to 7%.
DRAWS = 100
# A tile that leaves this many times the noise of the first has its prior tuned afresh.
UNLIKE = 2.0


def over_all_tiles(first: Solution, progress: Progress) -> Solution:
    """The solution for the whole survey. Time and memory grow in proportion to its length.

    Every tile gets the prior of the `first`, and its corrections of the instrument.
    """
    rival, pilot = first.rival, first.estimate
    readings = rival.readings[rival.readings.sample(len(rival.readings))]
    corrected, frame = _corrected(readings, pilot), pilot.model.frame
    local, random = frame.local(readings.points), np.random.default_rng(0)
    terms, edges, values, roots, parameters = [], [], [], [], 0.0
    progress.stage(f"fitting {len(rival.tiles)} tiles")
    for tile in progress.track(list(rival.tiles)):
        own = corrected[tile.holds(local)]
        model = _fitted(first, tile, own).model
        draws = [
            model.covariance_root[:, mine] @ random.normal(size=(mine.sum(), DRAWS)) / DRAWS**0.5
            for mine in (np.array(model.sources) == source for source in (NOISE, PRIOR))
        ]
        terms, edges = [*terms, *model.terms], edges + [tile.edges] * len(model.terms)
        values.append(model.coefficients)
        roots.append(np.hstack(draws))
        parameters += (model.effective_parameters or 0) * np.mean(
            _within(tile, frame.local(own.points)) if len(own) else 0
        )
    model = replace(
        pilot.model,
        terms=(Tiles(tuple(terms), tuple(edges), BLEND / rival.tiles[0].finest),),
        coefficients=np.concatenate(values),
        covariance_root=np.vstack(roots),
        sources=(NOISE,) * DRAWS + (PRIOR,) * DRAWS,
        n_parameters=sum(map(len, values)),
        effective_parameters=parameters,
    )
    return Solution.of(
        rival, replace(pilot, model=model, parts=pilot.effects, limits=frozenset()), readings
    )


def _within(tile: Tile, local: Array) -> Array:
    x_low, x_high, z_low, z_high = tile.edges
    return ((local[:, ::2] >= [x_low, z_low]) & (local[:, ::2] < [x_high, z_high])).all(axis=1)


def _corrected(readings: Readings, pilot: Estimate) -> Readings:
    """The readings without the probes' errors of gain and tilt."""
    if (response := pilot.response(False)) is None:
        return readings
    values = readings.values.copy()
    inverse = np.linalg.inv(np.eye(3) + response)[readings.probe]
    values[:MODULUS] = np.einsum("nas,sn->an", inverse, values[:MODULUS]) * readings.read[:MODULUS]
    return replace(readings, values=values)


def _fitted(first: Solution, tile: Tile, readings: Readings) -> Estimate:
    given = replace(first.rival.given, calibrate_probes=False, mapper=None)
    rival, estimate = (
        replace(first.rival, tile=tile, given=given, shown=frozenset()),
        first.estimate,
    )
    blocks = {block.name: block for block in rival.field}
    offers = [
        replace(o, block=blocks[o.block.name]) for o in estimate.offers if o.block.role.is_field
    ]
    if readings.count < MIN_READINGS:  # A hole in the survey has only the prior.
        sigma = np.concatenate([offer.sigma for offer in offers])
        terms = tuple(offer.built.terms for offer in offers if len(offer.indices))  # type: ignore[attr-defined]
        prior = replace(
            estimate.model,
            terms=terms,
            coefficients=0 * sigma,
            covariance_root=np.diag(sigma),
            sources=(PRIOR,) * len(sigma),
        )
        return replace(estimate, model=prior)

    noise, count = first.residuals.noise, len(readings)
    field = np.outer(rival.guess(readings), np.ones(count))
    local = Local(readings, estimate.model.frame, field, np.zeros((3, 3, count)))
    usual = np.exp(np.log(noise.factor).mean(axis=1, keepdims=True)) * np.ones(count)
    start = replace(Noise.plain(readings), factor=usual, correlation=noise.correlation)
    residuals, scatter = Residuals(local, 0 * usual, start, estimate.least_noise), estimate.scatter
    for _ in range(SETTINGS.max_refinements):
        estimate = solve_round(rival, offers, None, residuals, scatter, tuned=False)
        last, residuals = residuals, Residuals.of(estimate, estimate.local(readings))
        if residuals.noise.close_to(last.noise) and rival.given.direction is None:
            break
        scatter = residuals.scatter
    if readings.rms(residuals.misses * readings.weights / usual) > UNLIKE * first.residuals.scatter:
        return solve(rival, readings).estimate
    return estimate
