"""Which values in a column of |B| are readings in their own right."""

import numpy as np

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.reading.headers.labels import COMPONENTS
from helifield.reading.notes import cite
from helifield.reading.raw import Columns

ROUNDING = 1e-5  # of the field: a modulus this close to the components' was computed from them
HALL_ERROR = 0.03  # of the field: no working Hall probe is further from an NMR probe beside it


# A modulus that varies less than this, relative to the components', is from a probe at rest.
FIXED_PROBE_VARIATION = 0.1


def settle_modulus(columns: Columns, name: str, advice: str) -> list[str]:
    """Replace the column `name`, one of MODULI, with `B` in place, or remove it if it adds nothing.

    Returns notes. `advice` tells the user how to say whether the column is Bz or |B|.
    """
    modulus = columns.pop(name)
    objection = _why_no_modulus(modulus, name, columns)
    if not columns.keys().isdisjoint(COMPONENTS):
        return _settle_beside_components(columns, modulus, name == "NMR", objection)
    if objection:
        raise InputError(f"the column of the field {objection}. Say which it is, as in {advice}.")
    columns["B"] = modulus
    return []


def _why_no_modulus(values: Array, name: str, columns: Columns) -> str | None:
    """A reason to think that the column holds a component, if there is one."""
    negative = values < 0
    if negative.any():
        return f"is negative{cite(columns, negative)}, as a modulus never is"
    if name == "B" and not any(np.nan_to_num(columns.get(axis, 0)).any() for axis in "xyr"):
        return "may be Bz or |B| in a scan along the axis"
    return None


def _settle_beside_components(
    columns: Columns, modulus: Array, is_nmr: bool, objection: str | None
) -> list[str]:
    """Keep as `B` those values of the modulus that were not computed from the components."""
    components = [columns[name] for name in COMPONENTS if name in columns]
    norm = np.sqrt(np.sum(np.square(components), axis=0))
    has_both = np.isfinite(norm + modulus)
    mismatch = np.abs(norm - modulus)[has_both].sum() / (norm[has_both].sum() or 1)
    is_whole_vector = len(components) == 3 or _is_rz_map(columns)
    is_at_rest = _hardly_varies(modulus[has_both], norm[has_both])

    if is_nmr and (is_at_rest or (is_whole_vector and mismatch > HALL_ERROR)):
        objection = "does not follow the components, so its probe seems to stand elsewhere"
    if _only_components_have_sigmas(columns):
        objection = "has no sigma, unlike the components"
    if objection:
        return [f"The column of |B| is left out: it {objection}."]

    notes = []
    is_computed = not is_nmr and (is_whole_vector or mismatch < ROUNDING)
    if is_computed and has_both.any():
        modulus = np.where(has_both, np.nan, modulus)
        notes.append(
            f"|B| is left out of the {has_both.sum():,} rows whose components give it. If it is a "
            "reading of its own, call it NMR in --columns."
        )
    if np.isfinite(modulus).any():
        columns["B"] = modulus
    return notes


def _is_rz_map(columns: Columns) -> bool:
    return "Br" in columns and "Bz" in columns and "theta" not in columns


def _hardly_varies(modulus: Array, norm: Array) -> bool:
    if len(modulus) <= 2:
        return False
    return bool(np.std(modulus) < FIXED_PROBE_VARIATION * np.std(norm))


def _only_components_have_sigmas(columns: Columns) -> bool:
    sigmas = {name for name in columns if name.startswith("sigma")}
    return bool(sigmas) and sigmas.isdisjoint({"sigma", "sigma_B"})
