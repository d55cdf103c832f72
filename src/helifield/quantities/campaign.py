"""Two models of one magnet, compared where both hold, after scaling."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from helifield.coordinates import Array, as_numbers
from helifield.errors import InputError, check_model
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.survey_axes import survey_frame
from helifield.quantities.components import CARTESIAN, MODULUS, Components, shared_components
from helifield.quantities.draws import Draws, Measured, unknown

POINTS = 600  # at which two models are compared
TRIED = 20_000  # points in each region, from which those are picked
FEWEST = 10  # shared points; fewer only touch an edge
# Sound models stay below these pulls: the RMS over the points, and the largest at any one.
AGREEING_RMS = 3.0
AGREEING_LARGEST = 6.0
LOOSEST_SCALE = 0.1  # A scale that is less certain than this could hide any difference.
# Fields that differ by this share at their best scale have other shapes. A magnet that has moved a
# little, or a mapper's errors, give less.
UNLIKE = 0.03
ROUNDING = 1e-12  # of the field, below which no uncertainty is believed


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How the `first` model differs from `scale` times the `second`. `compare_models` gives it.

    Attributes
    ----------
    first, second : str
        The surveys' names.
    message : str
        Whether the models agree, or why that cannot be said, and what was left out.
    agree : bool or None
        Whether each component's RMS pull is at most 3, and no pull passes 6. None if the pulls
        cannot be judged, as for surveys with other coils powered.
    scale : float
        The factor on the second field: the ratio of the currents, or else the fitted one.
    fitted_scale : Measured
        The factor that fits best, with its sigma. Saturation moves it from the currents' ratio.
    points : ndarray, shape (n, 3)
        The positions (m) in both regions at which the models were compared.
    components : tuple of str
        The k components that both surveys read. If the models were `placed` so that those do not
        follow the new axes, their names have a prime, as in "Bz'", and `message` gives their axes.
    difference, sigma : ndarray, shape (n, k)
        The difference (T), and its uncertainty. A pull is their ratio. The sigmas are NaN if
        `agree` is None.
    """

    first: str
    second: str
    message: str
    agree: bool | None = None
    scale: float = np.nan
    fitted_scale: Measured = field(default_factory=unknown)
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    components: tuple[str, ...] = ()
    difference: Array = field(default_factory=lambda: np.empty((0, 0)))
    sigma: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each component: the RMS and the largest difference (T) and pull."""
        difference = pd.DataFrame(self.difference, columns=list(self.components))
        pull = difference / self.sigma
        columns = {
            "rms_difference": (difference**2).mean() ** 0.5,
            "max_difference": difference.abs().max(),
            "rms_pull": (pull**2).mean() ** 0.5,
            "max_pull": pull.abs().max(),
        }
        return pd.DataFrame(columns).rename_axis("component")

    def __repr__(self) -> str:
        return f"<{self.first} against {self.second}. {self.message}>"


def compare_models(
    models: Mapping[str, Posterior], currents: Mapping[str, float] | None = None
) -> list[Comparison]:
    """Compare the models of several surveys of one magnet, each with each, where both hold.

    The surveys must share their axes. Their errors are taken as independent, so an error that both
    have, such as that of one mapper, is not found.

    Parameters
    ----------
    models : mapping of str to Model
        Two or more models, by the names of their surveys.
    currents : mapping of str to float, optional
        The currents of some or all of the surveys, in any one unit, and negative if reversed. A
        pair is scaled by the ratio of its currents if both are given, and else by a fitted factor.

    Returns
    -------
    list of Comparison
        One for each pair, in the order of `models`.

    Examples
    --------
    >>> import helifield as hf, numpy as np
    >>> points = np.random.default_rng(0).uniform(-0.1, 0.1, (200, 3))
    >>> field = [0, 0, 1] + points * [-0.01, -0.01, 0.02]
    >>> noise = np.random.default_rng(1).normal(0, 1e-5, (2, 200, 3))
    >>> high = hf.fit(hf.make_survey(points, field + noise[0]))
    >>> low = hf.fit(hf.make_survey(points, -field / 2 + noise[1]))
    >>> [pair] = hf.compare_models({"high": high, "low": low})
    >>> pair.agree, round(pair.scale, 4)
    (True, -2.0)
    """
    _check_models(models)
    current_of = _checked_currents(currents, models)
    draws = {name: Draws(model, seed=seed) for seed, (name, model) in enumerate(models.items())}
    comparisons = []
    for first, second in combinations(models, 2):
        pair = {first: draws[first], second: draws[second]}
        comparisons.append(_compare(pair, current_of[first] / current_of[second]))
    return comparisons


class ScaleFit(NamedTuple):
    """The `scale` s that best makes one field s times another, and what it absorbs.

    Fitting s again to each draw would take `absorbed` (draws, n, k), in T, from its difference.
    """

    scale: Measured
    absorbed: Array


def _check_models(models: Mapping[str, Posterior]) -> None:
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError('Give two or more models by name, as in {"low": one, "high": other}.')
    for name, model in models.items():
        check_model(model, f"models[{name!r}]")


def _checked_currents(
    currents: Mapping[str, float] | None, models: Mapping[str, Posterior]
) -> dict[str, float]:
    """The current of each of the models, which is NaN if it was not given."""
    if not isinstance(currents, Mapping | pd.Series | None):
        raise InputError('Give the currents by name, as in {"low": 100, "high": 200}.')
    given = {} if currents is None else dict(currents)
    for name, current in given.items():
        if name not in models:
            raise InputError(f"currents names {name!r}, which is not one of the models.")
        value = as_numbers(current, f"The current of {name!r}")
        if value.ndim or not value:
            raise InputError(f"The current of {name!r} is {current!r}. Give a number other than 0.")
    return {name: float(given.get(name, np.nan)) for name in models}


def _compare(pair: dict[str, Draws], current_ratio: float) -> Comparison:
    """Compare two surveys, given by name. `current_ratio` is NaN if a current is unknown."""
    first, second = pair
    models = {name: draws.model for name, draws in pair.items()}
    points = _shared_points(*models.values())
    if len(points) < FEWEST:
        regions = "; ".join(f"{name}: {model.region}" for name, model in models.items())
        return Comparison(first, second, f"Not compared: the regions hardly overlap ({regions}).")

    components = shared_components(*models.values())
    if not components.names:
        message = f"Not compared: no component was read in both ({_what_was_read(models)})."
        return Comparison(first, second, message)

    a = _values(pair[first], points, components)
    b = _values(pair[second], points, components)
    if not (a[0].any() and b[0].any()):
        return Comparison(first, second, "Not compared: one of the fields is zero.")
    if components.names == (MODULUS,):
        current_ratio = abs(current_ratio)  # |B| has no sign.
    return _compare_values(models, points, components, a, b, current_ratio)


def _compare_values(
    models: dict[str, Posterior],
    points: Array,
    components: Components,
    a: Array,
    b: Array,
    current_ratio: float,
) -> Comparison:
    """The comparison of the two models' components `a` and `b`, each (1 + draws, n, k) in T."""
    fitted, absorbed = _fit_scale(a, b)
    is_fitted = np.isnan(current_ratio)
    scale = fitted.value if is_fitted else current_ratio
    # A fitted scale takes up a part of each draw's difference, as it does of the fit's.
    difference, sigma = _difference(a, scale * b, absorbed if is_fitted else 0.0)

    untrusted = [str(name) for name, model in models.items() if not model.trusted]
    agree = None
    if untrusted:
        message = f"No pulls: the verdict on {' and '.join(untrusted)} is not to trust the model."
    elif unlike := _unlike_share(a, b):
        message = (
            f"No pulls: these are not one field at two scales. At the best scale they differ by "
            f"{unlike:.0%} of the field. Other coils were powered, or the iron saturates "
            "otherwise, or the axes differ. Surveys of single circuits can be the `design` of "
            "another."
        )
    elif is_fitted and fitted.sigma > LOOSEST_SCALE * abs(scale):
        message = "No pulls: the fields are too weak or too unlike to fit a scale. Give currents."
    else:
        agree, message = _judge(difference / sigma, points, components.labels)
        if not agree:
            message += _possible_causes(models, fitted, scale)

    first, second = models
    return Comparison(
        first=first,
        second=second,
        message=message + _limits(models, components),
        agree=agree,
        scale=scale,
        fitted_scale=fitted,
        points=points,
        components=components.labels,
        difference=difference,
        sigma=np.full(sigma.shape, np.nan) if agree is None else sigma,
    )


