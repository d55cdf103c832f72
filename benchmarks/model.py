"""Model.field beside scipy's interpolation of the validation grid."""

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from benchmarks.cases import axes_of, coil_of, in_region
from benchmarks.timing import best_time, print_table, verdict
from helifield import fit
from helifield.coordinates import COMPONENTS, Array, to_cylindrical, turn

POINTS = 1_000_000
WRAP = 8  # angles repeated at each side, so that the spline's ends lie outside the circle


def measure() -> None:
    coil = coil_of("C")
    model = fit(coil.field_on_grid(*axes_of("C", "fit_grid")), coil.pitch, ends=coil.ends)
    points = in_region("C", 2 * POINTS)
    points = points[model.region.contains(points)][:POINTS]
    truth, grid = coil.field(points), coil.field_on_grid(*axes_of("C"))
    central = coil.field([0, 0, coil.center_z])[2]

    def error(field: Array) -> float:
        return np.linalg.norm(field - truth, axis=1).max() / central

    ours, field = best_time(lambda: model.field(points))
    rows = [[f"`Model.field`, {model.n_parameters} terms", ours, f"{error(field):.0e}", "", ""]]
    for method in ("cubic", "linear"):
        spline = interpolator(grid, method)
        seconds, values = best_time(lambda spline=spline: interpolate(spline, points), 2)
        met = verdict("faster and more accurate", ours < seconds and error(field) < error(values))
        target = met if method == "cubic" else ""
        rows.append([f"scipy, {method}", seconds, f"{error(values):.0e}", seconds / ours, target])
    header = ["Evaluator", "Time (s)", "Error", "helifield is times faster", "Target"]
    print_table("C's automatic model at a million points", header, rows)


def interpolator(grid: xr.Dataset, method: str) -> RegularGridInterpolator:
    """One interpolator for all three components. Building it is not timed."""
    angles = np.arange(-WRAP, grid.theta.size + WRAP)
    values = np.stack([grid[name].values for name in COMPONENTS], -1).take(angles, 1, mode="wrap")
    axes = grid.r.values, angles * (2 * np.pi / grid.theta.size), grid.z.values
    return RegularGridInterpolator(axes, values, method, bounds_error=False, fill_value=None)


def interpolate(spline: RegularGridInterpolator, points: Array) -> Array:
    r, theta, z = to_cylindrical(points)
    return turn(spline((r, theta % (2 * np.pi), z)), theta)
