"""A survey as the arrays that least squares works on."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from helifield.coordinates import AXES, COMPONENTS, Array
from helifield.errors import InputError
from helifield.surveys.dataset import SIGMAS, as_survey, columns
from helifield.terms.base import Positions


@dataclass(frozen=True)
class Readings:
    """Readings at n positions.

    `values` (T) is shaped (sets, 3, n): sets that share positions and weights, such as the seeds of
    an ensemble, share one factorisation. `weights` (3, n) is 1 / sigma, or 1 where the survey gives
    no sigmas (`weighted` is then false), and 0 where there is no reading.
    """

    at: Positions
    values: Array
    weights: Array
    weighted: bool
    axisymmetric: bool

    @classmethod
    def of(cls, survey: xr.Dataset) -> Self:
        """The readings of a survey or of a field on a grid."""
        survey = as_survey(survey)
        values = columns(survey).T
        present = np.isfinite(values)
        axisymmetric = bool(survey.attrs.get("axisymmetric", 0))
        # No current-free axisymmetric field has a Btheta, so its readings say nothing.
        present[1] &= not axisymmetric
        weighted = SIGMAS[0] in survey
        sigma = columns(survey, SIGMAS).T if weighted else np.ones_like(values)
        for name, bad in zip(COMPONENTS, present & ~(sigma > 0), strict=True):
            if bad.any():
                raise InputError(
                    f"{place(survey, int(bad.argmax()))}: {name} has no positive sigma. "
                    "Give every reading one, or give no sigmas."
                )
        if not present.any():
            raise InputError(f"{place(survey)} holds no readings. Check its field columns.")
        return cls(
            Positions.cylindrical(*(survey[name].values for name in AXES)),
            np.where(present, values, 0.0)[None],
            np.divide(1.0, sigma, out=np.zeros(values.shape), where=present),
            weighted,
            axisymmetric,
        )

    @property
    def count(self) -> int:
        """The number of readings in a set."""
        return int(np.count_nonzero(self.weights))

    @property
    def components(self) -> NDArray[np.bool_]:
        """Which of the three components have any reading."""
        return np.asarray(self.weights.any(axis=1))

    @property
    def read(self) -> NDArray[np.bool_]:
        """Which points have any reading."""
        return np.asarray(self.weights.any(axis=0))

    def sample(self, count: int) -> NDArray[np.intp]:
        """The indices of at most `count` points: a fixed random draw, whatever the rows' order."""
        order = np.lexsort((self.at.phase.imag, self.at.r, self.at.z))
        order = order[self.read[order]]
        if len(order) <= count:
            return order
        return order[np.sort(np.random.default_rng(0).choice(len(order), count, replace=False))]

    def rms(self, values: Array) -> float:
        """The RMS of `values` (3, n), unweighted, over the readings that count."""
        return float(np.sqrt(np.mean(values[self.weights > 0] ** 2)))

    def __getitem__(self, index: slice | NDArray) -> "Readings":
        return replace(
            self, at=self.at[index], values=self.values[..., index], weights=self.weights[:, index]
        )


def place(survey: xr.Dataset, point: int | None = None) -> str:
    """Name a survey, or one of its points, for a message."""
    name = str(survey.attrs.get("source", "The survey"))
    if point is None:
        return name
    if "line" in survey:
        return f"{name}, line {int(survey.line[point])}"
    return f"{name}, point {point}"
