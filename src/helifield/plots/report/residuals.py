"""A fit's residuals, sorted out for the report's figures and tables."""

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import Array, Indices, to_cartesian
from helifield.fitting.inputs.readings import probe_numbers
from helifield.plots.report.binning import Binning, cells_along
from helifield.plots.ticks import MILLIMETRE, largest
from helifield.surveys.residuals import as_read, reading_names

UNITS = {"r": "mm", "theta": "degrees", "x": "m", "y": "m", "z": "m"}  # of the positions

# Degrees. The circle is cut just below 0, so that jitter around 0 or 360 degrees stays together.
CUT_BELOW_ZERO = 0.25
FULL_CIRCLE = 360
SIDE_WEIGHTS = {"z": 1.04, "x": 1.02, "y": 1.0}  # Among sides that are about equal, z comes first.

# A coordinate whose range is within its resolution (in UNITS) counts as constant.
CYLINDRICAL_RESOLUTIONS = {"z": 1e-6, "r": 1e-3, "theta": 1e-3}
# A Cartesian survey's resolution is the largest of these, which allows for a stage's jitter.
JITTER_OF_LENGTH = 1e-4  # of its longest side
JITTER_OF_WIDTH = 0.01  # of the next
FINEST_RESOLUTION = 1e-6  # m

# The cells for scattered points, which trade a map's detail against the noise of each mean.
POINTS_PER_CELL = 8
ELONGATION = 3  # the cells along the survey for each one across it
FEWEST_CELLS_ACROSS = 3
MOST_CELLS_ACROSS = 40


class Residuals:
    """The result of `fit_and_check`, sorted out for figures and tables.

    Components and positions are Cartesian if the survey's were.

    Attributes
    ----------
    names, zeros : list of str
        The components to show, and those that are zero in the readings and in the model.
    fitted, withheld, outlying : dict of ndarray, shape (points,)
        Reading minus prediction (T) for each of `names`, and NaN at the points that are not of
        their kind. Outliers are in `outlying` alone.
    positions : dict of ndarray, shape (points,)
        The coordinates in `UNITS`: z, r and theta, or x, y and z from the longest side down.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        dataset = as_read(dataset)
        self.dataset = dataset
        self.size = dataset.sizes["point"]
        self.names, self.zeros = _shown_and_zero_components(dataset)

        self.fitted: dict[str, Array] = {}
        self.withheld: dict[str, Array] = {}
        self.outlying: dict[str, Array] = {}
        for name in self.names:
            self._sort_residuals(name)
        self.has_withheld = any(np.isfinite(each).any() for each in self.withheld.values())

        if "Br" in dataset:
            self.positions = _cylindrical_positions(dataset)
            self.resolutions = CYLINDRICAL_RESOLUTIONS
        else:
            self.positions, resolution = _cartesian_positions(dataset)
            self.resolutions = dict.fromkeys(self.positions, resolution)

    def _sort_residuals(self, name: str) -> None:
        reading = self.dataset[name].values
        is_outlier = self.dataset[f"outlier_{name}"].values != 0
        residual = reading - self.dataset[f"model_{name}"].values
        withheld_residual = reading - self.dataset[f"withheld_{name}"].values
        self.fitted[name] = np.where(is_outlier, np.nan, residual)
        self.outlying[name] = np.where(is_outlier, residual, np.nan)
        self.withheld[name] = np.where(is_outlier, np.nan, withheld_residual)

    @cached_property
    def cells(self) -> dict[str, Binning]:
        """Cells along those coordinates that vary, or along the first if none does."""
        wanted = np.sqrt(self.size / (ELONGATION * POINTS_PER_CELL))
        n_across = int(np.clip(wanted, FEWEST_CELLS_ACROSS, MOST_CELLS_ACROSS))
        first, *others = self.positions
        along = cells_along(self.positions[first], ELONGATION * n_across, self.resolutions[first])
        most = 2 * self.size // along.count  # More would leave a map mostly empty.
        cells = {first: along}
        for name in others:
            cells[name] = cells_along(self.positions[name], n_across, self.resolutions[name], most)
        varying = {name: each for name, each in cells.items() if each.count > 1}
        return varying or {first: along}

    @property
    def along(self) -> str:
        """The coordinate to plot against: the first that varies."""
        return next(iter(self.cells))

    @cached_property
    def probes(self) -> tuple[NDArray[np.str_], Indices]:
        """The probes' names, in the order of the calibration, and each point's probe."""
        return probe_numbers(self.dataset)


def _shown_and_zero_components(dataset: xr.Dataset) -> tuple[list[str], list[str]]:
    """A component of zeros, such as Btheta of a computed r-z map, is shown only if all are so."""
    read = [name for name in reading_names(dataset) if dataset[name].notnull().any()]
    zeros = [name for name in read if largest([dataset[name], dataset[f"model_{name}"]]) == 0]
    shown = [name for name in read if name not in zeros]
    return shown or read, zeros


def _cylindrical_positions(dataset: xr.Dataset) -> dict[str, Array]:
    from_cut = np.degrees(dataset.theta.values) + CUT_BELOW_ZERO
    return {
        "z": dataset.z.values,
        "r": dataset.r.values / MILLIMETRE,
        "theta": from_cut % FULL_CIRCLE - CUT_BELOW_ZERO,
    }


def _cartesian_positions(dataset: xr.Dataset) -> tuple[dict[str, Array], float]:
    """The coordinates (m), from the longest side to the shortest, and their resolution."""
    points = to_cartesian(dataset.r.values, dataset.theta.values, dataset.z.values)
    coordinates = dict(zip("xyz", points.T, strict=True))
    sides = {name: weight * np.ptp(coordinates[name]) for name, weight in SIDE_WEIGHTS.items()}
    order = sorted(sides, key=lambda name: -sides[name])
    length = sides[order[0]]
    width = sides[order[1]]
    resolution = max(JITTER_OF_LENGTH * length, JITTER_OF_WIDTH * width, FINEST_RESOLUTION)
    return {name: coordinates[name] for name in order}, resolution
