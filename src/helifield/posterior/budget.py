"""A model's uncertainty, split by its sources and summed up as typical and worst."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.posterior.posterior import Posterior, banded_variance, mode_fields, shared_variance
from helifield.posterior.region import Region
from helifield.posterior.survey_axes import PRIME, survey_frame
from helifield.terms.base import as_triples
from helifield.threads import one_thread

# The sources that are no error of the instrument. `Model.budget` explains them.
NOISE = "noise"
PRIOR = "prior"
MISFIT = "misfit"
SHARED = "shared noise"

# A component that was not measured is undetermined if it is this many times less certain.
UNDETERMINED = 10
ALONG_AXIS = 1e-12  # A turned axis lies along a coordinate axis if its other parts are below this.
POINTS = 300  # that stand for the region

# The search for the worst sigma. Its sizes trade its time against missing a narrow corner.
SEARCH_CLIMBERS = (16, 16, 8, 8, 4, 4, 2, 2, 1)  # the worst points so far that go on, in each step
SEARCH_POINTS = 48  # at which a step finds the sigma
SHORTEST_MOVE = 0.003  # as a fraction of the region's extent along each of its axes
NUDGE = 1e-6  # of the region's size: the step by which the normal of its edge is found


class Summary(NamedTuple):
    """The figures of a model's verdict.

    Attributes
    ----------
    accuracy : float
        The RMS (T) of the uncertainty over the region, or the withheld error if that is larger.
    worst : float
        The largest sigma (T) of a component anywhere in the region, with the `excess`.
    excess : float
        What the withheld error adds (T) to the model's own sigmas, in quadrature.
    guessed : bool
        Whether over half of its square is the prior's.
    sigmas, undetermined : dict of float
        The RMS sigma (T) of each component that counts in the accuracy, and of each that does not.
    """

    accuracy: float
    worst: float
    excess: float
    guessed: bool
    sigmas: dict[str, float]
    undetermined: dict[str, float]


def column_sources(model: Posterior) -> np.ndarray:
    """The source (modes,) of each column of the covariance factor."""
    return np.array(model.sources or [NOISE] * model.covariance_root.shape[1])


def source_names(model: Posterior) -> list[str]:
    """The sources that the model has, each once."""
    of_splines = [NOISE] if model.banded else []
    names = list(dict.fromkeys(of_splines + column_sources(model).tolist()))
    if model.shared_error:
        names.append(MISFIT)
    return names


@one_thread()
def by_source(model: Posterior, points: Array) -> xr.DataArray:
    """The sigmas (sources, ..., 3) in T at positions (..., 3)."""
    names = source_names(model)
    flat = points.reshape(-1, 3)
    name_column = np.array(names)[:, None]
    membership = (name_column == column_sources(model)).astype(float)  # (sources, modes)
    variance = np.empty((len(names), *flat.shape))
    for chunk, modes in mode_fields(model, flat):
        variance[:, chunk] = np.tensordot(membership, modes**2, axes=1).transpose(0, 2, 1)
    variance[np.array(names) == NOISE] += banded_variance(model, flat, np.eye(3))
    variance[np.array(names) == MISFIT] = shared_variance(model)

    point_dims = ["point"] if points.ndim == 2 else [f"point_{i}" for i in range(points.ndim - 1)]
    return xr.DataArray(
        np.sqrt(variance).reshape(len(names), *points.shape),
        coords={"source": names, "component": ["Bx", "By", "Bz"]},
        dims=["source", *point_dims, "component"],
        name="sigma",
        attrs={"units": "T"},
    )


def typical(model: Posterior) -> xr.DataArray:
    """The RMS (T) over the region of each source's sigma, shaped (sources, 3).

    If the survey left some components open, an oblique turn mixes those into all three. Then the
    components are those along the survey's own axes, and their names have a prime.
    """
    sigmas = _in_stated_axes(model, model.region.fill(POINTS).xyz())
    return (sigmas**2).mean("point") ** 0.5


def _in_stated_axes(model: Posterior, points: Array) -> xr.DataArray:
    """`by_source` at `points` (n, 3), for the components that `typical` names."""
    to_survey = survey_frame(model).rotation
    is_oblique = np.count_nonzero(abs(to_survey) > ALONG_AXIS) > 3
    if is_oblique and _leaves_components_open(model):
        return _by_source_in_axes(model, points, to_survey)
    return by_source(model, points)


def _by_source_in_axes(model: Posterior, points: Array, axes: Array) -> xr.DataArray:
    """`by_source` at `points` (n, 3), for the components along the rows of `axes` (3, 3)."""
    turned = replace(
        model,
        frame=model.frame.moved(np.zeros(3), axes),
        shared_shape=as_triples(axes @ model.shared_shape @ axes.T),
    )
    sigmas = by_source(turned, points @ axes.T)
    primed = [name + PRIME for name in sigmas.component.values.tolist()]
    return sigmas.assign_coords(component=primed)


def _leaves_components_open(model: Posterior) -> bool:
    """Whether the survey read fewer than three components, with no symmetry to give the rest."""
    if model.axisymmetric or not model.measured:
        return False
    return len(set(model.measured) - {"|B|"}) < 3


def summary(model: Posterior) -> Summary:
    """The typical and the worst uncertainty, without what the survey left undetermined."""
    points = model.region.fill(POINTS).xyz()
    at_points = _in_stated_axes(model, points) ** 2
    variances = at_points.mean("point")
    sigmas = variances.sum("source").to_series() ** 0.5
    is_undetermined = (sigmas > UNDETERMINED * sigmas.min()) & _leaves_components_open(model)
    counted = sigmas[~is_undetermined]
    names = list(counted.index)

    of_sources = variances.sel(component=names).mean("component").to_series()
    own_variance = float(of_sources.sum())
    excess = max(model.withheld_error**2 - own_variance, 0) ** 0.5
    accuracy = max(own_variance, model.withheld_error**2) ** 0.5
    worst = _search_for_worst(model, names, points, _largest_component(at_points, names))
    return Summary(
        accuracy=accuracy,
        worst=float(np.hypot(worst, excess)),
        excess=excess,
        guessed=bool(of_sources.get(PRIOR, 0) > accuracy**2 / 2),
        sigmas=np.hypot(counted, excess).to_dict(),
        undetermined=sigmas[is_undetermined].to_dict(),
    )


def largest_sigma(model: Posterior, components: list[str], points: Array) -> Array:
    """The sigma (n,) in T of the least certain of a summary's `components`, at `points` (n, 3)."""
    return _largest_component(_in_stated_axes(model, points) ** 2, components)


