"""Carry the fit of one tile over to all the others, and join them into one solution."""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.gap import BLEND, Tile
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.convergence import converge
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.step import fit_active_sets
from helifield.fitting.noise.variance import Noise, estimate_noise
from helifield.fitting.progress import Progress
from helifield.fitting.settings import MIN_READINGS, PATTERNED, SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import LocalField
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior.budget import NOISE, PRIOR
from helifield.posterior.posterior import Posterior
from helifield.terms.tiles import Tiles

# The tiles' noise and prior are each kept as so many random draws, which are good to 7%.
DRAWS = 100
# A tile that leaves this many times as much as the first has its prior tuned further.
UNLIKE = 2.0
MAX_TILES = 1000  # Their covariance takes 2 GB.


def over_all_tiles(first: Solution, progress: Progress) -> Solution:
    """The solution for the whole survey. Time and memory grow in proportion to its length.

    Every tile takes the calibration of the `first`, but fits any declared errors for itself.
    """
    candidate, pilot = first.candidate, first.estimate
    if len(candidate.tiles) > MAX_TILES:
        raise InputError(
            f"The survey needs {len(candidate.tiles):,} tiles of Cartesian terms; the limit is "
            f"{MAX_TILES:,}. Fit it in parts, with --z-min and --z-max."
        )
    readings = candidate.readings[candidate.readings.sample(len(candidate.readings))]
    calibration = [part for part in pilot.with_role(Role.CALIBRATION) if not part.built.moves]
    corrected = _corrected(readings, calibration, first)
    places, random = pilot.model.frame.local(readings.points), np.random.default_rng(0)
    models, declared = [], pilot.with_role(Role.DECLARED)
    # Summed over the tiles that hold each point: their number, trust and declared errors (4, n).
    count, (trust, errors) = np.zeros(len(readings)), np.zeros((2, *readings.values.shape))
    progress.stage(f"fitting {len(candidate.tiles)} tiles")
    for tile in progress.track(list(candidate.tiles)):
        own = tile.holds(places)
        if (some := corrected[own]).count < MIN_READINGS:
            models.append(_drawn(_prior_alone(first, tile), declared, random))
            continue
        found = _fitted(first, tile, some)
        models.append(_drawn(found.estimate.model, declared, random))
        count[own] += 1
        trust[:, own] = np.maximum(trust[:, own], found.residuals.noise.trust)
        errors[:, own] += found.residuals.predicted - some.expected(found.residuals.local.field)

    terms = tuple(family for model in models for family in model.terms)
    edges = tuple(
        tile.edges for tile, m in zip(candidate.tiles, models, strict=True) for _ in m.terms
    )
    model = replace(
        pilot.model,
        terms=(Tiles(terms, edges, BLEND / candidate.tiles[0].finest),),
        coefficients=np.concatenate([model.coefficients for model in models]),
        covariance_root=np.vstack([model.covariance_root for model in models]),
        sources=models[0].sources,
        n_parameters=sum(len(model.coefficients) for model in models),
        effective_parameters=sum(m.effective_parameters or 0 for m in models) / count.mean(),
    )
    estimate = replace(pilot, model=model, fitted_blocks=calibration, limits_reached=frozenset())
    local = estimate.local_field(readings)
    predicted = estimate.predicted(local) + errors / np.maximum(count, 1)
    # The noise changes along a magnet, so only a reading's own tiles can call it an outlier.
    noise = replace(estimate_noise(local, predicted, model), trust=np.where(count, trust, 1))
    estimate = replace(estimate, fitted_blocks=calibration + declared)
    return Solution(candidate, estimate, FitResiduals(local, predicted, noise, pilot.least_noise))


def _corrected(readings: Readings, calibration: list[FittedBlock], first: Solution) -> Readings:
    """The readings as perfect probes would have taken them."""
    corrected = readings
    for _ in range(3 * bool(calibration)):  # The errors follow from the true field, and are small.
        local = _before_fit(corrected, corrected.vectors.T, first)
        change = sum(part.built.change(local, part.values) for part in calibration)
        corrected = replace(readings, values=(readings.values - change) * readings.read)
    return corrected


def _before_fit(readings: Readings, field: Array, first: Solution) -> LocalField:
    return LocalField(readings, first.estimate.model.frame, field)


