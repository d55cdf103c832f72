"""A model's uncertainty, split by its sources and summed up in one figure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from helifield.coordinates import Array
from helifield.posterior.posterior import Posterior, banded_variance, mode_fields, shared_variance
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


class Summary(NamedTuple):
    """The figures of a model's verdict.

    Attributes
    ----------
    accuracy : float
        The RMS (T) of the uncertainty over the region, or the withheld error if that is larger.
    guessed : bool
        Whether over half of its square is the prior's.
    sigmas, undetermined : dict of float
        The RMS sigma (T) of each component that counts in the accuracy, and of each that does not.
    """

    accuracy: float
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
    points = model.region.fill(POINTS).xyz()
    to_survey = survey_frame(model).rotation
    is_oblique = np.count_nonzero(abs(to_survey) > ALONG_AXIS) > 3
    if is_oblique and _leaves_components_open(model):
        sigmas = _by_source_in_axes(model, points, to_survey)
    else:
        sigmas = by_source(model, points)
    return (sigmas**2).mean("point") ** 0.5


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
    """The uncertainty over the region in one figure, without what the survey left undetermined."""
    variances = typical(model) ** 2
    sigmas = variances.sum("source").to_series() ** 0.5
    is_undetermined = (sigmas > UNDETERMINED * sigmas.min()) & _leaves_components_open(model)
    is_counted = ~is_undetermined
    of_sources = variances[:, is_counted.values].mean("component").to_series()
    accuracy = max(float(of_sources.sum()), model.withheld_error**2) ** 0.5
    return Summary(
        accuracy=accuracy,
        guessed=bool(of_sources.get(PRIOR, 0) > accuracy**2 / 2),
        sigmas=sigmas[is_counted].to_dict(),
        undetermined=sigmas[is_undetermined].to_dict(),
    )
