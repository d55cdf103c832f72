"""The systematic uncertainty: the instrument's part, beyond the errors that the fit corrects.

Each step returns the model with its share of the uncertainty, and the findings that say so.
"""

from collections.abc import Sequence

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.instrument.probes import ENTRIES
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.iteration.suspected_errors import SuspectedError, explained_rms
from helifield.fitting.solver.blocks import Role
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.fitting.uncertainty.common_mode import (
    GAIN,
    as_sensors,
    common_modes,
    sensor_directions,
    with_common_modes,
)
from helifield.fitting.uncertainty.correlated_noise import worst_group_noise
from helifield.fitting.uncertainty.covariance import (
    narrowed_factor,
    rms_uncertainty,
    with_coefficient_errors,
)
from helifield.posterior import sentences
from helifield.posterior.budget import SHARED
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior
from helifield.surveys.mapper import Mapper

# A declared error is beyond its tolerance, and not just unlucky, at this many times that.
BEYOND_TOLERANCE = 3.0
# A computed map has faint patterns of its own, from its mesh. So an exact instrument is doubted
# only if the suspects explain this fraction of the residuals' variance.
MIN_EXPLAINED_VARIANCE = 0.17


def add_systematic_errors(
    model: Posterior, solution: Solution, calibration_asked: bool
) -> tuple[Posterior, list[Finding]]:
    """The model with all its systematic uncertainty, and the findings about that.

    `calibration_asked` is whether the user, and not the fit, chose to calibrate the probes.
    """
    model, on_suspects = _add_suspected_errors(model, solution)
    model, on_groups = _add_group_noise(model, solution)
    model, on_gain = _add_common_modes(model, solution, calibration_asked)
    return model, [*on_suspects, *on_groups, *on_gain]


def _add_suspected_errors(model: Posterior, solution: Solution) -> tuple[Posterior, list[Finding]]:
    """Add the change that correcting each suspected error would make to the field."""
    mapper = solution.candidate.options.mapper
    residuals = solution.residuals
    suspects = solution.suspected_errors
    is_computed_map = mapper == Mapper()
    if is_computed_map and explained_rms(suspects) ** 2 < MIN_EXPLAINED_VARIANCE:
        suspects = []
    factors = _factors_by_source(suspects, residuals.pattern_fraction)
    for source, factor in factors.items():
        model = with_coefficient_errors(model, factor, source)

    reported = _beyond_tolerance(solution.estimate) + [suspect.fitted for suspect in suspects]
    if not reported:
        return model, []
    errors = [fitted.built.described(fitted.values) for fitted in reported]
    if mapper is not None:
        return model, [sentences.beyond_tolerance(errors=errors)]
    moved = rms_uncertainty(solution.estimate.model, np.hstack(list(factors.values())))
    return model, [sentences.doubt(errors=errors, moved=moved, large=moved > residuals.rms)]


def _factors_by_source(
    suspects: Sequence[SuspectedError], pattern_fraction: float
) -> dict[str, Array]:
    """By source, the covariance factor (terms, any) of the field's error if the suspects are real.

    They are the less likely to be, the less they explain of the residuals' `pattern_fraction`.
    """
    by_source: dict[str, list[SuspectedError]] = {}
    for suspect in suspects:
        by_source.setdefault(suspect.fitted.built.error.source, []).append(suspect)
    explained = explained_rms(suspects) ** 2
    factors = {}
    for source, members in by_source.items():
        factor = np.sum([_field_error(suspect) for suspect in members], axis=0)
        factors[source] = narrowed_factor(factor) * explained / max(pattern_fraction, explained)
    return factors


def _field_error(suspect: SuspectedError) -> Array:
    """The change in the coefficients: a column for the error's value, and its uncertainty's."""
    fitted = suspect.fitted
    return suspect.coefficient_shift @ np.c_[fitted.values, fitted.covariance_factor]


def _beyond_tolerance(estimate: Estimate) -> list[FittedBlock]:
    """The declared errors that came out far larger than their tolerances."""
    return [
        fitted
        for fitted in estimate.with_role(Role.DECLARED)
        if np.linalg.norm(fitted.values) > BEYOND_TOLERANCE * np.linalg.norm(fitted.active.sigma)
    ]


def _add_group_noise(model: Posterior, solution: Solution) -> tuple[Posterior, list[Finding]]:
    """Add the noise that the readings of a probe, a pass, a plane or a file share."""
    # With splines, what a pass shares is among the nuisance parameters.
    if solution.is_exact or solution.candidate.gap:
        return model, []
    noise = worst_group_noise(solution.estimate, solution.residuals)
    if noise is None:
        return model, []
    size = rms_uncertainty(solution.estimate.model, noise.factor)
    finding = sentences.shared_noise(group=noise.group, size=size)
    return with_coefficient_errors(model, noise.factor, SHARED), [finding]


def _add_common_modes(
    model: Posterior, solution: Solution, calibration_asked: bool
) -> tuple[Posterior, list[Finding]]:
    """Add the errors that all sensors share. Warn of a likely shared gain that is left out."""
    candidate = solution.candidate
    estimate = solution.estimate
    sound_axes = candidate.sound_axes(solution.residuals.noise)
    field_direction = candidate.direction_guess(solution.sample)
    sensors = as_sensors(candidate.probes, sound_axes, field_direction)

    # A user who asks for a calibration takes the probes to be right on average, unless told more.
    if calibration_asked or candidate.options.mapper is not None:
        scattered = [fitted.built.error.source for fitted in _beyond_tolerance(estimate)]
    else:
        scattered = list(ENTRIES)
    modes = common_modes(sensors, estimate.nuisances, candidate.mapper, scattered)
    directions = sensor_directions(sound_axes, field_direction)
    model = with_common_modes(model, estimate.model, modes, directions)

    if calibration_asked and not modes.sigmas[GAIN]:
        from_scatter = common_modes(sensors, estimate.nuisances, Mapper(), scattered=["gain"])
        gain_sigma = from_scatter.sigmas[GAIN]
        field_sigma = gain_sigma * candidate.domain.strength
        if field_sigma > solution.residuals.rms:
            return model, [sentences.shared_gain(share=gain_sigma, field=field_sigma)]
    return model, []
