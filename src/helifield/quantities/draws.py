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
MOST_SAMPLES = 100_000
# A component whose uncertainty passes this share of the field was, in effect, not measured.
UNSEEN = 0.05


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
    """From a number of the fit, values[0], and of its draws, with a `further` error in quadrature.

    The scatter is taken about the fit's value, so that it holds any bias of the draws too.
    """
    sigma = np.hypot(np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0)), further)
    return (
        Measured(values[0], sigma) if values.ndim > 1 else Measured(*map(float, (values[0], sigma)))
    )


def unknown(*shape: int) -> Measured:
    return Measured(*np.full((2, *shape), np.nan)) if shape else Measured(np.nan, np.nan)


def lacking(sigma: Any, least: Any) -> Any:
    """The error to add in quadrature where the draws' `sigma` is below the `least` possible.

    A fit drops the terms that it finds no sign of, and then its draws lack them too. It keeps them
    only once they stand several sigmas clear, so three times `least` may have been missed.
    """
    return 3 * np.sqrt(np.maximum(least**2 - 2 * sigma**2, 0))


class Draws:
    """The fit and `count` draws from its posterior, or from one `source` of it, together."""

    @one_thread()
    def __init__(
        self, model: Posterior, count: int = DRAWS, seed: int = 0, source: str | None = None
    ) -> None:
        for name, number, most in ("count", count, MOST_SAMPLES), ("seed", seed, np.inf):
            if not (isinstance(number, int | np.integer) and 0 <= number <= most):
                limit = f" to {most:,}" if most < np.inf else " up"
                raise InputError(f"{name} is {number!r}. Give a whole number from 0{limit}.")
        if source is not None and source not in (names := source_names(model)):
            raise InputError(f"source is {source!r}. This model's sources are: {', '.join(names)}.")
        terms, root, sources = modes(model)
        normal = np.random.default_rng(seed).normal(size=(count, len(sources)))
        self._steps = (normal if source is None else normal * (sources == source)) @ root.T
        self.model = self._widened = model
        if extra := len(root) - len(model.coefficients):
            self._widened = replace(
                model,
                terms=terms,
                coefficients=np.pad(model.coefficients, (0, extra)),
                covariance_root=np.pad(model.covariance_root, ((0, extra), (0, 0))),
            )

    def of_source(self, source: str) -> "Draws":
        """A quarter as many draws of one source alone, which is enough to tell its share."""
        draws = Draws(self.model, len(self._steps) // 4, source=source)
        draws.seen = self.seen
        return draws

    def models(self) -> list[Posterior]:
        """Each draw as a Model."""
        mean = self._widened
        return [replace(mean, coefficients=mean.coefficients + step) for step in self._steps]

    @one_thread()
    def field(self, points: Array) -> Array:
        """The field (1 + count, n, 3) in T at positions (n, 3): the fit's, then the draws'."""
        fields, frame = np.zeros((1 + len(self._steps), len(points), 3)), self.model.frame
        for part in chunks(len(points), 512):
            at = frame.positions(points[part])
            steps = fields_of(self._widened.terms, self._steps, at)
            fields[1:, part] = frame.to_user(steps, at).transpose(0, 2, 1)
        fields += self.model.unchecked_field(points)
        return fields

    def modulus(self, points: Array) -> Array:
        """|B| (1 + count, n) in T, likewise, if no large uniform part of the field is unseen."""
        fields = self.field(points)
        steps, onto_seen = fields - fields[0], self.seen.T @ self.seen
        if self.of_modulus:
            # The draws are linear, so their unseen parts would change the |B| that was read.
            return np.linalg.norm(fields[0] + steps @ onto_seen, axis=-1)
        uniform = steps.mean(axis=1, keepdims=True)
        return np.linalg.norm(fields - uniform + uniform @ onto_seen, axis=-1)

    @property
    def of_modulus(self) -> bool:
        """Whether all readings were |B|, and leave the other components open."""
        return self.model.measured == ("|B|",) and not self.model.axisymmetric

    @cached_property
    def throughout(self) -> tuple[Array, Array]:
        """Positions (n, 3) that fill the region, and `field` there."""
        points = self.model.region.fill(800).xyz()
        return points, self.field(points)

    @cached_property
    def seen(self) -> Array:
        """Unit vectors (k, 3) that span the components which the survey determines; k >= 1."""
        fields = self.throughout[1]
        # What one component leaves open is, above all, a uniform field across it.
        means = (fields[1:] - fields[0]).mean(axis=1)
        variances, directions = np.linalg.eigh(means.T @ means / len(means))
        known = variances <= max(UNSEEN**2 * 3 * np.mean(fields[0] ** 2), 100 * variances[0], 0)
        directions *= np.sign(fields[0].mean(axis=0) @ directions + 1e-300)
        return directions.T[known]

    @cached_property
    def faintest(self) -> float:
        """The RMS (T) over the region of a pattern that the survey would show at one sigma.

        It is noise / sqrt(points). Each effective parameter adds its square to the variance.
        """
        fields = (self.of_source(NOISE) if NOISE in self.model.sources else self).throughout[1]
        variances = np.median(
            np.mean(((fields[1:] - fields[0]) @ self.seen.T) ** 2, axis=0), axis=0
        )
        # A component that is known far less well than the strongest owes that to more than noise.
        strongest = np.linalg.norm(fields[0] @ self.seen.T, axis=0).argmax()
        variance = variances[variances <= 100 * variances[strongest]].sum()
        parameters = self.model.effective_parameters or self.model.n_parameters
        return float(np.sqrt(variance / max(parameters, 1)))


def modes(model: Posterior) -> tuple[tuple[Terms, ...], Array, np.ndarray]:
    """The terms, the covariance's root and each column's source, with waves for the misfit."""
    if not model.shared_error:
        return model.terms, model.covariance_root, column_sources(model)
    # The fit tells only the size of the shared error, so it is spread over many wavelengths.
    length = max(np.subtract(part.high, part.low).max() for part in model.region.pieces) or 1.0
    waves = Misfit.between(10 * length, max(model.region.size, length / 50))
    shape = model.frame.rotation @ model.shared_shape @ model.frame.rotation.T
    shared = [model.shared_error * shape] * (waves.size // 3)
    root = scipy.linalg.block_diag(model.covariance_root, *shared)
    return (*model.terms, waves), root, np.append(column_sources(model), [MISFIT] * waves.size)