def _unlike_share(a: Array, b: Array) -> float:
    """What no scale of `b` explains of `a`, over its RMS. 0 if that is small, or is their errors.

    Both are shaped (1 + draws, n, k).
    """
    scale = np.sum(a[0] * b[0]) / np.sum(b[0] ** 2)
    difference, sigma = _difference(a, scale * b, absorbed=0.0)
    share = np.linalg.norm(difference) / np.linalg.norm(a[0])
    is_real = np.linalg.norm(difference) > AGREEING_RMS * np.linalg.norm(sigma)
    return float(share) if is_real and share > UNLIKE else 0.0


def _difference(a: Array, b: Array, absorbed: Array | float) -> Measured:
    """a - b (n, k) in T. Its sigma is the scatter of the draws, less what the scale `absorbed`."""
    differences = a - b
    deviations = differences[1:] - differences[0] - absorbed
    scatter = np.sqrt(np.mean(deviations**2, axis=0))
    return Measured(differences[0], np.hypot(scatter, ROUNDING * np.abs(a[0]).max()))


def _shared_points(first: Posterior, second: Posterior) -> Array:
    """Positions (n, 3) in both regions. Each region gives some, as either may have no volume."""
    points = np.vstack([first.region.fill(TRIED).xyz(), second.region.fill(TRIED).xyz()])
    in_both = first.region.contains(points) & second.region.contains(points)
    distinct = np.unique(points[in_both], axis=0)
    return np.random.default_rng(0).permutation(distinct)[:POINTS]


