"""Leave a plane's main component as it was read, without letting its errors grow off the passes.

In a plane, any pattern of the main component is a valid field. So a faint pattern from pass to pass
is most likely the instrument's, but the readings cannot show that plainly. By the fit's rule it
then stays in the field, and is part of the uncertainty. As a current-free field it would be a short
wave, which swings between the passes and grows quickly off the plane. So it is kept as a table.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded

from helifield.coordinates import Array, Mask
from helifield.fitting.bases.gap import Gap
from helifield.fitting.bases.planar import EVEN, ODD
from helifield.fitting.instrument.passes import LAG, Passes
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.noise.variance import main_channel
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import FittedBlock, total_change
from helifield.fitting.uncertainty.covariance import with_zero_mean_terms
from helifield.posterior import sentences
from helifield.posterior.budget import SHARED
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior
from helifield.terms.cartesian import MOST_WAVES, Cartesian
from helifield.terms.pass_pattern import PassPattern

# A lag is plain if it changes the readings by this fraction of the field, which is more than a fair
# instrument errs, and by this many times what is then left.
PLAIN_FRACTION = 1e-4
PLAIN_RATIO = 2.0
# The pattern's correlation along a pass is followed for so many steps.
MAX_LAG = 48
# Its spectrum must peak this many times above white noise, and so many of its own sigmas more.
LEAST_PEAK = 1.3
CHANCE_SIGMAS = 4.0
# Fitted parameters take noise out of the residuals. At least this fraction is taken to be left.
LEAST_FREEDOM = 0.2
# The white noise is at least this fraction of the spectrum's peak, which keeps the filter stable.
LEAST_NOISE = 1e-3
# A channel that turns by more than this (rad) from point to point has no one direction.
MAX_TURN = 1e-3
# The k h of the finest wave that a magnet could show: it is then 1e-7 of the field at the poles.
FINEST_REAL_WAVE = 16.0
# The table is stored in whole numbers, of which so many make its RMS.
QUANTA_IN_RMS = 100


def add_pass_pattern(model: Posterior, solution: Solution) -> tuple[Posterior, list[Finding]]:
    """The model with the pattern of its plane's passes, and the findings on the passes."""
    if not (solution.candidate.gap and solution.candidate.passes):
        return model, []
    channel = main_channel(solution.sample)
    is_kept = _keeps_pattern(solution, channel)

    plain = []
    faint = []
    for fitted in solution.estimate.with_role(Role.PASS):
        # Where the pattern is kept, only a lag counts as plainly the instrument's.
        may_be_plain = fitted.built.error is LAG or not is_kept
        if may_be_plain and _is_large(fitted, solution, channel):
            plain.append(fitted)
        else:
            faint.append(fitted)

    findings = []
    if plain:
        errors = [fitted.built.described(fitted.values) for fitted in plain]
        findings.append(sentences.passes_corrected(errors=errors))
    pattern = _faint_pattern(solution, faint, channel) if is_kept else None
    if pattern is None:
        return model, findings
    size = QUANTA_IN_RMS * pattern.quantum
    findings.append(sentences.pass_pattern(reading=solution.sample.names[channel], size=size))
    return _with_pattern(model, pattern, size, solution, channel), findings


def _keeps_pattern(solution: Solution, channel: int) -> bool:
    """Whether the survey is a plane without a declared mapper, whose `channel` does not turn."""
    candidate = solution.candidate
    turn = np.ptp(solution.residuals.local.directions[channel], axis=1).max()
    is_plane = candidate.domain.dimension == 2
    return bool(is_plane and candidate.options.mapper is None and turn < MAX_TURN)


def _is_large(fitted: FittedBlock, solution: Solution, channel: int) -> bool:
    """Whether an error changes the `channel` plainly, beside both the field and the residuals."""
    residuals = solution.residuals
    beside_field = PLAIN_FRACTION * solution.candidate.domain.strength
    beside_residuals = PLAIN_RATIO * _rms(residuals.values[channel])
    change = fitted.built.change(residuals.local, fitted.values)
    return _rms(change[channel]) > max(beside_field, beside_residuals)


def _faint_pattern(
    solution: Solution, faint: Sequence[FittedBlock], channel: int
) -> PassPattern | None:
    """The pattern in the `channel`'s residuals, once the `faint` errors are put back into them."""
    candidate = solution.candidate
    assert candidate.gap and candidate.passes
    residuals = solution.residuals
    left = residuals.values[channel] + total_change(faint, residuals.local)[channel]
    counts = (residuals.weights[channel] > 0) & ~residuals.noise.outliers[channel]
    points = solution.sample.points[counts]
    freedom = max(1 - solution.estimate.effective_parameters / len(points), LEAST_FREEDOM)
    return _pattern(candidate.passes, points, left[counts], candidate.gap.step, freedom)


