"""Two models of one magnet, compared where both hold, after scaling."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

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
AGREEING_RMS, AGREEING_LARGEST = 3.0, 6.0
LOOSEST_SCALE = 0.1  # A scale that is less certain than this could hide any difference.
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
        cannot be judged.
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
    if not isinstance(models, Mapping) or len(models) < 2:
        raise InputError('Give two or more models by name, as in {"low": one, "high": other}.')
    for name, model in models.items():
        check_model(model, f"models[{name!r}]")
    if not isinstance(currents, Mapping | pd.Series | None):
        raise InputError('Give the currents by name, as in {"low": 100, "high": 200}.')
    currents = {} if currents is None else dict(currents)
    for name, current in currents.items():
        if name not in models:
            raise InputError(f"currents names {name!r}, which is not one of the models.")
        if (value := as_numbers(current, f"The current of {name!r}")).ndim or not value:
            raise InputError(f"The current of {name!r} is {current!r}. Give a number other than 0.")
    given = {name: float(currents.get(name, np.nan)) for name in models}
    draws = {name: Draws(model, seed=i) for i, (name, model) in enumerate(models.items())}
    return [
        _compare({one: draws[one], other: draws[other]}, given[one] / given[other])
        for one, other in combinations(models, 2)
    ]


def _compare(pair: dict[str, Draws], ratio: float) -> Comparison:
    """`ratio` is that of the currents, or NaN."""
    first, second = pair
    models = {name: draws.model for name, draws in pair.items()}
    points = _shared_points(*models.values())
    shared = shared_components(*models.values())
    components = shared.labels
    if len(points) < FEWEST:
        regions = "; ".join(f"{name}: {model.region}" for name, model in models.items())
        return Comparison(first, second, f"Not compared: the regions hardly overlap ({regions}).")
    read = _what_was_read(models)
    if not components:
        return Comparison(first, second, f"Not compared: no component was read in both ({read}).")
    a, b = (_values(draws, points, shared) for draws in pair.values())
    if not (a[0].any() and b[0].any()):
        return Comparison(first, second, "Not compared: one of the fields is zero.")

    fitted, scaled_away = _fit_scale(a, b)
    scale = fitted.value if np.isnan(ratio) else abs(ratio) if components == ("|B|",) else ratio
    differences = a - scale * b
    # A fitted scale takes up a part of each draw's difference, as it does of the fit's.
    scatter = differences[1:] - differences[0] - scaled_away * np.isnan(ratio)
    sigma = np.hypot(np.sqrt(np.mean(scatter**2, axis=0)), ROUNDING * np.abs(a[0]).max())

    agree = None
    if doubted := [str(name) for name, model in models.items() if not model.trusted]:
        message = f"No pulls: the verdict on {' and '.join(doubted)} is not to trust the model."
    elif np.isnan(ratio) and fitted.sigma > LOOSEST_SCALE * abs(scale):
        message = "No pulls: the fields are too weak or too unlike to fit a scale. Give currents."
    else:
        agree, message = _judge(differences[0] / sigma, points, components)
    if agree is False:
        if abs(fitted.value - scale) > AGREEING_RMS * fitted.sigma:
            message += f" The fields' ratio is {fitted.value:.7g}, and the currents' {scale:.7g}."
        for name in (name for name, model in models.items() if model.axisymmetric):
            message += f" The cause may be that {name} is modelled as symmetric about an axis."
    if components != CARTESIAN:
        message += f" Only what both surveys read is compared ({read})."
    if shared.frame != Frame():
        message += f" {_primed_axes(shared.frame)}"
    sigma = sigma * (np.nan if agree is None else 1)
    return Comparison(
        first, second, message, agree, scale, fitted, points, components, differences[0], sigma
    )


def _shared_points(one: Posterior, other: Posterior) -> Array:
    """Positions (n, 3) in both regions. Each region offers some, as either may have no volume."""
    points = np.vstack([one.region.fill(TRIED).xyz(), other.region.fill(TRIED).xyz()])
    points = np.unique(points[one.region.contains(points) & other.region.contains(points)], axis=0)
    return np.random.default_rng(0).permutation(points)[:POINTS]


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


def _primed_axes(frame: Frame) -> str:
    """The sentence that says in which axes the primed components are."""
    x_axis = ", ".join(f"{round(part, 4):z.4g}" for part in frame.axes[0])
    return f"A prime marks other axes: x' is along ({x_axis}), and z' is {frame}."


def _fit_scale(a: Array, b: Array) -> tuple[Measured, Array]:
    """The s that minimises sum w (a - s b)^2, and what it takes from each draw of a - s b.

    The weights are w = 1 / variance of (a - s b), with a first guess of s from the fields' sizes.
    """
    size = np.linalg.norm(a[0]) / np.linalg.norm(b[0])
    moves = a[1:] - a[0], b[1:] - b[0]
    variance = np.mean(moves[0] ** 2 + (size * moves[1]) ** 2, axis=0)
    weighted = b[0] / (variance + (ROUNDING * np.abs(a[0]).max()) ** 2)
    weighted /= np.sum(weighted * b[0])
    scale = float(np.sum(weighted * a[0]))
    steps = np.tensordot(moves[0] - scale * moves[1], weighted)
    return Measured(scale, float(np.sqrt(np.mean(steps**2)))), np.multiply.outer(steps, b[0])


def _judge(pulls: Array, points: Array, components: tuple[str, ...]) -> tuple[bool, str]:
    rms = np.sqrt(np.mean(pulls**2, axis=0)).max()
    point, component = np.unravel_index(np.abs(pulls).argmax(), pulls.shape)
    largest = abs(pulls[point, component])
    if rms <= AGREEING_RMS and largest <= AGREEING_LARGEST:
        return True, "The models agree within their uncertainties."
    place = ", ".join(f"{value:z.4f}" for value in points[point])
    return False, (
        f"The models differ, by up to {largest:,.0f} sigma in {components[component]} at ({place}) "
        "m. The field changed, or an uncertainty is too small."
    )