def _what_was_read(models: Mapping[str, Posterior]) -> str:
    """The components that each survey read, in words."""
    entries = []
    for name, model in models.items():
        entry = f"{name}: {', '.join(model.measured)}"
        if survey_frame(model) != Frame():
            entry += " before it was placed"
        entries.append(entry)
    return "; ".join(entries)


def _values(draws: Draws, points: Array, components: Components) -> Array:
    """The components (1 + draws, n, k) in T: the fit's, then the draws'."""
    if components.names == (MODULUS,):
        return draws.modulus(points)[..., None]
    return components.of(draws.field(points), points)


def _limits(models: Mapping[str, Posterior], components: Components) -> str:
    """Sentences to append if not all of Bx, By and Bz were compared."""
    text = ""
    if components.labels != CARTESIAN:
        text += f" Only what both surveys read is compared ({_what_was_read(models)})."
    frame = components.frame
    if frame != Frame():
        x_axis = ", ".join(f"{round(part, 4):z.4g}" for part in frame.axes[0])
        text += f" A prime marks other axes: x' is along ({x_axis}), and z' is {frame}."
    return text


def _possible_causes(models: Mapping[str, Posterior], fitted: Measured, scale: float) -> str:
    """Sentences to append on why two models may differ."""
    text = ""
    if abs(fitted.value - scale) > AGREEING_RMS * fitted.sigma:
        text += f" The fields' ratio is {fitted.value:.7g}, and the currents' {scale:.7g}."
    for name, model in models.items():
        if model.axisymmetric:
            text += f" The cause may be that {name} is modelled as symmetric about an axis."
    return text


def _fit_scale(a: Array, b: Array) -> ScaleFit:
    """The s that minimises sum w (a - s b)^2, for fields a and b (1 + draws, n, k).

    The weights are w = 1 / variance of (a - s b), with a first guess of s from the fields' sizes.
    Then s = sum(w b a) / sum(w b b), which is linear in a.
    """
    fitted_a = a[0]
    fitted_b = b[0]
    deviations_a = a[1:] - fitted_a
    deviations_b = b[1:] - fitted_b
    guess = np.linalg.norm(fitted_a) / np.linalg.norm(fitted_b)
    variance = np.mean(deviations_a**2 + (guess * deviations_b) ** 2, axis=0)
    rounding = ROUNDING * np.abs(fitted_a).max()

    estimator = fitted_b / (variance + rounding**2)
    estimator /= np.sum(estimator * fitted_b)
    scale = float(np.sum(estimator * fitted_a))
    scale_changes = np.tensordot(deviations_a - scale * deviations_b, estimator)
    sigma = float(np.sqrt(np.mean(scale_changes**2)))
    return ScaleFit(Measured(scale, sigma), np.multiply.outer(scale_changes, fitted_b))


def _judge(pulls: Array, points: Array, labels: tuple[str, ...]) -> tuple[bool, str]:
    """Whether `pulls` (n, k) are those of two sound models, and a sentence that says so."""
    rms = np.sqrt(np.mean(pulls**2, axis=0)).max()
    point, component = np.unravel_index(np.abs(pulls).argmax(), pulls.shape)
    largest = abs(pulls[point, component])
    if rms <= AGREEING_RMS and largest <= AGREEING_LARGEST:
        return True, "The models agree within their uncertainties."
    place = ", ".join(f"{value:z.4f}" for value in points[point])
    return False, (
        f"The models differ, by up to {largest:,.0f} sigma in {labels[component]} at ({place}) "
        "m. The field changed, or an uncertainty is too small."
    )
