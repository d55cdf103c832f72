"""From readings to a solution: which rivals are tried, and when each is worth its time."""

from dataclasses import replace

import numpy as np

from helifield.errors import InputError
from helifield.fitting import contest as burdens
from helifield.fitting.blocks import Mask, Role
from helifield.fitting.contest import Burden, Challengers, contest, log
from helifield.fitting.estimate import Residuals
from helifield.fitting.frame import Cylinder, arm_angles, candidates
from helifield.fitting.gap import Tile, gap_frame, hardest
from helifield.fitting.given import Given
from helifield.fitting.progress import Progress
from helifield.fitting.readings import Readings
from helifield.fitting.rival import Rival
from helifield.fitting.settings import MIN_READINGS, PATTERNED, SETTINGS
from helifield.fitting.signs import sizes
from helifield.fitting.solution import Solution, begin, refine, settle, solve
from helifield.fitting.tiling import over_all_tiles
from helifield.model.frame import Frame
from helifield.terms.cylinder import Walls

# Shells of up to so many charges are tried at once: beside the series, and where those fail.
FEW_CHARGES, MANY_CHARGES = 160, 600
AROUND = 0.05  # of the field: more than a leaning probe reads around a solenoid's axis
THIN = 0.5  # A box that fills less of its cylinder is likely to have poles inside that.
FINER = 8  # times as many wavenumbers, such as an undulator needs


def explore(readings: Readings, given: Given) -> Solution:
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
    typical = readings[readings.sample(SETTINGS.typical)]
    small = typical[typical.sample(SETTINGS.samples[0])]
    frames = [Frame()] if given.axisymmetric else candidates(typical)
    cylinders = [Cylinder.around(points, frame) for frame in frames]

    def about_best_axis(cylinders: list[Cylinder], axisymmetric: bool) -> Solution:
        rivals = (Rival.about(c, axisymmetric, readings, typical, given) for c in cylinders)
        first, *others = (begin(rival, small) for rival in rivals)
        best = contest(first, lambda _: [(other, burdens.OTHER_AXIS) for other in others])
        return improved(settle(best))

    def asymmetry(symmetric: Solution) -> Challengers:
        if (
            not given.axisymmetric
            and symmetric.residuals.rms >= SETTINGS.misfit * typical.variation
        ):
            yield about_best_axis(cylinders, False), burdens.ASYMMETRY

    # Only readings in one plane through the axis need to be taken as axisymmetric: all others show
    # their asymmetry themselves.
    round_ones = [c for c in cylinders if given.axisymmetric or _may_be_round(typical, c)]
    if round_ones:
        return contest(about_best_axis(round_ones, True), asymmetry)
    return about_best_axis(cylinders, False)


def improved(settled: Solution) -> Solution:
    """With the instrument's errors, charges or finer waves, where they bear their burden."""
    return contest(
        settled, *CORRECTIONS, _cartesian, _sharp_points, _charges, _finer_waves, *CORRECTIONS
    )


def finish(first: Solution, progress: Progress) -> Solution:
    """Refine what `explore` found on ever larger samples, and last on all the readings."""
    readings, solution = first.rival.readings, first
    if len(first.rival.tiles) > 1:
        return over_all_tiles(first, progress)
    count = len(readings.places)
    if count <= SETTINGS.samples[0] and "terms" not in first.estimate.limits:
        return first
    for size in *(size for size in SETTINGS.samples[1:] if 2 * size < count), count:
        progress.stage(f"fitting {size:,} points")
        solution = refine(solution, readings[readings.sample(size)], progress.track)
    return contest(solution, *CORRECTIONS)  # More readings may show a fainter error.


def _calibration(holder: Solution) -> Challengers:
    """Calibrate the probes, as if the user had asked, if the residuals show any error of theirs."""
    rival, given = holder.rival, replace(holder.rival.given, calibrate_probes=True)
    if burden := _burden(holder, Role.PROBE):
        rival = replace(rival, name=f"{rival.name}, calibrated", given=given)
        if _possible(found := solve(rival, holder.sample, holder)):
            yield found, burden


