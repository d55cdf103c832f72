"""From readings to a solution: which rivals are tried, and when each is worth its time."""

from dataclasses import replace

import numpy as np

from helifield.coordinates import Mask
from helifield.errors import InputError
from helifield.fitting.bases.gap import Tile, gap_frame, hardest
from helifield.fitting.inputs.axes import Cylinder, arm_angles, candidate_frames
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.iteration.candidate import Candidate
from helifield.fitting.iteration.estimate import FitResiduals
from helifield.fitting.iteration.solution import Solution, begin, refine, settle, solve
from helifield.fitting.iteration.suspected_errors import sizes
from helifield.fitting.iteration.tiling import over_all_tiles
from helifield.fitting.progress import Progress
from helifield.fitting.selection import criteria as criteria
from helifield.fitting.selection.criteria import Criterion, Proposals, log, select_model
from helifield.fitting.settings import MIN_READINGS, PATTERNED, SETTINGS
from helifield.fitting.solver.blocks import Role
from helifield.posterior.frame import Frame
from helifield.terms.cylinder import Walls

# Shells of up to so many charges are tried at once: beside the series, and where those fail.
FEW_CHARGES, MANY_CHARGES = 160, 600
AROUND = 0.05  # of the field: more than a leaning probe reads around a solenoid's axis
THIN = 0.5  # A box that fills less of its cylinder is likely to have poles inside that.
FINER = 8  # times as many wavenumbers, such as an undulator needs


def explore(readings: Readings, options: Options) -> Solution:
    """The best model of a small sample."""
    if readings.count < MIN_READINGS:
        raise InputError(
            f"A fit needs at least {MIN_READINGS} readings, and there are {readings.count}. Use "
            "more points or a wider region."
        )
    if not np.ptp(points := readings.places, axis=0).any():
        raise InputError(
            "All readings were taken at one point. Check the columns of the positions."
        )
    typical = readings[readings.sample(SETTINGS.typical_points)]
    small = typical[typical.sample(SETTINGS.sample_sizes[0])]
    frames = [Frame()] if options.axisymmetric else candidate_frames(typical)
    cylinders = [Cylinder.around(points, frame) for frame in frames]

    def about_best_axis(cylinders: list[Cylinder], axisymmetric: bool) -> Solution:
        candidates = (
            Candidate.about(c, axisymmetric, readings, typical, options) for c in cylinders
        )
        first, *others = (begin(candidate, small) for candidate in candidates)
        best = select_model(first, lambda _: [(other, criteria.OTHER_AXIS) for other in others])
        return improved(settle(best))

    def asymmetry(symmetric: Solution) -> Proposals:
        if (
            not options.axisymmetric
            and symmetric.residuals.rms >= SETTINGS.max_misfit * typical.variation
        ):
            yield about_best_axis(cylinders, False), criteria.ASYMMETRY

    # Only readings in one plane through the axis need to be taken as axisymmetric: all others show
    # their asymmetry themselves.
    round_ones = [c for c in cylinders if options.axisymmetric or _may_be_round(typical, c)]
    if round_ones:
        return select_model(about_best_axis(round_ones, True), asymmetry)
    return about_best_axis(cylinders, False)


def improved(settled: Solution) -> Solution:
    """With the instrument's errors, charges or finer waves, where they bear their burden."""
    return select_model(
        settled, *CORRECTIONS, _cartesian, _sharp_points, _charges, _finer_waves, *CORRECTIONS
    )


def finish(first: Solution, progress: Progress) -> Solution:
    """Refine what `explore` found on ever larger samples, and last on all the readings."""
    readings, solution = first.candidate.readings, first
    if len(first.candidate.tiles) > 1:
        return over_all_tiles(first, progress)
    count = len(readings.places)
    if count <= SETTINGS.sample_sizes[0] and "terms" not in first.estimate.limits:
        return first
    for size in *(size for size in SETTINGS.sample_sizes[1:] if 2 * size < count), count:
        progress.stage(f"fitting {size:,} points")
        solution = refine(solution, readings[readings.sample(size)], progress.track)
    return select_model(solution, *CORRECTIONS)  # More readings may show a fainter error.


