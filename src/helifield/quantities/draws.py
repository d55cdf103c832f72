"""Draws from a model's posterior, and the uncertainty that they give to any number."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from helifield.coordinates import Array, chunks
from helifield.errors import InputError
from helifield.files import GIB
from helifield.posterior.budget import NOISE, column_sources, source_names
from helifield.posterior.modes import error_modes
from helifield.posterior.posterior import Posterior, banded_families, neighbours, variance_along
from helifield.posterior.sums import FieldSums
from helifield.terms.base import Terms, fields_of
from helifield.threads import one_thread

DRAWS = 400  # A sigma from these is itself good to 3.5%.
MOST_SAMPLES = 100_000  # that a user may ask for
MOST_SAMPLE_BYTES = 2 * GIB  # that their coefficients may take
BANDED_DRAWS = 100  # are solved for at a time, which bounds the memory
CHUNK = 512  # points at a time, which bounds the memory of the terms' tables
REGION_POINTS = 800  # that stand for the region; more would be slower and hardly change a mean
# A component whose uncertainty passes this share of the field was, in effect, not measured.
UNSEEN = 0.05
# Variances within this factor of each other are alike: it is a factor of ten in sigma.
ALIKE_VARIANCE = 100
# A fit keeps a term only once it stands about this many sigmas clear of zero.
DETECTION_SIGMAS = 3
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


class RegionSample(NamedTuple):
    """`points` (n, 3) in m that fill the region, and the fitted `field` (n, 3) in T there."""

    points: Array
    field: Array


class Draws:
    """The fit and `count` draws from its posterior, or from one `source` of its budget.

    A draw has the coefficients c + S g + scale U^-1 w, where c are the fit's, S is the factor of
    `error_modes`, U is that of each `banded` covariance, and g and w are standard normal numbers.
    They are costly for a plane, so they are made only once they are needed.
    """

    def __init__(
        self, model: Posterior, count: int = DRAWS, seed: int = 0, source: str | None = None
    ) -> None:
        _check_whole_number("count", count, most=MOST_SAMPLES)
        _check_whole_number("seed", seed)
        if source is not None:
            _check_source(source, source_names(model))
        self.model = model
        self._count = int(count)
        self._seed = seed
        self._source = source
        self._modes = error_modes(model)
        self._terms = tuple(family for modes in self._modes for family in modes.terms)

    def of_source(self, source: str) -> "Draws":
        """A quarter as many draws of one source alone, which is enough to tell its share."""
        draws = Draws(self.model, self._count // 4, source=source)
        draws.seen = self.seen
        return draws

    def models(self) -> list[Posterior]:
        """Each draw as a model of its own."""
        mean = _padded(self.model, self._terms)
        _check_memory(self._count, mean.coefficients)
        return [
            replace(mean, coefficients=mean.coefficients + deviation)
            for deviation in self._deviations
        ]

    @one_thread()
    def field(self, points: Array) -> Array:
        """The field (1 + count, n, 3) in T at positions (n, 3): the fit's, then the draws'."""
        frame = self.model.frame
        fields = np.zeros((1 + self._count, len(points), 3))
        for some in neighbours(self.model, points, CHUNK):
            at = frame.positions(points[some])
            deviations = fields_of(self._terms, self._deviations, at)
            fields[1:, some] = frame.to_user(deviations, at).transpose(0, 2, 1)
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
        """The fit throughout the region."""
        points = self.model.region.fill(REGION_POINTS).xyz()
        return RegionSample(points, self.model.unchecked_field(points))

    @cached_property
    def drawn_throughout(self) -> Array:
        """The `field` (1 + count, n, 3) in T at the points of `throughout`."""
        return self.field(self.throughout.points)

    @cached_property
    def seen(self) -> Array:
        """Unit vectors (k, 3) that span the components which the survey determines; k >= 1."""
        fitted = self.throughout.field
        # What one component leaves open is, above all, a uniform field across it.
        covariance = self._covariance_of_mean()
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
        fitted = self.throughout.field
        at_points = self._noise_variances()
        variances = np.median(at_points, axis=0)  # of each seen component

        # A component that is known far less well than the strongest owes that to more than noise.
        strongest = np.linalg.norm(fitted @ self.seen.T, axis=0).argmax()
        from_noise = variances <= ALIKE_VARIANCE * variances[strongest]
        parameters = self.model.effective_parameters or self.model.n_parameters
        return float(np.sqrt(variances[from_noise].sum() / max(parameters, 1)))

    def _covariance_of_mean(self) -> Array:
        """The covariance (3, 3) in T^2 of the mean field in the region.

        With `banded` the exact one is quicker than the draws, and otherwise it is slower.
        """
        points = self.throughout.points
        if self.model.banded:
            weights = np.tile(np.eye(3) / len(points), (len(points), 1, 1, 1))
            return FieldSums(points[:, None], weights).covariance(self.model)
        fields = self.drawn_throughout
        means = (fields[1:] - fields[0]).mean(axis=1)
        return means.T @ means / len(means)

    def _noise_variances(self) -> Array:
        """The variance (n, k) in T^2 that the noise gives the `seen` components, found likewise."""
        model = self.model
        if model.banded:
            is_noise = column_sources(model) == NOISE
            return variance_along(model, self.throughout.points, self.seen, is_noise)
        noise_draws = self.of_source(NOISE) if NOISE in model.sources else self
        fields = noise_draws.drawn_throughout
        seen_deviations = (fields[1:] - fields[0]) @ self.seen.T
        return np.mean(seen_deviations**2, axis=0)

    @cached_property
    @one_thread()
    def _deviations(self) -> Array:
        """Each draw's coefficients (count, terms), less the fit's."""
        random = np.random.default_rng(self._seed)
        sources = np.concatenate([modes.sources for modes in self._modes])
        factor = scipy.linalg.block_diag(*(modes.factor for modes in self._modes))
        normal = random.normal(size=(self._count, len(sources)))
        if self._source is not None:
            normal[:, sources != self._source] = 0
        deviations = normal @ factor.T
        if self._source in (None, NOISE):
            _add_banded_noise(self.model, deviations, random)
        return deviations


def _add_banded_noise(model: Posterior, deviations: Array, random: np.random.Generator) -> None:
    """Add  scale U^-1 w  to the `deviations` (count, terms), for each of the `banded` covariances.

    Each has a stream of its own, so that a draw does not depend on how many follow it.
    """
    streams = random.spawn(len(model.banded))
    for (covariance, _, own), stream in zip(banded_families(model), streams, strict=True):
        for chunk in chunks(len(deviations), BANDED_DRAWS):
            some = deviations[chunk, own]
            normal = stream.normal(scale=covariance.scale, size=some.shape)
            some += covariance.factor.coloured(normal.T).T


def _padded(model: Posterior, terms: tuple[Terms, ...]) -> Posterior:
    """The same field and uncertainty in more `terms`, with zeros for those that are new."""
    added = sum(family.size for family in terms) - len(model.coefficients)
    if not added:
        return model
    return replace(
        model,
        terms=terms,
        coefficients=np.pad(model.coefficients, (0, added)),
        covariance_root=np.pad(model.covariance_root, ((0, added), (0, 0))),
    )


def _check_whole_number(name: str, number: object, most: float = np.inf) -> None:
    if isinstance(number, int | np.integer) and 0 <= number <= most:
        return
    limit = f"to {most:,}" if most < np.inf else "up"
    raise InputError(f"{name} is {number!r}. Give a whole number from 0 {limit}.")


def _check_memory(count: int, coefficients: Array) -> None:
    most = MOST_SAMPLE_BYTES // max(coefficients.nbytes, 1)
    if count > most:
        raise InputError(
            f"count is {count:,}, and so many draws of {len(coefficients):,} terms would take "
            f"{count * coefficients.nbytes / GIB:.1f} GiB. Draw up to {most:,} at a time, each "
            "time with another seed."
        )


def _check_source(source: str, names: list[str]) -> None:
    if source not in names:
        raise InputError(f"source is {source!r}. This model's sources are: {', '.join(names)}.")
