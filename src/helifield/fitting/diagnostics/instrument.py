"""What a fit has to say about the errors of the instrument that it corrected."""

from collections.abc import Iterator

import numpy as np

from helifield.fitting.instrument.probes import Probes
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# An error that is this many times the usual one earns a warning.
UNLIKELY_SCAN, UNLIKELY_PROBE = 25, 3
SIGNIFICANT = 5.0  # standard deviations


def on_corrections(solution: Solution, asked: bool) -> Iterator[Finding]:
    """`asked` is whether the user asked for the probes to be calibrated."""
    estimate, local, probes = solution.estimate, solution.residuals.local, solution.candidate.probes
    if parts := estimate.with_role(Role.SCAN):
        local = local.at(local.readings.sample(5000))
        moved = local.readings.rms(np.sum([p.built.change(local, p.values) for p in parts], 0))
        large = any(_over_usual(part) > UNLIKELY_SCAN for part in parts)
        errors = [part.built.described(part.values) for part in parts]
        yield sentences.corrected(errors=errors, moved=moved, large=large)

    others = []
    for part in estimate.with_role(Role.CALIBRATION):
        source, large = part.built.error.source, _over_usual(part) > UNLIKELY_PROBE
        sigmas = np.linalg.norm(part.built.mapping @ part.covariance_factor, axis=-1)
        if not (abs(part.built.mapping @ part.values) > SIGNIFICANT * sigmas).any():
            continue
        if part.built.rigid:
            yield _turned(part, large)
        elif probes.count == 1 and source == "gain" and len(part.values) > probes.anchored:
            yield _gains(part, probes, local.readings.names, large)
        elif not asked:
            others.append(part.built.described(part.values))
    if others:
        yield sentences.calibrated(errors=others)


def _over_usual(part: FittedBlock) -> float:
    return part.built.extent(part.values) / part.built.error.usual


def _turned(part: FittedBlock, large: bool) -> Finding:
    """A probe that is turned by the small vector w reads B - w x B."""
    matrix = (part.built.mapping @ part.values).sum(axis=0)
    turn = np.array([matrix[1, 2], matrix[2, 0], matrix[0, 1]])
    angle = float(np.linalg.norm(turn))
    sigma = float(np.linalg.norm(part.values @ part.covariance_factor)) / angle
    return sentences.probe_turned(
        angle=angle, sigma=sigma, axis=(turn / angle).tolist(), large=large
    )


def _gains(part: FittedBlock, probes: Probes, names: tuple[str, ...], large: bool) -> Finding:
    gains = 1 + part.built.response(part.values).sum(axis=0).diagonal()
    others = np.flatnonzero(probes.measured.any(axis=0) & (np.arange(3) != probes.main))
    ratios = {names[axis]: gains[axis] / gains[probes.main] for axis in others}
    return sentences.sensor_gains(gains=ratios, scale=names[probes.main], large=large)