def _calibration(best: Solution) -> Proposals:
    """Calibrate the probes, as if the user had asked, if the residuals show any error of theirs."""
    candidate, options = best.candidate, replace(best.candidate.options, calibrate_probes=True)
    if criterion := _burden(best, Role.PROBE):
        candidate = replace(candidate, name=f"{candidate.name}, calibrated", options=options)
        if _possible(found := solve(candidate, best.sample, best)):
            yield found, criterion


def _scan_errors(best: Solution) -> Proposals:
    """Correct the drift, and the errors of the rail and the arm, that the residuals show."""
    if criterion := _burden(best, Role.SCAN):
        names = [
            sign.part.active.block.name
            for sign in best.suspected_errors
            if sign.part.role is Role.SCAN
        ]
        name, shown = (
            f"{best.candidate.name}, where {' and '.join(names)}",
            best.candidate.shown | {*names},
        )
        if _possible(
            found := solve(replace(best.candidate, name=name, shown=shown), best.sample, best)
        ):
            yield found, criterion


CORRECTIONS = _calibration, _scan_errors


def _burden(best: Solution, role: Role) -> Criterion | None:
    """What a correction must prove. None if it is not worth a fit, or the mapper is declared."""
    if best.candidate.options.mapper is not None or best.can_wait:
        return None
    explained, moved = sizes([sign for sign in best.suspected_errors if sign.part.role is role])
    noise = min(criteria.CORRECTION.noise, float(np.hypot(1, moved / criteria.LEVERAGE)))
    criterion = criteria.CORRECTION._replace(noise=noise)
    if best.candidate.domain.dimension < 3 and best.candidate.tile:
        # A leak leaves the main component as it was read, so any pattern may remain.
        return criteria.CORRECTION._replace(plain=0.0) if explained > 0.25 else None
    # The signs come from one linear step, so those that get half-way to the burden deserve more.
    return (
        criterion
        if 2 * explained**2 > max(1 - criterion.noise**-2, best.residuals.pattern)
        else None
    )


def _possible(solution: Solution) -> bool:
    """Whether its errors are of a size that such instruments have."""
    parts = solution.estimate.nuisances
    beyond = [p.built.error.words for p in parts if p.built.extent(p.values) > p.built.error.most]
    if beyond:
        log.info(
            "Refused: %s. No instrument errs so much: %s.",
            solution.candidate.name,
            "; ".join(beyond),
        )
    return not beyond


def _cartesian(series: Solution) -> Proposals:
    """Cartesian terms, for a plane, a line or a box that the series about an axis do not follow."""
    candidate, domain = series.candidate, series.candidate.domain
    coil = candidate.options.design or candidate.options.ends  # These come with the series.
    if coil or not domain.top_order or series.exact:
        return
    limited, patterned = "terms" in series.estimate.limits, series.residuals.pattern > PATTERNED
    strained, frame = limited or patterned, gap_frame(candidate.typical)
    if domain.dimension == 3:
        failed = series.misfit > SETTINGS.slight_misfit or (limited and patterned)
        filled = _filled(candidate.typical, frame, domain.cylinder)
        strained = (failed and filled < 1) or (series.residuals.pattern > 0 and filled < THIN)
    if not strained:
        return
    readings = candidate.readings
    tiles = Tile.covering(readings, frame)
    tile, cylinder = hardest(tiles, readings, frame), Cylinder.around(readings.places, frame)
    own = readings[tile.holds(frame.local(readings.points))]
    candidate = Candidate.about(cylinder, False, readings, candidate.typical, candidate.options)
    name = f"Cartesian terms in {len(tiles)} tiles"
    candidate = replace(candidate, name=name, seeks_ripple=False, tiles=tuple(tiles), tile=tile)
    found = select_model(solve(candidate, own[own.sample(SETTINGS.sample_sizes[1])]), _calibration)
    # Terms that still misfit rule out a smaller part, so they must gain as much as that would.
    yield found, criteria.CARTESIAN if found.misfit < SETTINGS.max_misfit else criteria.SMALLER_PART


def _filled(readings: Readings, frame: Frame, cylinder: Cylinder) -> float:
    """The volume of the points' box over that of their cylinder; infinite if an arm took them."""
    if 0 < arm_angles(readings.points, cylinder.frame) < len(readings) / 20:
        return np.inf
    box = np.prod(np.ptp(frame.local(readings.points), axis=0))
    return float(box / (2 * np.pi * cylinder.r_max**2 * cylinder.half_depth))


