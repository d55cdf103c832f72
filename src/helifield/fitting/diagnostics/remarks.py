"""What a fit has to say about the readings that it used, left out or lacked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from helifield.errors import InputError
from helifield.fitting.inputs.readings import MODULUS, line_of, place
from helifield.fitting.instrument.calibration import response_table
from helifield.fitting.iteration.estimate import Limit
from helifield.fitting.iteration.solution import Solution
from helifield.fitting.noise.outliers import NEIGHBOURS
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.fitting.uncertainty.null_space import Completed
from helifield.posterior import budget, sentences
from helifield.posterior.findings import FAULT, NOTE, Finding
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import points_of
from helifield.surveys.mapper import Mapper
from helifield.surveys.repeats import contradictions
from helifield.surveys.symmetry import wrong_signs

LISTED = 5


def attached(model: Posterior, findings: Sequence[Finding], solution: Solution) -> Posterior:
    """The model with its findings, its verdict, its probes and its chi-square."""
    candidate, residuals, readings = solution.candidate, solution.residuals, solution.sample
    kept = (residuals.weights > 0) & ~residuals.noise.outliers
    probes = replace(candidate.probes, measured=candidate.sound_axes(residuals.noise))
    model = replace(
        model,
        n_readings=int(kept.sum()),
        chi_square=float(np.sum((residuals.values * readings.weights)[kept] ** 2)),
        probes=response_table(
            probes, solution.estimate.nuisances, candidate.options.mapper or Mapper()
        ),
        findings=tuple(findings),
        warnings=tuple(str(each) for each in findings if each.severity != NOTE),
        notes=tuple(str(each) for each in findings if each.severity == NOTE),
        trusted=all(each.severity != FAULT for each in findings),
        measured=readings.measured,
    )
    summary = budget.summary(model)
    return replace(model, verdict=sentences.verdict(findings, str(model.region), *summary))


def refuse_if_useless(survey: xr.Dataset, solution: Solution, cause: Finding | None) -> None:
    """Raise an error for a model that explains next to nothing of its readings."""
    readings = solution.sample
    misses, size = (
        readings.values - solution.residuals.predicted,
        np.abs(readings.values[readings.read]).mean(),
    )
    if size and np.abs(misses)[readings.read].mean() > 0.85 * size:
        sizes = readings.rms(readings.values), readings.rms(misses)
        raise InputError(sentences.no_model(place(survey), *sizes, cause))


def on_rows(survey: xr.Dataset, swap: Finding | None) -> Iterator[Finding]:
    """Rows that contradict each other, as repeats or as mirror images."""
    if repeats := contradictions(survey):
        rows = zip(repeats.pairs[0], repeats.values, strict=True)
        yield sentences.contradictions(
            count=len(repeats.pairs),
            total=repeats.repeated,
            reading=repeats.reading,
            pair=[{"place": line_of(survey, row), "value": value} for row, value in rows],
            widespread=repeats.widespread,
            where=survey.attrs.get("where"),
        )
    # Swapped columns of a symmetric map have each other's signs.
    for name, where, count, row, value in [] if swap else wrong_signs(survey):
        line, point = line_of(survey, row), (points_of(survey)[row].round(9) + 0.0).tolist()
        yield sentences.mirrored_wrongly(
            component=name, where=where, count=count, place=line, point=point, value=value
        )


def on_misfit(solution: Solution, cause: Finding | None) -> Iterator[Finding]:
    """What the residuals of a finished fit say, if they are more than noise."""
    residuals = solution.residuals
    left, share = residuals.rms, residuals.rms / solution.candidate.domain.variation
    if cause:
        yield cause
    elif solution.misfit > SETTINGS.max_misfit:
        # The place is the one whose neighbours miss most, so that no lone outlier is named.
        points, squares = solution.sample.points, residuals.values**2 * ~residuals.noise.outliers
        channel, some = (
            squares.sum(axis=1).argmax(),
            solution.sample.sample(SETTINGS.typical_points),
        )
        ranks = range(1, min(NEIGHBOURS, len(points)) + 1)
        near = solution.sample.tree.query(points[some], ranks)[1]
        sizes = np.sqrt(squares[channel, near].mean(axis=1))
        worst = {"size": sizes.max(), "place": points[some[sizes.argmax()]]}
        yield sentences.misfit(
            left=left, share=share, component=solution.sample.names[channel], **worst
        )
    elif _patterned(solution) and not solution.has_curl:
        yield sentences.patterned(left=left, share=share, shared=residuals.correlated_rms)
    if solution.has_curl and not cause:
        yield sentences.curl(shared=residuals.correlated_rms)


def on_survey(survey: xr.Dataset, solution: Solution, completed: Completed) -> Iterator[Finding]:
    """Its probes, shape, outliers and ripple. The solution's readings are the whole survey's."""
    faulty, limits = solution.residuals.noise.faulty.any(axis=1), solution.estimate.limits_reached
    if faulty.any():
        names = np.array(solution.sample.labels)[faulty].tolist()
        yield sentences.faulty_probes(names=names, share=SETTINGS.faulty_gain)
    yield from _on_shape(completed, solution)
    yield from _on_unseen(completed, solution)
    yield from _on_outliers(survey, solution)
    if Limit.TERMS in limits and not solution.candidate.tile:
        # White residuals show that the terms that were left out are too faint to matter.
        yield sentences.term_limit(most=SETTINGS.max_terms, matters=_patterned(solution))
    if limits & {Limit.ITERATIONS, Limit.TUNING_STEPS}:
        yield sentences.unsettled(rounds=Limit.ITERATIONS in limits)

    model, options = completed.model, solution.candidate.options
    for family, coefficients in model.ripples():
        m, n = family.modes[np.argmax(np.hypot(coefficients[0::2], coefficients[1::2]))]
        hand, pitch = None if not n else "right" if m > 0 else "left", 2 * np.pi / family.wavenumber
        yield sentences.ripple(pitch=pitch, handedness=hand, given=bool(options.pitches))
    if (options.pitches and not model.ripples()) or (options.ends and model.axisymmetric):
        yield sentences.pitch_unused(axisymmetric=model.axisymmetric)


def on_weights(solution: Solution) -> Iterator[Finding]:
    noise, readings = solution.residuals.noise, solution.sample
    if readings.weighted and solution.estimate.scatter**2 > 2:
        yield sentences.sigmas_scaled(factor=solution.estimate.scatter)
    if noise.jitter and not solution.is_exact:
        yield sentences.jitter(size=noise.jitter)
    ratios = np.sqrt(noise.own / np.median(noise.own))
    unlike = [
        {
            "sensor": readings.names[axis]
            + f" of probe {readings.labels[probe]}" * (readings.probes > 1),
            "ratio": ratios[probe, axis],
        }
        for probe, axis in np.argwhere(np.abs(np.log(ratios)) > np.log(3))
    ]
    if unlike:
        yield sentences.unlike_noise(sensors=unlike[: 2 * LISTED], count=len(unlike))


def _patterned(solution: Solution) -> bool:
    return solution.residuals.noise.correlation > PATTERNED and not solution.is_exact


def _on_shape(completed: Completed, solution: Solution) -> Iterator[Finding]:
    model, points = completed.model, solution.sample.points
    if completed.reach is not None:
        shape = "in one z plane" if not np.ptp(points[:, 2]).round(9) else "in one plane"
        if solution.candidate.domain.dimension < 2:
            shape = (
                "on the axis" if model.axisymmetric or not points[:, :2].any() else "on one line"
            )
        yield sentences.flat(
            shape=shape, reach=completed.reach, share=SETTINGS.off_plane_uncertainty
        )
    if len(model.region.parts) > 1:
        yield sentences.clusters(count=len(model.region.parts))
    if model.axisymmetric:
        yield sentences.axisymmetric(axis=str(model.frame))
    elif model.frame != Frame():
        yield sentences.own_axis(axis=str(model.frame))


def _on_unseen(completed: Completed, solution: Solution) -> Iterator[Finding]:
    """A warning wherever the survey leaves an uncertainty far above the readings' own scatter."""
    model, rms, readings = completed.model, solution.residuals.rms, solution.sample
    inside = model.region.fill(budget.POINTS).xyz()
    # What the instrument's errors add is no fault of the points' places.
    own = np.isin(model.sources, [budget.NOISE, budget.PRIOR])
    sigma = replace(model, covariance_root=model.covariance_root[:, own]).unchecked_uncertainty(
        inside
    )
    floor = max(3 * rms, SETTINGS.exact_residual * solution.candidate.domain.strength)
    poor = np.quantile(sigma, 0.95, axis=0) > floor
    if readings.read[:MODULUS].any(axis=1).sum() < 3 and not model.axisymmetric and poor.any():
        sizes = np.sqrt(np.mean(sigma**2, axis=0))
        sigmas = {f"B{'xyz'[i]}": sizes[i] for i in np.flatnonzero(poor)}
        yield sentences.unmeasured(read=readings.measured, sigmas=sigmas)
    elif poor.any() and completed.reach is None:
        worst = inside[sigma.max(axis=1).argmax()]
        yield sentences.aliasing(sigma=sigma.max(), place=worst.tolist(), scatter=rms)
    if completed.aliased:
        yield sentences.aliased_orders(azimuths=sum(completed.aliased), orders=completed.aliased)


def _on_outliers(survey: xr.Dataset, solution: Solution) -> Iterator[Finding]:
    residuals, readings = solution.residuals, solution.sample
    channels, points = np.nonzero(residuals.noise.outliers)
    misses = (readings.values - residuals.predicted)[channels, points]
    worst = [
        {
            "place": line_of(survey, readings.index[points[i]]),
            "reading": readings.names[channels[i]],
            "miss": misses[i],
        }
        for i in np.argsort(-np.abs(misses))[:LISTED]
    ]
    if worst:
        yield sentences.outliers(count=len(points), total=readings.count, worst=worst)