def _scan_errors(holder: Solution) -> Challengers:
    """Correct the drift, and the errors of the rail and the arm, that the residuals show."""
    if burden := _burden(holder, Role.SCAN):
        names = [sign.part.offer.block.name for sign in holder.signs if sign.part.role is Role.SCAN]
        name, shown = (
            f"{holder.rival.name}, where {' and '.join(names)}",
            holder.rival.shown | {*names},
        )
        if _possible(
            found := solve(replace(holder.rival, name=name, shown=shown), holder.sample, holder)
        ):
            yield found, burden


CORRECTIONS = _calibration, _scan_errors


def _burden(holder: Solution, role: Role) -> Burden | None:
    """What a correction must prove. None if it is not worth a fit, or the mapper is declared."""
    if holder.rival.given.mapper is not None or holder.can_wait:
        return None
    explained, moved = sizes([sign for sign in holder.signs if sign.part.role is role])
    noise = min(burdens.CORRECTION.noise, float(np.hypot(1, moved / burdens.LEVERAGE)))
    burden = burdens.CORRECTION._replace(noise=noise)
    if holder.rival.setting.dimension < 3 and holder.rival.tile:
        # A leak leaves the main component as it was read, so any pattern may remain.
        return burdens.CORRECTION._replace(plain=0.0) if explained > 0.25 else None
    # The signs come from one linear step, so those that get half-way to the burden deserve more.
    return (
        burden if 2 * explained**2 > max(1 - burden.noise**-2, holder.residuals.pattern) else None
    )


def _possible(solution: Solution) -> bool:
    """Whether its errors are of a size that such instruments have."""
    parts = solution.estimate.effects
    beyond = [p.built.error.words for p in parts if p.built.extent(p.values) > p.built.error.most]
    if beyond:
        log.info(
            "Refused: %s. No instrument errs so much: %s.", solution.rival.name, "; ".join(beyond)
        )
    return not beyond


def _cartesian(series: Solution) -> Challengers:
    """Cartesian terms, for a plane, a line or a box that the series about an axis do not follow."""
    rival, setting = series.rival, series.rival.setting
    coil = rival.given.design or rival.given.ends  # These come with the series.
    if coil or not setting.top_order or series.exact:
        return
    limited, patterned = "terms" in series.estimate.limits, series.residuals.pattern > PATTERNED
    strained, frame = limited or patterned, gap_frame(rival.typical)
    if setting.dimension == 3:
        failed = series.misfit > SETTINGS.doubtful or (limited and patterned)
        filled = _filled(rival.typical, frame, setting.cylinder)
        strained = (failed and filled < 1) or (series.residuals.pattern > 0 and filled < THIN)
    if not strained:
        return
    readings = rival.readings
    tiles = Tile.covering(readings, frame)
    tile, cylinder = hardest(tiles, readings, frame), Cylinder.around(readings.places, frame)
    own = readings[tile.holds(frame.local(readings.points))]
    rival = Rival.about(cylinder, False, readings, rival.typical, rival.given)
    name = f"Cartesian terms in {len(tiles)} tiles"
    rival = replace(rival, name=name, seeks_ripple=False, tiles=tuple(tiles), tile=tile)
    found = contest(solve(rival, own[own.sample(SETTINGS.samples[1])]), _calibration)
    # Terms that still misfit rule out a smaller part, so they must gain as much as that would.
    yield found, burdens.CARTESIAN if found.misfit < SETTINGS.misfit else burdens.SMALLER_PART


def _filled(readings: Readings, frame: Frame, cylinder: Cylinder) -> float:
    """The volume of the points' box over that of their cylinder; infinite if an arm took them."""
    if 0 < arm_angles(readings.points, cylinder.frame) < len(readings) / 20:
        return np.inf
    box = np.prod(np.ptp(frame.local(readings.points), axis=0))
    return float(box / (2 * np.pi * cylinder.r_max**2 * cylinder.half_depth))