def _sharp_points(best: Solution) -> Proposals:
    """A small sample can miss the few points beside a bolt. They join it if they stand out."""
    candidate, estimate, small = best.candidate, best.estimate, best.sample
    if (
        candidate.tile
        or candidate.domain.top_order < 2
        or estimate.parameters >= SETTINGS.max_first_terms / 4
    ):
        return
    more = candidate.typical[candidate.typical.sample(SETTINGS.sample_sizes[1])]
    if len(more) > len(small):
        sharp = _sharp(FitResiduals.of(estimate, estimate.local(more), best.residuals.noise))
        known = np.isin(more.index, small.index)
        if (sharp & ~known).any():
            candidate = replace(
                candidate, name=f"{candidate.name}, with the sharpest points", sharp=True
            )
            yield settle(Solution.of(candidate, estimate, more[sharp | known])), Criterion()


def _charges(series: Solution) -> Proposals:
    """Point charges in place of the higher orders."""
    candidate = series.candidate
    if (
        not candidate.tile
        and candidate.domain.top_order > 1
        and (candidate.sharp or _wants_charges(series))
    ):
        # Where the series fail, sources lie in their cylinder, and charges must carry the field.
        shell = FEW_CHARGES if series.misfit < SETTINGS.slight_misfit else MANY_CHARGES
        candidate = replace(candidate, name=f"{candidate.name}, with charges", shell=shell)
        yield solve(candidate, series.sample), criteria.CHARGES


def _finer_waves(best: Solution) -> Proposals:
    """Where a misfit is left, start again with far finer waves."""
    if best.misfit >= SETTINGS.max_misfit and not best.candidate.tile:
        candidate = replace(
            best.candidate, name=f"{best.candidate.name}, with finer waves", depth=FINER
        )
        trial = begin(candidate, best.sample)
        promising = best.noise_over(trial) > criteria.FINER_WAVES.noise
        yield settle(trial) if promising else trial, criteria.FINER_WAVES


def _may_be_round(readings: Readings, cylinder: Cylinder) -> bool:
    """Whether the points lie in one plane through the axis, and read next to no field around it."""
    x, y, _ = cylinder.frame.local(readings.points).T
    across = x + 1j * y
    along = np.exp(0.5j * np.angle(np.sum(across**2)))
    off = np.abs((across / along).imag).max()
    if off > max(
        SETTINGS.plane_thickness * cylinder.r_max, SETTINGS.line_thickness * cylinder.half_length
    ):
        return False
    bx, by, _ = (readings.vectors @ cylinder.frame.rotation.T).T
    field, on_axis = (
        (bx + 1j * by) / along,
        np.abs(across) <= SETTINGS.line_thickness * cylinder.half_length,
    )
    around = np.where(on_axis, np.abs(field), field.imag)
    return bool(np.sqrt(np.mean(around**2)) < AROUND * readings.strength)


def _sharp(residuals: FitResiduals) -> Mask:
    """The points whose residuals stand far above nearly all others, and are no outliers.

    A residual that no instrument could read is rounding, however it stands out.
    """
    pulls = np.abs(residuals.misses * residuals.weights) * ~residuals.noise.outliers
    usual = max(np.quantile(pulls[residuals.weights > 0], 0.995), residuals.least_noise)
    readable = (
        np.abs(residuals.misses) > SETTINGS.exact_residual * residuals.local.readings.strength
    )
    return (pulls * readable).max(axis=0) > 2.5 * usual


def _wants_charges(solution: Solution) -> bool:
    """Whether the series leave a pattern or a peak, or spend their higher orders on one place."""
    estimate, residuals = solution.estimate, solution.residuals
    strained = "terms" in estimate.limits and solution.candidate.region.parts
    peaked = estimate.parameters < SETTINGS.max_first_terms / 4 and _sharp(residuals).any()
    if strained or peaked or residuals.noise.correlation > PATTERNED:
        return True
    high = estimate.model.only(lambda terms: [n > 1 for _, n, _, _ in terms.modes], Walls)
    power = np.sort(np.sum(high.unchecked_field(solution.sample.points) ** 2, axis=1))
    return bool(power[-len(power) // 30 :].sum() > power.sum() / 2)
