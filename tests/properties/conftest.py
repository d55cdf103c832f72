"""Small surveys of a volume, which can be turned, shifted, scaled and shuffled."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

import helifield as hf

NOISE = 1e-4  # T
HALF_SIDES = np.array([0.03, 0.04, 0.1])  # m: all differ, so that the box has no axis of symmetry
MAPPERS = {
    "no mapper": None,
    "mapper": hf.Mapper(gain=1e-3, tilt=1e-3, offset=1e-4, position=1e-4, drift=1e-4, rail=1e-4),
    # The other tolerances belong to sensors along x, y and z, which an oblique turn would mix.
    "isotropic mapper": hf.Mapper(offset=1e-4, drift=1e-4),
}


def true_field(points):
    """A uniform field and two magnetic charges outside the box. It has no symmetry."""
    total = np.tile([0.02, -0.03, 0.5], (len(points), 1))
    for place, charge in [((0.3, 0.1, 0.15), 4e-3), ((-0.1, -0.25, -0.3), -6e-3)]:
        offsets = points - place
        total += charge * offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    return total


def surveyed_points(layout):
    if layout == "scatter":
        return np.random.default_rng(0).uniform(-HALF_SIDES, HALF_SIDES, (200, 3))
    axes = map(np.linspace, -HALF_SIDES, HALF_SIDES, (4, 5, 11))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


@dataclass(frozen=True)
class Change:
    """x' = origin + length R x and B' = strength R B, with the rows shuffled if there is a seed."""

    origin: tuple = (0, 0, 0)
    rotation: np.ndarray = field(default_factory=lambda: np.eye(3))
    length: float = 1
    strength: float = 1
    shuffle: int | None = None

    def of_points(self, points):
        return self.origin + self.length * points @ self.rotation.T

    def of_field(self, vectors):
        return self.strength * vectors @ self.rotation.T

    def of_mapper(self, mapper):
        if mapper is None:
            return None
        return replace(
            mapper,
            offset=abs(self.strength) * mapper.offset,
            position=self.length * mapper.position,
            rail=self.length * mapper.rail,
        )


def fit_changed(layout, mapper, change):
    """The fit of one set of noisy readings, after a change to the survey and its mapper."""
    points = surveyed_points(layout)
    readings = true_field(points) + np.random.default_rng(1).normal(0, NOISE, points.shape)
    rows = np.arange(len(points))
    if change.shuffle is not None:
        rows = np.random.default_rng(change.shuffle).permutation(rows)
    survey = hf.make_survey(
        change.of_points(points[rows]),
        change.of_field(readings[rows]),
        time=rows.astype(float),  # Each reading keeps its time, wherever its row goes.
    )
    return hf.fit(survey, mapper=change.of_mapper(MAPPERS[mapper]))


@pytest.fixture(scope="session")
def original():
    """The model of the unchanged survey, for a layout and the name of a mapper."""
    return cache(lambda layout, mapper: fit_changed(layout, mapper, Change()))


@pytest.fixture(scope="session")
def inside():
    """Points (30, 3) within the unchanged survey, which are none of its own."""
    return 0.8 * np.random.default_rng(2).uniform(-HALF_SIDES, HALF_SIDES, (30, 3))


@pytest.fixture(scope="session")
def discrepancy(original, inside):
    """How far the fit of a changed survey is from the change of the original fit.

    The result is the largest difference in the field, the sigma or any source of the budget, over
    the sigma at that point.
    """

    def largest(layout, mapper, **changes):
        change = Change(**changes)
        before = original(layout, mapper)
        after = fit_changed(layout, mapper, change)
        moved = change.of_points(inside)

        # An oblique turn mixes the components' sigmas, and keeps only their sum in quadrature.
        is_oblique = np.count_nonzero(change.rotation) > 3
        mixing = np.ones((1, 3)) if is_oblique else np.eye(3)

        def sizes(vectors):
            return np.sqrt(vectors**2 @ mixing.T)

        def expected(sigmas):
            return sizes(change.strength * sigmas if is_oblique else change.of_field(sigmas))

        sigma = expected(before.uncertainty(inside))
        differences = [
            sizes(after.field(moved) - change.of_field(before.field(inside))),
            sizes(after.uncertainty(moved)) - sigma,
        ]
        old_budget = before.budget(inside)
        new_budget = after.budget(moved)
        # A source that one model lacks is zero in it.
        old_budget, new_budget = xr.align(old_budget, new_budget, join="outer", fill_value=0)
        differences.extend(sizes(new_budget.values) - expected(old_budget.values))
        return np.max(np.abs(differences) / sigma)

    return largest
