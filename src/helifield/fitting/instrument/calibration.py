"""The fitted errors of the probes, as the table that a model keeps for its user."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from helifield.coordinates import Array, Mask
from helifield.fitting.instrument.probes import FIELD, OFFSET, SHIFT, Probes
from helifield.fitting.instrument.response import Response
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.surveys.mapper import Mapper

DIMENSIONS = ("probe", "axis", "source")
# The columns of the table of errors that each variable holds, and its unit.
VARIABLES: dict[str, tuple[slice | int, str]] = {
    "response": (FIELD, "1"),
    "offset": (OFFSET, "T"),
    "shift": (SHIFT, "m"),
}


def response_table(
    probes: Probes, parts: Sequence[FittedBlock], mapper: Mapper
) -> xr.Dataset | None:
    """M, the offsets and any shifts, with standard deviations. None if none were fitted.

    A sensor that did not count has NaN. An entry is `determined` if the readings have at least
    halved its prior variance.
    """
    fitted = [part for part in parts if isinstance(part.built, Response)]
    if not fitted:
        return None
    values, sigmas, determined = _summed_errors(fitted)
    measured = probes.measured[..., None]
    values = np.where(measured, values, np.nan)
    sigmas = np.where(measured, sigmas, np.nan)
    has_shifts = any(part.built.moves for part in fitted)

    variables = {}
    for name, (columns, unit) in VARIABLES.items():
        if name == "shift" and not has_shifts:
            continue
        variables[name] = _variable(values[..., columns], unit)
        variables[f"{name}_sigma"] = _variable(sigmas[..., columns], unit)
        variables[f"{name}_determined"] = _variable(determined[..., columns], "1")
    note = _pinned_note(probes, mapper, has_shifts)
    return xr.Dataset(variables, coords=_coordinates(probes), attrs={"pinned": note})


def _summed_errors(fitted: Sequence[FittedBlock]) -> tuple[Array, Array, Mask]:
    """The errors of all blocks, their sigmas, and which are determined: (probes, 3, INPUTS)."""
    values = sum(part.built.table(part.values) for part in fitted)
    covariance_factor = sum(part.built.mapping @ part.covariance_factor for part in fitted)
    sigmas = np.linalg.norm(covariance_factor, axis=-1)
    prior_variances = sum(part.built.mapping**2 @ part.active.sigma**2 for part in fitted)
    return np.asarray(values), sigmas, 2 * sigmas**2 < prior_variances


def _variable(values: Array | Mask, unit: str) -> xr.Variable:
    return xr.Variable(DIMENSIONS[: values.ndim], values, {"units": unit})


def _axis_names(probes: Probes) -> list[str]:
    return ["r", "theta", "z"] if probes.turning else ["x", "y", "z"]


def _coordinates(probes: Probes) -> dict[str, tuple]:
    axes = _axis_names(probes)
    names = {"probe": np.array(probes.names), "axis": axes, "source": axes}
    return {dimension: (dimension, names[dimension], {"units": "1"}) for dimension in DIMENSIONS}


def _pinned_note(probes: Probes, mapper: Mapper, has_shifts: bool) -> str:
    """The sentences that tell the user which common-mode errors were held at zero."""
    main = _axis_names(probes)[probes.main]
    fixed_axes = "z" if probes.turning else "x, y and z"
    held = [f"offsets in {fixed_axes}"]
    if not probes.anchored:
        held.append("gain errors" if mapper.gain else f"gain errors in {main}")
    if has_shifts:
        sensors = "sensors" if mapper.position else f"{main} sensors"
        held.append(f"{sensors}' shifts in {fixed_axes}")

    sentences = [
        "Maxwell's equations cannot tell a gain that all probes share from a stronger field, or a "
        "shared offset from a uniform field.",
        f"So the probes' {', and their '.join(held)}, average to zero.",
    ]
    if probes.anchored:
        sentences.append("The readings of |B| set the field's scale.")
    sentences.append(
        "What else the readings leave open is taken to be as large as the other errors of its kind."
    )
    return " ".join(sentences)
