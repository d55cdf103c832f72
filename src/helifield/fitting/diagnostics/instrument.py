"""Findings on the errors of the instrument that a fit corrected."""

from collections.abc import Iterator

import numpy as np

from helifield.fitting.instrument.passes import PassError
from helifield.fitting.instrument.probes import Probes
from helifield.fitting.instrument.scan import ScanError
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.columns import LocalField
from helifield.fitting.solver.fitted_block import FittedBlock, total_change
from helifield.posterior import sentences
from helifield.posterior.findings import Finding

# An error that is this many times the usual one earns a warning: of the scan, and of a probe.
LARGE_SCAN_ERROR = 25
LARGE_PROBE_ERROR = 3
# A probe's error is reported from so many standard deviations, which chance gives to no sensor.
SIGNIFICANT_SIGMAS = 5.0
# Enough points for the RMS of a correction.
RMS_POINTS = 5000


def on_scan_corrections(estimate: Estimate, local: LocalField) -> Iterator[Finding]:
    """The passes' lag, the drifts, and the errors of the rail and the arm, if they were plain."""
    plain = estimate.with_role(Role.POSSIBLE)
    for fitted in plain:
        if isinstance(fitted.built, PassError):
            yield sentences.passes_corrected(errors=[fitted.built.described(fitted.values)])
    corrections = [fitted for fitted in plain if isinstance(fitted.built, ScanError)]
    if not corrections:
        return
    local = local.at(local.readings.sample(RMS_POINTS))
    yield sentences.corrected(
        errors=[fitted.built.described(fitted.values) for fitted in corrections],
        moved=local.readings.rms(total_change(corrections, local)),
        large=any(_size_over_usual(fitted) > LARGE_SCAN_ERROR for fitted in corrections),
    )


def on_calibration(
    estimate: Estimate, probes: Probes, channel_names: tuple[str, ...], calibration_asked: bool
) -> Iterator[Finding]:
    """The probes' significant errors. A user who asked for them is told only of a lone probe's."""
    # Readings of |B| fix the scale, so one sensor's gain is then free, with none to compare it to.
    min_gains = 2 if probes.anchored else 1
    others = []
    for fitted in estimate.with_role(Role.CALIBRATION):
        if not _is_significant(fitted):
            continue
        is_large = _size_over_usual(fitted) > LARGE_PROBE_ERROR
        is_gain = fitted.built.error.source == "gain"
        if fitted.built.rigid:
            yield _on_turned_probe(fitted, is_large)
        elif probes.count == 1 and is_gain and len(fitted.values) >= min_gains:
            yield _on_sensor_gains(fitted, probes, channel_names, is_large)
        elif not calibration_asked:
            others.append(fitted.built.described(fitted.values))
    if others:
        yield sentences.calibrated(errors=others)


def _size_over_usual(fitted: FittedBlock) -> float:
    return fitted.built.extent(fitted.values) / fitted.built.error.usual


def _is_significant(fitted: FittedBlock) -> bool:
    """Whether the error of any one sensor is far beyond its standard deviation."""
    mapping = fitted.built.mapping
    errors = mapping @ fitted.values
    sigmas = np.linalg.norm(mapping @ fitted.covariance_factor, axis=-1)
    return bool((abs(errors) > SIGNIFICANT_SIGMAS * sigmas).any())


def _on_turned_probe(fitted: FittedBlock, is_large: bool) -> Finding:
    """A probe that is turned by the small vector w reads  B - w x B."""
    matrix = (fitted.built.mapping @ fitted.values).sum(axis=0)
    rotation_vector = np.array([matrix[1, 2], matrix[2, 0], matrix[0, 1]])
    angle = float(np.linalg.norm(rotation_vector))
    sigma = float(np.linalg.norm(fitted.values @ fitted.covariance_factor)) / angle
    axis = rotation_vector / angle
    return sentences.probe_turned(angle=angle, sigma=sigma, axis=axis.tolist(), large=is_large)


def _on_sensor_gains(
    fitted: FittedBlock, probes: Probes, names: tuple[str, ...], is_large: bool
) -> Finding:
    """The gains of a lone probe's sensors, over that of its main one."""
    response = fitted.built.response(fitted.values).sum(axis=0)
    gains = 1 + response.diagonal()
    main = probes.main
    measured = np.flatnonzero(probes.measured.any(axis=0))
    ratios = {names[axis]: gains[axis] / gains[main] for axis in measured if axis != main}
    return sentences.sensor_gains(gains=ratios, scale=names[main], large=is_large)
