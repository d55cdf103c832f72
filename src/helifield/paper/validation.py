"""A model's residuals against the true field."""

import numpy as np
import xarray as xr

from helifield.coordinates import AXES, COMPONENTS, Array, turn
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import as_survey, columns
from helifield.terms.base import Positions


def validate(model: Posterior, truth: xr.Dataset) -> xr.Dataset:
    """Truth minus model at every node of a grid, or every point of a survey.

    The variables are Br, Btheta, Bz and `magnitude` (T), and `relative`, the magnitude's residual
    over |B|. Nodes outside the model's region count like the others; the attribute `outside` is
    their share.
    """
    like = xr.broadcast(*(truth[name] for name in (*AXES, *COMPONENTS)))[-1]
    at, true = nodes_of(truth)
    fitted = model.cylindrical_field(at)
    relative = relative_error(true, fitted)
    residuals = {
        **dict(zip(COMPONENTS, true - fitted, strict=True)),
        "magnitude": relative * np.linalg.norm(true, axis=0),
        "relative": relative,
    }
    return xr.Dataset(
        {
            name: (
                like.dims,
                values.reshape(like.shape).astype(np.float32),
                {"units": "1" if name == "relative" else "T"},
            )
            for name, values in residuals.items()
        },
        coords=truth.coords,
        attrs={"outside": float(np.mean(~model.region.contains(at.xyz())))},
    )


def pull(model: Posterior, validation: xr.Dataset, nodes: int = 2000) -> float:
    """The RMS error over the RMS uncertainty, in the Cartesian component where that is largest.

    It is near 1 for an honest model. It is taken on a fixed sample of the validation's `nodes`.
    """
    at, errors = nodes_of(validation)
    some = np.random.default_rng(0).permutation(len(at))[:nodes]
    at = at[some]
    squares = np.mean(turn(errors[:, some].T, np.angle(at.phase)) ** 2, axis=0)
    return float(np.sqrt(np.max(squares / np.mean(model.cartesian_sigma(at) ** 2, axis=1))))


def nodes_of(truth: xr.Dataset) -> tuple[Positions, Array]:
    """The positions of a grid or a survey, and its Br, Btheta and Bz (3, n) there."""
    survey = as_survey(truth)
    return Positions.cylindrical(*columns(survey, AXES).T), np.nan_to_num(columns(survey).T)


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
    return summary | {
        "max_relative": float(relative.max()),
        "median_relative": float(np.median(relative)),
    }
