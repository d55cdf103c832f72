"""Draws from a model's posterior, and the uncertainty that they give to any number."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from helifield.coordinates import Array, chunks
from helifield.errors import InputError
from helifield.posterior.budget import MISFIT, NOISE, column_sources, source_names
from helifield.posterior.posterior import Posterior
from helifield.terms.base import Terms, fields_of
from helifield.terms.misfit import Misfit
from helifield.threads import one_thread

DRAWS = 400  # A sigma from these is itself good to 3.5%.
MOST_SAMPLES = 100_000  # that a user may ask for
CHUNK = 512  # points at a time, which bounds the memory of the terms' tables
REGION_POINTS = 800  # that stand for the region; more would be slower and hardly change a mean
# A component whose uncertainty passes this share of the field was, in effect, not measured.
UNSEEN = 0.05
# Variances within this factor of each other are alike: it is a factor of ten in sigma.
ALIKE_VARIANCE = 100
# A fit keeps a term only once it stands about this many sigmas clear of zero.
DETECTION_SIGMAS = 3
# The longest wave of the misfit, and the bound on its shortest, over the length of the region.
LONGEST_WAVE = 10
WAVES_IN_LENGTH = 50
TINY = 1e-300  # keeps a divisor, or the argument of a sign, away from zero


class Measured(NamedTuple):
    """A result and its uncertainty. Both are NaN if the survey does not determine it.

    Attributes
    ----------
    value : float or ndarray
        The result.
    sigma : float or ndarray
        One standard deviation, in the shape and the unit of `value`.
    """

    value: Any
    sigma: Any


def measured(values: Array, further: Array | float = 0.0) -> Measured:
    """The fit's value of a quantity, with the scatter of the draws as its sigma.

    The scatter is taken about the fit's value, so that it holds any bias of the draws too.

    Parameters
    ----------
    values : ndarray, shape (1 + draws, ...)
        The quantity for the fit, and then for each draw.
    further : float or ndarray
        Another error, which is added in quadrature.
    """
    fitted = values[0]
    deviations = values[1:] - fitted
    scatter = np.sqrt(np.mean(deviations**2, axis=0))
    sigma = np.hypot(scatter, further)
    if values.ndim == 1:
        return Measured(float(fitted), float(sigma))
    return Measured(fitted, sigma)


def unknown(*shape: int) -> Measured:
    """A result of this shape that the survey does not determine."""
    if not shape:
        return Measured(np.nan, np.nan)
    return Measured(np.full(shape, np.nan), np.full(shape, np.nan))


def dropped_terms_error(sigma: Any, sensitivity: Any) -> Any:
    """The error to add in quadrature for terms that the fit left out.

    A fit drops the terms that it finds no sign of, and then its draws lack them too. That shows as
    a `sigma` of the draws below the `sensitivity`, which is the least sigma that the noise allows.
    Up to DETECTION_SIGMAS times the sensitivity may then have been missed.
    """
    missing_variance = np.maximum(sensitivity**2 - 2 * sigma**2, 0)
    return DETECTION_SIGMAS * np.sqrt(missing_variance)


class ErrorModes(NamedTuple):
    """A model's whole uncertainty, as independent fields of one sigma each.

    Column j of the covariance `factor` (terms, modes) holds the coefficients of the `terms` in
    mode j, and `sources` (modes,) names its source in the budget.
    """

    terms: tuple[Terms, ...]
    factor: Array
    sources: np.ndarray


def error_modes(model: Posterior) -> ErrorModes:
    """The columns of the model's covariance factor, followed by waves for its shared error."""
    sources = column_sources(model)
    if not model.shared_error:
        return ErrorModes(model.terms, model.covariance_root, sources)

    # The fit tells only the size of the shared error, so it is spread over many wavelengths.
    region = model.region
    length = max(part.sides.max() for part in region.pieces) or 1.0
    shortest = max(region.size, length / WAVES_IN_LENGTH)
    waves = Misfit.between(LONGEST_WAVE * length, shortest)

    rotation = model.frame.rotation
    local_shape = rotation @ model.shared_shape @ rotation.T
    wave_factors = [model.shared_error * local_shape] * (waves.size // 3)
    return ErrorModes(
        terms=(*model.terms, waves),
        factor=scipy.linalg.block_diag(model.covariance_root, *wave_factors),
        sources=np.append(sources, [MISFIT] * waves.size),
    )


class RegionSample(NamedTuple):
    """`points` (n, 3) in m that fill the region, and the `fields` (1 + draws, n, 3) in T there."""

    points: Array
    fields: Array


class Draws:
    """The fit and `count` draws from its posterior, or from one `source` of its budget.

    A draw has the coefficients c + S g, where c are the fit's, S is the factor of `error_modes`,
    and g are standard normal numbers.
    """

    @one_thread()
    def __init__(
        self, model: Posterior, count: int = DRAWS, seed: int = 0, source: str | None = None
    ) -> None:
        _check_whole_number("count", count, most=MOST_SAMPLES)
        _check_whole_number("seed", seed)
        if source is not None:
            _check_source(source, source_names(model))

        modes = error_modes(model)
        normal = np.random.default_rng(seed).normal(size=(count, len(modes.sources)))
        if source is not None:
            normal[:, modes.sources != source] = 0
        self.model = model
        self._padded_model = _padded(model, modes)
        self._deviations = normal @ modes.factor.T  # (count, terms), from the fit's coefficients

    def of_source(self, source: str) -> "Draws":
        """A quarter as many draws of one source alone, which is enough to tell its share."""
        draws = Draws(self.model, len(self._deviations) // 4, source=source)
        draws.seen = self.seen
        return draws

    def models(self) -> list[Posterior]:
        """Each draw as a model of its own."""
        mean = self._padded_model
        return [
            replace(mean, coefficients=mean.coefficients + deviation)
            for deviation in self._deviations
        ]

    @one_thread()
    def field(self, points: Array) -> Array:
        """The field (1 + count, n, 3) in T at positions (n, 3): the fit's, then the draws'."""
        frame = self.model.frame
        fields = np.zeros((1 + len(self._deviations), len(points), 3))
        for chunk in chunks(len(points), CHUNK):
            at = frame.positions(points[chunk])
            deviations = fields_of(self._padded_model.terms, self._deviations, at)
            fields[1:, chunk] = frame.to_user(deviations, at).transpose(0, 2, 1)
        fields += self.model.unchecked_field(points)
        return fields

    def fitted_field(self, points: Array) -> Array:
        """The first row (1, n, 3) of `field`, without the cost of the draws."""
        return self.model.unchecked_field(points)[None]

    def modulus(self, points: Array) -> Array:
        """|B| (1 + count, n) in T, if no large uniform part of the field is unseen."""
        fields = self.field(points)
        deviations = fields - fields[0]
        onto_seen = self.seen.T @ self.seen
        if self.of_modulus:
            # The draws are linear, so their unseen parts would change the |B| that was read.
            return np.linalg.norm(fields[0] + deviations @ onto_seen, axis=-1)
        uniform = deviations.mean(axis=1, keepdims=True)
        return np.linalg.norm(fields - uniform + uniform @ onto_seen, axis=-1)

    @property
    def of_modulus(self) -> bool:
        """Whether all readings were |B|, and leave the other components open."""
        return self.model.measured == ("|B|",) and not self.model.axisymmetric

    @cached_property
    def throughout(self) -> RegionSample:
        """The fit and the draws throughout the region."""
        points = self.model.region.fill(REGION_POINTS).xyz()
        return RegionSample(points, self.field(points))

    @cached_property
    def seen(self) -> Array:
        """Unit vectors (k, 3) that span the components which the survey determines; k >= 1."""
        fields = self.throughout.fields
        fitted = fields[0]
        # What one component leaves open is, above all, a uniform field across it.
        uniform = (fields[1:] - fitted).mean(axis=1)
        covariance = uniform.T @ uniform / len(uniform)
        variances, directions = np.linalg.eigh(covariance)

        small_beside_field = UNSEEN**2 * 3 * np.mean(fitted**2)
        like_the_best = ALIKE_VARIANCE * variances[0]
        is_seen = variances <= max(small_beside_field, like_the_best, 0)
        # Each direction points along the mean field, not against it.
        directions *= np.sign(fitted.mean(axis=0) @ directions + TINY)
        return directions.T[is_seen]

    @cached_property
    def sensitivity(self) -> float:
        """The RMS (T) over the region of a pattern that the survey would show at one sigma.

        It is noise / sqrt(points). Each effective parameter adds its square to the variance of
        the field, so it is found as sqrt(variance / effective parameters).
        """
        noise_draws = self.of_source(NOISE) if NOISE in self.model.sources else self
        fields = noise_draws.throughout.fields
        seen_deviations = (fields[1:] - fields[0]) @ self.seen.T
        at_points = np.mean(seen_deviations**2, axis=0)
        variances = np.median(at_points, axis=0)  # of each seen component

        # A component that is known far less well than the strongest owes that to more than noise.
        strongest = np.linalg.norm(fields[0] @ self.seen.T, axis=0).argmax()
        from_noise = variances <= ALIKE_VARIANCE * variances[strongest]
        parameters = self.model.effective_parameters or self.model.n_parameters
        return float(np.sqrt(variances[from_noise].sum() / max(parameters, 1)))


def _padded(model: Posterior, modes: ErrorModes) -> Posterior:
    """The same field and uncertainty in the terms of `modes`, with zeros for those that are new."""
    added = len(modes.factor) - len(model.coefficients)
    if not added:
        return model
    return replace(
        model,
        terms=modes.terms,
        coefficients=np.pad(model.coefficients, (0, added)),
        covariance_root=np.pad(model.covariance_root, ((0, added), (0, 0))),
    )


def _check_whole_number(name: str, number: object, most: float = np.inf) -> None:
    if isinstance(number, int | np.integer) and 0 <= number <= most:
        return
    limit = f"to {most:,}" if most < np.inf else "up"
    raise InputError(f"{name} is {number!r}. Give a whole number from 0 {limit}.")


def _check_source(source: str, names: list[str]) -> None:
    if source not in names:
        raise InputError(f"source is {source!r}. This model's sources are: {', '.join(names)}.")
