"""A model in other axes and at another current: B'(origin + R x) = scale R B(x)."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from helifield.coordinates import Array, as_numbers, to_cartesian
from helifield.errors import InputError
from helifield.posterior import budget, sentences
from helifield.posterior.frame import as_position, as_rotation
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import Part, Region
from helifield.terms.base import as_triples

Fitted = TypeVar("Fitted", bound=Posterior)

MOST_SCALE = 1e6  # and its inverse is the least
FARTHEST = 1e5  # m: a position this large still holds 0.01 nm
RIM_POINTS = 1024  # on a cylinder's rim, which bound it to 5e-6 of its radius


class Placement(NamedTuple):
    """Where the survey's `origin` (3,) goes, in m, the `rotation` R (3, 3), and the `scale`."""

    origin: Array
    rotation: Array
    scale: float


def checked_placement(origin: Any, rotation: Any, scale: Any) -> Placement:
    """Check the arguments of `Model.placed`."""
    position = as_position(origin, "origin")
    factor = as_numbers(scale, "scale")
    if abs(position).max() > FARTHEST:
        raise InputError(f"origin is {origin!r}. Give metres, up to {FARTHEST:,.0f}.")
    if factor.ndim or not 1 / MOST_SCALE <= abs(factor) <= MOST_SCALE:
        raise InputError(
            f"scale is {scale!r}. Give the new current over the surveyed one: one number of either "
            f"sign, between {1 / MOST_SCALE:g} and {MOST_SCALE:g} in size."
        )
    return Placement(position, as_rotation(rotation), float(factor))


def place_model(model: Fitted, origin: Array, rotation: Array, scale: float) -> Fitted:
    """The model after a `Placement`. Its terms stay as they are, in a frame that moves.

    The placement is recorded as a finding, from which `survey_frame` recovers the survey's axes.
    """
    if scale == 1 and not origin.any() and np.array_equal(rotation, np.eye(3)):
        return model
    note = sentences.placed(origin=origin.tolist(), rotation=rotation.tolist(), scale=scale)
    moved = replace(
        model,
        frame=model.frame.moved(origin, rotation),
        region=_moved_region(model.region, origin, rotation),
        coefficients=scale * model.coefficients,
        covariance_root=scale * model.covariance_root,
        banded=tuple(each._replace(scale=abs(scale) * each.scale) for each in model.banded),
        chi_square=model.chi_square if model.weighted else model.chi_square * scale**2,
        shared_error=abs(scale) * model.shared_error,
        shared_shape=as_triples(rotation @ model.shared_shape @ rotation.T),
        withheld_error=abs(scale) * model.withheld_error,
        table=model.table and model.table.scaled(scale),
        findings=(*model.findings, note),
        notes=(*model.notes, str(note)),
    )
    # Only the verdict on a trusted model names its region and its accuracy.
    if not (model.verdict and model.trusted):
        return moved
    verdict = sentences.verdict(moved.findings, str(moved.region), budget.summary(moved))
    return replace(moved, verdict=verdict)


def _moved_region(region: Region, origin: Array, rotation: Array) -> Region:
    """The same volume after the motion, with bounds in the new axes."""
    stays_on_axis = np.array_equal(rotation, np.eye(3)) and not origin[:2].any()
    if stays_on_axis and not region.parts:
        return replace(region, z_min=region.z_min + origin[2], z_max=region.z_max + origin[2])

    def moved(part: Part) -> Part:
        segments = tuple(moved(segment) for segment in part.segments)
        return replace(part, frame=part.frame.moved(origin, rotation), segments=segments)

    parts = tuple(moved(part) for part in region.bodies)
    # The parts and the old bounds both hold the volume, and either may be the tighter.
    from_parts = np.max([_upper_bounds(moved(piece)) for piece in region.pieces], axis=0)
    from_bounds = _upper_bounds(moved(region.envelope))
    r, x, y, z, minus_x, minus_y, minus_z = np.minimum(from_parts, from_bounds).tolist()
    return Region(
        r_max=r,
        z_min=-minus_z,
        z_max=z,
        x_min=-minus_x,
        x_max=x,
        y_min=-minus_y,
        y_max=y,
        parts=parts,
    )


def _upper_bounds(part: Part) -> Array:
    """Upper bounds (m) on r, x, y, z, -x, -y and -z in a part, from its box and its cylinder."""
    corners = product(*zip(part.low, part.high, strict=True))
    outlines = [np.array(list(corners))]
    angles = np.linspace(0, 2 * np.pi, RIM_POINTS, endpoint=False)[:, None]
    for radius in part.radii:
        rims = to_cartesian(radius, angles, [part.low[2], part.high[2]])
        outlines.append(rims.reshape(-1, 3))

    bounds = []
    for outline in outlines:
        points = part.frame.place(outline)
        r = np.hypot(points[:, 0], points[:, 1])
        bounds.append(np.c_[r, points, -points].max(axis=0))
    return np.min(bounds, axis=0)