def _moved(first: Solution, tile: Tile) -> Solution:
    """The first tile's prior, for another tile."""
    options = replace(first.candidate.options, calibrate_probes=False)
    candidate = replace(first.candidate, tile=tile, options=options)
    blocks = {block.name: block for block in candidate.field_blocks}
    active_sets = [
        o for o in first.estimate.active_sets if o.block.role in (Role.FIELD, Role.DECLARED)
    ]
    active_sets = [
        replace(active, block=blocks.get(active.block.name, active.block)) for active in active_sets
    ]
    return replace(
        first, candidate=candidate, estimate=replace(first.estimate, active_sets=active_sets)
    )


def _prior_alone(first: Solution, tile: Tile) -> Posterior:
    """The model of a hole in the survey."""
    active_sets = [o for o in _moved(first, tile).estimate.active_sets if o.block.role.is_field]
    parts = [
        FittedBlock(active, 0 * active.sigma, active.sigma)
        for active in active_sets
        if len(active.indices)
    ]
    sigma = np.concatenate([part.covariance_factor for part in parts])
    return replace(
        first.estimate.model,
        terms=tuple(part.built.terms for part in parts),
        coefficients=0 * sigma,
        covariance_root=np.diag(sigma),
        sources=(PRIOR,) * len(sigma),
    )


def _fitted(first: Solution, tile: Tile, readings: Readings) -> Solution:
    """One tile, with the first tile's prior if that suits it."""
    moved, noise, ones = _moved(first, tile), first.residuals.noise, np.ones(len(readings))
    candidate, active_sets, scatter = (
        moved.candidate,
        moved.estimate.active_sets,
        first.estimate.scatter,
    )
    usual = np.exp(np.log(noise.factor).mean(axis=1, keepdims=True)) * ones
    start = replace(Noise.plain(readings), factor=usual, correlation=noise.correlation)
    local = _before_fit(readings, np.outer(candidate.direction_guess(readings), ones), first)
    residuals = FitResiduals(local, 0 * usual, start, first.estimate.least_noise)
    # Readings of |B| and declared errors depend on the field, which takes a round to find.
    linear = candidate.options.direction is None and not first.estimate.with_role(Role.DECLARED)
    for number in range(SETTINGS.max_refinements):
        estimate = fit_active_sets(
            candidate, active_sets, None, residuals, scatter, tune_prior=False
        )
        last, residuals = residuals, FitResiduals.of(estimate, estimate.local_field(readings))
        if residuals.noise.close_to(last.noise) and (linear or number):
            break
        scatter = residuals.scatter
    # Tuning goes on from here. From scratch, it predicted a real dipole's plane half as well.
    found = Solution(candidate, estimate, residuals)
    return converge(found) if _unlike(residuals, first.residuals, usual) else found


def _unlike(own: FitResiduals, first: FitResiduals, usual: Array) -> bool:
    """Whether a tile leaves more than the first: as RMS, at its worst, or as any channel's pattern.

    The ends of an undulator do, since they have waves that its regular poles lack. `usual` (4, n)
    is the first tile's noise in each channel, over that of all.
    """
    readings = own.local.readings
    pulls = own.values * readings.weights / usual
    worst = np.abs(first.values * first.weights * ~first.noise.outliers).max()
    noise = np.sqrt(np.mean(first.values**2, axis=1))
    pattern = np.hypot(UNLIKE * first.correlated_rms_by_channel, PATTERNED * noise)
    return bool(
        readings.rms(pulls) > UNLIKE * first.scatter
        or np.abs(pulls * ~own.noise.outliers).max() > UNLIKE * worst
        or (own.correlated_rms_by_channel > pattern).any()
    )


def _drawn(model: Posterior, declared: list[FittedBlock], random: np.random.Generator) -> Posterior:
    """The model with the columns of its covariance's root that all tiles share.

    A declared error is the same error in every tile. The rest is independent, and is drawn.
    """
    root, sources = model.covariance_root, np.array(model.sources)
    errors = [part.built.error.source for part in declared for _ in part.values]
    own = root[:, ~np.isin(sources, [NOISE, PRIOR])]
    columns = [
        root[:, sources == name] @ random.normal(size=((sources == name).sum(), DRAWS)) / DRAWS**0.5
        for name in (NOISE, PRIOR)
    ]
    root = np.hstack([*columns, np.pad(own, [(0, 0), (0, len(errors) - own.shape[1])])])
    return replace(
        model, covariance_root=root, sources=(*[NOISE] * DRAWS, *[PRIOR] * DRAWS, *errors)
    )