def _sharp_points(holder: Solution) -> Challengers:
    """A small sample can miss the few points beside a bolt. They join it if they stand out."""
    rival, estimate, small = holder.rival, holder.estimate, holder.sample
    if rival.tile or rival.setting.top_order < 2 or estimate.parameters >= SETTINGS.first_terms / 4:
        return
    more = rival.typical[rival.typical.sample(SETTINGS.samples[1])]
    if len(more) > len(small):
        sharp = _sharp(Residuals.of(estimate, estimate.local(more), holder.residuals.noise))
        known = np.isin(more.index, small.index)
        if (sharp & ~known).any():
            rival = replace(rival, name=f"{rival.name}, with the sharpest points", sharp=True)
            yield settle(Solution.of(rival, estimate, more[sharp | known])), Burden()


def _charges(series: Solution) -> Challengers:
    """Point charges in place of the higher orders."""
    rival = series.rival
    if not rival.tile and rival.setting.top_order > 1 and (rival.sharp or _wants_charges(series)):
        # Where the series fail, sources lie in their cylinder, and charges must carry the field.
        shell = FEW_CHARGES if series.misfit < SETTINGS.doubtful else MANY_CHARGES
        rival = replace(rival, name=f"{rival.name}, with charges", shell=shell)
        yield solve(rival, series.sample), burdens.CHARGES


def _finer_waves(holder: Solution) -> Challengers:
    """Where a misfit is left, start again with far finer waves."""
    if holder.misfit >= SETTINGS.misfit and not holder.rival.tile:
        rival = replace(holder.rival, name=f"{holder.rival.name}, with finer waves", depth=FINER)
        trial = begin(rival, holder.sample)
        promising = holder.noise_over(trial) > burdens.FINER_WAVES.noise
        yield settle(trial) if promising else trial, burdens.FINER_WAVES


def _may_be_round(readings: Readings, cylinder: Cylinder) -> bool:
    """Whether the points lie in one plane through the axis, and read next to no field around it."""
    x, y, _ = cylinder.frame.local(readings.points).T
    across = x + 1j * y
    along = np.exp(0.5j * np.angle(np.sum(across**2)))
    off = np.abs((across / along).imag).max()
    if off > max(SETTINGS.flat * cylinder.r_max, SETTINGS.line * cylinder.half_length):
        return False
    bx, by, _ = (readings.vectors @ cylinder.frame.rotation.T).T
    field, on_axis = (bx + 1j * by) / along, np.abs(across) <= SETTINGS.line * cylinder.half_length
    around = np.where(on_axis, np.abs(field), field.imag)
    return bool(np.sqrt(np.mean(around**2)) < AROUND * readings.strength)


def _sharp(residuals: Residuals) -> Mask:
    """The points whose residuals stand far above nearly all others, and are no outliers.

    A residual that no instrument could read is rounding, however it stands out.
    """
    pulls = np.abs(residuals.misses * residuals.weights) * ~residuals.noise.outliers
    usual = max(np.quantile(pulls[residuals.weights > 0], 0.995), residuals.least_noise)
    readable = np.abs(residuals.misses) > SETTINGS.exact * residuals.local.readings.strength
    return (pulls * readable).max(axis=0) > 2.5 * usual


def _wants_charges(solution: Solution) -> bool:
    """Whether the series leave a pattern or a peak, or spend their higher orders on one place."""
    estimate, residuals = solution.estimate, solution.residuals
    strained = "terms" in estimate.limits and solution.rival.region.parts
    peaked = estimate.parameters < SETTINGS.first_terms / 4 and _sharp(residuals).any()
    if strained or peaked or residuals.noise.correlation > PATTERNED:
        return True
    high = estimate.model.only(lambda terms: [n > 1 for _, n, _, _ in terms.modes], Walls)
    power = np.sort(np.sum(high.unchecked_field(solution.sample.points) ** 2, axis=1))
    return bool(power[-len(power) // 30 :].sum() > power.sum() / 2)
