"""The table of the probes' fitted errors."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from helifield.fitting.instrument.probes import FIELD, OFFSET, SHIFT, Probes
from helifield.fitting.instrument.response import Response
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.surveys.mapper import Mapper


def response_table(
    probes: Probes, parts: Sequence[FittedBlock], mapper: Mapper
) -> xr.Dataset | None:
    """M, the offsets and any shifts, with standard deviations; NaN for an axis that did not count.

    An entry is `determined` unless its standard deviation is mostly the prior's.
    """
    fitted = [(part.built, part) for part in parts if isinstance(part.built, Response)]
    if not fitted:
        return None
    values = sum(response.table(part.values) for response, part in fitted)
    sigmas = np.linalg.norm(
        sum(response.mapping @ part.covariance_factor for response, part in fitted), axis=-1
    )
    priors = sum(response.mapping**2 @ part.active.sigma**2 for response, part in fitted)
    shifted, matrix = any(response.moves for response, _ in fitted), ("probe", "axis", "source")
    variables = {}
    kinds: list[tuple[str, slice | int, str]] = [("response", FIELD, "1"), ("offset", OFFSET, "T")]
    for name, own, unit in kinds + [("shift", SHIFT, "m")] * shifted:
        dims = matrix[: sigmas[..., own].ndim]
        for suffix, numbers in ("", values), ("_sigma", sigmas):
            numbers = np.where(probes.measured[..., None], numbers, np.nan)
            variables[name + suffix] = xr.Variable(dims, numbers[..., own], {"units": unit})
        determined = (2 * sigmas**2 < priors)[..., own]
        variables[f"{name}_determined"] = xr.Variable(dims, determined, {"units": "1"})
    axes = ["r", "theta", "z"] if probes.turning else ["x", "y", "z"]
    names = dict(zip(matrix, (np.array(probes.names), axes, axes), strict=True))
    main, along = axes[probes.main], "z" if probes.turning else "x, y and z"
    held = [f"offsets in {along}"]
    held += ["gain errors" + f" in {main}" * (not mapper.gain)] * (not probes.anchored)
    held += [f"{main} " * (not mapper.position) + f"sensors' shifts in {along}"] * shifted
    return xr.Dataset(
        variables,
        coords={name: (name, values, {"units": "1"}) for name, values in names.items()},
        attrs={
            "pinned": "Maxwell's equations cannot tell a gain that all probes share from a "
            "stronger field, or a shared offset from a uniform field. So the probes' "
            f"{', and their '.join(held)}, average to zero."
            + " The readings of |B| set the field's scale."
            * probes.anchored
            + " What else the readings leave open is taken to be as large as the other errors of "
            "its kind."
        },
    )
