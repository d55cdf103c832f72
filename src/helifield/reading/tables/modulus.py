"""Which values in a column of |B| are readings in their own right."""

import numpy as np

from helifield.errors import InputError
from helifield.reading.headers.labels import COMPONENTS
from helifield.reading.notes import cite
from helifield.reading.raw import Columns

ROUNDING = 1e-5  # of the field: a modulus this close to the components' was computed from them
HALL_ERROR = 0.03  # of the field: no working Hall probe is further from an NMR probe beside it


def settle_modulus(columns: Columns, name: str, cure: str) -> list[str]:
    """Replace the column `name` with B, in place, or remove it if it adds nothing."""
    modulus = columns.pop(name)
    parts = [columns[part] for part in COMPONENTS if part in columns]
    doubt = None
    if (modulus < 0).any():
        doubt = f"is negative{cite(columns, modulus < 0)}, as a modulus never is"
    elif name == "B" and not any(np.nan_to_num(columns.get(axis, 0)).any() for axis in "xyr"):
        doubt = "may be Bz or |B| in a scan along the axis"
    if not parts:
        if doubt:
            raise InputError(f"the column of the field {doubt}. Say which it is, as in {cure}.")
        columns["B"] = modulus
        return []

    norm = np.sqrt(np.sum(np.square(parts), axis=0))
    both = np.isfinite(norm + modulus)
    gap = np.abs(norm - modulus)[both].sum() / (norm[both].sum() or 1)
    is_whole = len(parts) == 3 or ({"Br", "Bz"} <= columns.keys() and "theta" not in columns)
    is_fixed = both.sum() > 2 and np.std(modulus[both]) < 0.1 * np.std(norm[both])
    if name == "NMR" and ((is_whole and gap > HALL_ERROR) or is_fixed):
        doubt = "does not follow the components, so its probe seems to stand elsewhere"
    sigmas = {key for key in columns if key.startswith("sigma")}
    if sigmas and not sigmas & {"sigma", "sigma_B"}:
        doubt = "has no sigma, unlike the components"
    notes = [f"The column of |B| is left out: it {doubt}."] if doubt else []
    if not doubt and name != "NMR" and both.any() and (is_whole or gap < ROUNDING):
        modulus = np.where(both, np.nan, modulus)
        notes.append(
            f"|B| is left out of the {both.sum():,} rows whose components give it. If it is a "
            "reading of its own, call it NMR in --columns."
        )
    if not doubt and np.isfinite(modulus).any():
        columns["B"] = modulus
    return notes