def _largest_component(variances: xr.DataArray, components: list[str]) -> Array:
    """From variances (sources, n, 3) to the largest sigma (n,) among some components."""
    is_counted = np.isin(variances.component.values, components)
    return np.sqrt(variances.values.sum(axis=0)[:, is_counted].max(axis=1))


def _search_for_worst(model: Posterior, components: list[str], even: Array, sigmas: Array) -> float:
    """The largest sigma (T) that random moves find, from the `sigmas` at `even` points (n, 3).

    A harmonic field's variance is subharmonic, so it is greatest on the region's edge, which even
    points miss. A move has its own random scale along each axis, as a peak may be narrow along one.
    """
    region = model.region
    rng = np.random.default_rng(0)
    extents = np.ptp(even @ region.axes.T, axis=0)  # zero across a flat region
    points = even
    for count in SEARCH_CLIMBERS:
        kept = np.argsort(-sigmas)[:count]
        points = points[kept]
        sigmas = sigmas[kept]
        climbers = np.arange(len(kept))
        tries = SEARCH_POINTS // len(kept)
        shape = (tries, len(kept), 3)
        fractions = rng.choice([-1, 1], shape) * SHORTEST_MOVE ** rng.random(shape)
        moved = _onto_edge(region, points + (fractions * extents) @ region.axes)
        tried = np.where(region.contains(moved)[..., None], moved, points)
        found = largest_sigma(model, components, tried.reshape(-1, 3)).reshape(tries, -1)

        is_higher = found.max(axis=0) > sigmas
        points = np.where(is_higher[:, None], tried[found.argmax(axis=0), climbers], points)
        sigmas = np.maximum(sigmas, found.max(axis=0))
    return float(sigmas.max())


def _onto_edge(region: Region, points: Array) -> Array:
    """Positions (..., 3) in m, moved along the gradient of the distance to the region's edge."""
    nudge = NUDGE * region.size
    stencil = nudge * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])
    for _ in range(3):  # as many faces as meet in a corner
        around = points[..., None, :] + stencil
        distances = region.distance(around.reshape(-1, 3)).reshape(around.shape[:-1])
        normals = (distances[..., 1:4] - distances[..., 4:]) / (2 * nudge)
        points = points - distances[..., :1] * normals
    return points
