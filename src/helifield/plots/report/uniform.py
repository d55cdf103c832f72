"""The report's numbers for a uniform field: its homogeneity in balls, and its harmonics."""

from typing import Any

import numpy as np
import xarray as xr

from helifield.coordinates import PPM, Array
from helifield.plots.report.formatting import POSITION_DECIMALS, format_direction, format_vector
from helifield.posterior.region import Region
from helifield.quantities import uniformity
from helifield.quantities.draws import Draws

# A field counts as uniform if it varies by less than this in the largest ball. Any solenoid is
# roughly uniform at its centre, so more is asked of one.
UNIFORM = 0.1
UNIFORM_SOLENOID = 0.01
DEGREE = 4  # the highest of the harmonics in the table
SMALLER_BALLS = (0.25, 0.5, 0.75)  # their diameters, as fractions of the largest
# A little over 2, so that a ball that fits but for rounding is not made a whole step smaller.
DIAMETER_PER_DEPTH = 2.0002
SMALLEST_BALL = 0.02  # of the region's length. A plane or a line holds no useful ball.


def uniform_facts(draws: Draws, solenoid: dict[str, Any] | None) -> dict[str, Any] | None:
    """The homogeneity and the harmonics, or None unless the field is uniform in a large ball.

    The ball lies about the centre in the `solenoid`'s facts, or else about the region's middle.
    """
    region = draws.model.region
    center = region.middle
    if solenoid and np.isfinite(solenoid["center"]).all():
        center = solenoid["center"]
    # The page states the centre to the micrometre, and the numbers should follow from that.
    center = center.round(POSITION_DECIMALS)
    diameters = _ball_diameters(region, center)
    if not diameters:
        return None
    *smaller, largest = diameters
    in_largest = uniformity.homogeneity(draws, center, largest)
    limit = UNIFORM_SOLENOID if solenoid else UNIFORM
    if not in_largest.value * PPM < limit:
        return None

    homogeneity = {ball: uniformity.homogeneity(draws, center, ball) for ball in smaller}
    homogeneity[largest] = in_largest
    harmonics = uniformity.harmonics(draws, center, largest, DEGREE, None)
    return {
        "center": format_vector(center),
        "lacks_component": len(draws.seen) < 3 and not draws.of_modulus,
        "homogeneity": homogeneity,
        "mean": (harmonics["mean"].item(), harmonics["mean_sigma"].item()),
        "degrees": harmonics.n.values,
        "harmonics": _harmonic_rows(harmonics),
        "polar_axis": format_direction(harmonics.polar_axis),
        "zero_of_phi": format_direction(harmonics.zero_of_phi),
    }


def _ball_diameters(region: Region, center: Array) -> list[float]:
    """Rising diameters (m), in round numbers, up to that of the largest ball about `center`."""
    depth = -region.distance(center[None])[0]
    room = DIAMETER_PER_DEPTH * depth
    length = np.subtract(region.largest.high, region.largest.low).max()
    if not room > max(region.size, SMALLEST_BALL * length):
        return []
    step = 10 ** (np.floor(np.log10(room)) - 1)  # the second significant figure
    largest = step * np.floor(room / step)
    smaller = [step * np.round(fraction * largest / step) for fraction in SMALLER_BALLS]
    return [*smaller, largest]


def _harmonic_rows(harmonics: xr.Dataset) -> dict[tuple[str, int], list[Any]]:
    """For A or B and each order m, (value, sigma, determined) of each degree n, or else None."""
    rows = {}
    for m in harmonics.m.values:
        for letter, name in ("A", "cosine"), ("B", "sine"):
            columns = harmonics[[name, f"{name}_sigma", f"{name}_determined"]]
            cells = columns.sel(m=m).to_dataarray().values.T
            row = [tuple(cell) if np.isfinite(cell[0]) else None for cell in cells]
            if any(row):
                rows[letter, m] = row
    return rows
