"""The field beyond a model's region, from the design that its fit started from.

The model M holds in its region, and the design D holds farther out. With the point p of the region
that is nearest to x, the field outside is

    B(x) = D(x) + w (M(p) - D(p))

The weight w falls smoothly from 1 at the region's edge to 0 at the distance `Region.size`. So the
field has no step, and no term is extrapolated. A map's own model hands over to its table likewise.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from helifield.coordinates import Array, Mask
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.region import SLACK, Region
from helifield.posterior.storage import region_from
from helifield.terms.base import as_triples, own_slices
from helifield.terms.design import Design
from helifield.terms.maps import DrawnMap, Pose

FieldAt = Callable[[Array], Array]  # positions (n, 3) in m -> the field (n, 3) in T

# Steps towards a region. One reaches a face, and a few more an edge or a corner.
MAX_STEPS = 30
# The step of the differences that give a face's normal, and the distance at which a point has
# reached the face, over the region's size.
NORMAL_STEP = 1e-6
REACHED = 1e-9
# A design's model may be used so far beyond its region, over the region's size. That lets one
# survey be the design of another on the same grid, although the magnet has moved.
OVERHANG = 0.1


def nearest_in(region: Region, points: Array) -> Array:
    """The point of the region that is nearest, or nearly so, to each of `points` (n, 3)."""
    nearest = points.astype(float)
    shifts = NORMAL_STEP * region.size * np.eye(3)
    outside = np.arange(len(points))
    for _ in range(MAX_STEPS):
        distance = region.distance(nearest[outside])
        is_outside = distance > REACHED * region.size
        outside = outside[is_outside]
        if not len(outside):
            break
        distance = distance[is_outside]
        rise = np.transpose(
            [region.distance(nearest[outside] + shift) - distance for shift in shifts]
        )
        normal = rise / np.linalg.norm(rise, axis=1, keepdims=True)
        nearest[outside] -= distance[:, None] * normal
    return nearest


def has_continuation(model: Posterior) -> bool:
    """Whether the model started from a design, or is that of a map and holds its table."""
    return model.table is not None or any(isinstance(family, Design) for family in model.terms)


def continued_field(model: Posterior, points: Array) -> Array:
    """The field (n, 3) in T at `points` (n, 3). It is NaN where the design does not reach."""
    return _continued(model.unchecked_field, model.region, partial(_design_field, model), points)


def _continued(inner: FieldAt, region: Region, outer: FieldAt, points: Array) -> Array:
    """The field `inner` within the region, which hands over to the field `outer` beyond it."""
    distance = region.distance(points)
    is_outside = distance > SLACK * region.size
    field = np.empty(points.shape)
    field[~is_outside] = inner(points[~is_outside])
    if not is_outside.any():
        return field
    field[is_outside] = outer(points[is_outside])

    is_near = is_outside & (distance < region.size)
    edge = nearest_in(region, points[is_near])
    weight = np.cos(np.pi / 2 * distance[is_near] / region.size) ** 2
    field[is_near] += weight[:, None] * (inner(edge) - outer(edge))
    return field


def _design_field(model: Posterior, points: Array) -> Array:
    """The field (n, 3) of the model's table, or of its design as built."""
    local = model.frame.local(points)
    if model.table is not None:
        return model.table.field(local) @ model.frame.rotation

    design, own = next(each for each in own_slices(model.terms) if isinstance(each[0], Design))
    assert isinstance(design, Design)
    coefficients = model.coefficients[own]
    design = design.rebuilt(coefficients)
    # The model may have been placed since its fit, which the design's own frame is that of.
    to_drawing = Frame(design.origin, design.axes)
    in_drawing = to_drawing.place(local)
    field = design.coil_field(in_drawing)
    for drawn, pose in design.poses():
        field += _map_field(drawn, pose, in_drawing)
    return coefficients[0] * field @ to_drawing.rotation.T @ model.frame.rotation


def _map_field(drawn: DrawnMap, pose: Pose, points: Array) -> Array:
    """A map's field (n, 3): that of its model where that holds, and of its table elsewhere."""
    frame = Frame(drawn.origin, drawn.axes)
    unmoved = Pose(np.array(drawn.origin), frame.rotation, scale=1.0)
    region = region_from(drawn.region)

    def from_table(places: Array) -> Array:
        if drawn.table is not None:
            return drawn.table.field(frame.local(places)) @ frame.rotation
        field = np.full(places.shape, np.nan)
        is_covered = is_covered_by(region, places)
        field[is_covered] = drawn.field(unmoved, places[is_covered])
        return field

    moved = Frame(tuple(pose.origin), as_triples(pose.axes))
    places = frame.place(moved.local(points))
    field = _continued(partial(drawn.field, unmoved), region, from_table, places)
    return pose.scale * field @ frame.rotation.T @ pose.axes


def is_covered_by(region: Region, points: Array) -> Mask:
    """Where (n,) the model of a design, which has this region, may be used."""
    return region.distance(points) <= OVERHANG * region.size
