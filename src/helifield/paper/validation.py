"""A model's residuals against the true field."""

import numpy as np
import xarray as xr

from helifield.coordinates import AXES, COMPONENTS, Array, Indices, turn
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey, columns
from helifield.terms.base import Positions

# Statistics that need the uncertainty, which costs far more than the field, use this many nodes.
SAMPLED_NODES = 2000


def validate(model: Posterior, truth: xr.Dataset) -> xr.Dataset:
    """Truth minus model at every node of a grid, or every point of a survey.

    The variables are Br, Btheta, Bz and `magnitude` (T), and `relative`, the magnitude's residual
    over |B|. Nodes outside the model's region count like the others; the attribute `outside` is
    their share.
    """
    at, true = nodes_of(truth)
    fitted = model.cylindrical_field(at)
    relative = relative_error(true, fitted)
    residuals = dict(zip(COMPONENTS, true - fitted, strict=True))
    residuals["magnitude"] = relative * np.linalg.norm(true, axis=0)
    residuals["relative"] = relative

    # This has the dimensions of the nodes, in the order in which `nodes_of` lists them.
    layout = xr.broadcast(*(truth[name] for name in (*AXES, *COMPONENTS)))[-1]
    variables = {}
    for name, values in residuals.items():
        stored = values.reshape(layout.shape).astype(np.float32)
        unit = "1" if name == "relative" else "T"
        variables[name] = (layout.dims, stored, {"units": unit})

    outside = ~model.region.contains(at.xyz())
    return xr.Dataset(variables, coords=truth.coords, attrs={"outside": float(np.mean(outside))})


def pull(model: Posterior, validation: xr.Dataset, nodes: int = SAMPLED_NODES) -> float:
    """The RMS error over the RMS uncertainty, in the Cartesian component where that is largest.

    It is near 1 for an honest model. It is taken on a fixed sample of the validation's `nodes`.
    """
    at, errors = nodes_of(validation)
    sample = fixed_sample(len(at), nodes)
    at = at[sample]
    cartesian_errors = turn(errors[:, sample].T, np.angle(at.phase))
    mean_square_error = np.mean(cartesian_errors**2, axis=0)
    mean_variance = np.mean(model.cartesian_sigma(at) ** 2, axis=1)
    return float(np.sqrt(np.max(mean_square_error / mean_variance)))


def fixed_sample(total: int, size: int = SAMPLED_NODES) -> Indices:
    """Up to `size` random indices below `total`, which are the same in every call."""
    return np.random.default_rng(0).permutation(total)[:size]


def nodes_of(truth: xr.Dataset) -> tuple[Positions, Array]:
    """The positions of a grid or a survey, and its Br, Btheta and Bz (3, n) there."""
    survey = as_survey(truth)
    r, theta, z = columns(survey, AXES).T
    field = np.nan_to_num(columns(survey).T)
    return Positions.cylindrical(r, theta, z), field


def relative_error(true: Array, fitted: Array) -> Array:
    """(|true| - |fitted|) / |true| for vectors shaped (3, n)."""
    return 1 - np.linalg.norm(fitted, axis=0) / np.linalg.norm(true, axis=0)


def summarise(validation: xr.Dataset) -> dict[str, float]:
    """The largest and RMS residual of each component (T), and the largest and median relative."""
    summary = {}
    for name in COMPONENTS:
        residuals = validation[name].values.astype(float)
        summary[f"max_{name}"] = float(np.abs(residuals).max())
        summary[f"rms_{name}"] = float(np.sqrt(np.mean(residuals**2)))
    relative = np.abs(validation["relative"].values)
    summary["max_relative"] = float(relative.max())
    summary["median_relative"] = float(np.median(relative))
    return summary