def _with_pattern(
    model: Posterior, pattern: PassPattern, size: float, solution: Solution, channel: int
) -> Posterior:
    """The model with the `pattern` in its field, and with its RMS `size` (T) as an uncertainty."""
    gap = solution.candidate.gap
    assert gap
    direction = model.frame.rotation @ solution.residuals.local.directions[channel][:, 0]
    pattern = replace(pattern, direction=tuple(direction.tolist()))
    model = with_zero_mean_terms(model, pattern, np.ones((1, 1)), [SHARED])
    model.coefficients[-1] = 1.0

    parity = ODD if abs(direction[1]) > np.sqrt(0.5) else EVEN
    waves = _finest_waves(gap, solution.estimate.spectra[parity].distance, parity)
    return with_zero_mean_terms(model, waves, size * np.eye(waves.size), [SHARED] * waves.size)


def _finest_waves(gap: Gap, distance: float, parity: int) -> Cartesian:
    """Four waves that together have an even variance, and grow off the plane as a real field could.

    They stand for the part of the pattern that may be the magnet's after all, such as that of the
    joints between an undulator's blocks. The poles are at the `distance` (m).
    """
    period = 2 * np.pi * np.sqrt(2) * distance / FINEST_REAL_WAVE
    sine_and_cosine = (1, 2)
    codes = [
        2 * (MOST_WAVES * across + along) + (parity == EVEN)
        for across in sine_and_cosine
        for along in sine_and_cosine
    ]
    return Cartesian(tuple(codes), (period, period), 0.0, tuple(gap.center.tolist()))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _pattern(
    passes: Passes, points: Array, values: Array, step: float, freedom: float
) -> PassPattern | None:
    """The `values` (n,) at `points` (n, 3) without their white noise. None if that is all of them.

    The fit has left the fraction `freedom` of the noise in them.
    """
    z = passes.frame.local(points)[:, 2]
    node = np.rint((z - z.min()) / step).astype(int)
    nodes = max(node.max() + 1, 2)
    # The passes are laid end to end, with gaps that no correlation reaches across.
    stride = nodes + MAX_LAG
    cell = passes.nearest(points) * stride + node
    counts = np.bincount(cell, minlength=passes.tree.n * stride)
    means = np.bincount(cell, values, len(counts)) / np.maximum(counts, 1)

    spectrum = _spectrum(means, counts > 0)
    needed = LEAST_PEAK + CHANCE_SIGMAS * np.sqrt(MAX_LAG / np.count_nonzero(counts))
    if not spectrum.max() > needed * spectrum.mean() / freedom:
        return None
    # Gaps leak power to other waves, so the spectrum is taken again once they are filled.
    filled = np.where(counts > 0, means, _filtered(means, counts > 0, spectrum))
    spectrum = _spectrum(filled, np.arange(len(filled)) % stride < nodes)
    table = _filtered(means, counts > 0, spectrum).reshape(-1, stride)[:, :nodes]
    quantum = _rms(table) / QUANTA_IN_RMS
    whole_numbers = tuple(map(tuple, np.rint(table / quantum).astype(int).tolist()))
    across = tuple(passes.tree.data[:, 0].tolist())
    return PassPattern(across, float(z.min()), float(step), whole_numbers, quantum, (0.0, 1.0, 0.0))


def _spectrum(values: Array, is_read: Mask) -> Array:
    """The smoothed power spectrum of a series with gaps, from the covariance at each lag."""
    count = len(values)
    products = [values[lag:] @ values[: count - lag] for lag in range(MAX_LAG)]
    pairs = [np.sum(is_read[lag:] & is_read[: count - lag]) for lag in range(MAX_LAG)]
    return np.fft.hfft(_tapered(products / np.maximum(pairs, 1)), 4 * MAX_LAG)


def _tapered(covariances: Array) -> Array:
    """Those of the lags below MAX_LAG, times a window that keeps a spectrum from going negative."""
    lag = np.arange(MAX_LAG) / MAX_LAG
    bohman = (1 - lag) * np.cos(np.pi * lag) + np.sin(np.pi * lag) / np.pi
    return covariances[:MAX_LAG] * bohman


def _filtered(values: Array, is_read: Mask, spectrum: Array) -> Array:
    """Wiener's estimate  C (C + noise)^-1 values  of all but the white noise. It fills the gaps.

    The noise is the power of the finest waves. C has the falling envelope of the `spectrum`: beside
    a gap, the splines have taken fine waves for longer ones, and the table must be free to undo it.
    """
    half = spectrum[: len(spectrum) // 2 + 1]
    envelope = np.maximum.accumulate(half[::-1])[::-1]
    noise = max(envelope[-1], LEAST_NOISE * envelope[0])
    covariances = _tapered(np.fft.irfft(np.maximum(envelope - noise, 0)))
    band = np.repeat(covariances[:, None], len(values), axis=1)
    band[0] += np.where(is_read, noise, spectrum.max() / LEAST_NOISE**2)
    weights = solveh_banded(band, values, lower=True)
    return np.convolve(weights, np.append(covariances[:0:-1], covariances), mode="same")
