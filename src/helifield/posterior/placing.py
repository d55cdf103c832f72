"""A model in other axes and at another current: B'(origin + R x) = scale R B(x)."""

from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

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


def checked(origin: Any, rotation: Any, scale: Any) -> tuple[Array, Array, float]:
    """The arguments of `Model.placed` as a position (3,) in m, a matrix (3, 3) and a number."""
    place, factor = as_position(origin, "origin"), as_numbers(scale, "scale")
    if abs(place).max() > FARTHEST:
        raise InputError(f"origin is {origin!r}. Give metres, up to {FARTHEST:,.0f}.")
    if factor.ndim or not 1 / MOST_SCALE <= abs(factor) <= MOST_SCALE:
        raise InputError(
            f"scale is {scale!r}. Give the new current over the surveyed one: one number of either "
            f"sign, between {1 / MOST_SCALE:g} and {MOST_SCALE:g} in size."
        )
    return place, as_rotation(rotation), float(factor)


def placed(model: Fitted, origin: Array, turn: Array, scale: float) -> Fitted:
    """The terms stay as they are, in a frame that moves."""
    if scale == 1 and not origin.any() and np.array_equal(turn, np.eye(3)):
        return model
    note = sentences.placed(origin=origin.tolist(), rotation=turn.tolist(), scale=scale)
    moved = replace(
        model,
        frame=model.frame.moved(origin, turn),
        region=_region(model.region, origin, turn),
        coefficients=scale * model.coefficients,
        covariance_root=scale * model.covariance_root,
        chi_square=model.chi_square * (1 if model.weighted else scale**2),
        shared_error=abs(scale) * model.shared_error,
        shared_shape=as_triples(turn @ model.shared_shape @ turn.T),
        withheld_error=abs(scale) * model.withheld_error,
        findings=(*model.findings, note),
        notes=(*model.notes, str(note)),
    )
    if not (model.verdict and model.trusted):
        return moved
    verdict = sentences.verdict(moved.findings, str(moved.region), *budget.summary(moved))
    return replace(moved, verdict=verdict)


def _region(region: Region, origin: Array, turn: Array) -> Region:
    if np.array_equal(turn, np.eye(3)) and not (origin[:2].any() or region.parts):
        return replace(region, z_min=region.z_min + origin[2], z_max=region.z_max + origin[2])
    *parts, whole = (
        replace(part, frame=part.frame.moved(origin, turn))
        for part in (*region.pieces, *replace(region, parts=()).pieces)
    )
    reach = np.minimum(np.max([_reach(part) for part in parts], axis=0), _reach(whole))
    r, x, y, z, minus_x, minus_y, minus_z = reach.tolist()
    return Region(r, -minus_z, z, -minus_x, x, -minus_y, y, tuple(parts))


def _reach(part: Part) -> Array:
    """Upper bounds (m) on r, x, y, z, -x, -y and -z in a part, from its box and its cylinder."""
    outlines = [np.array(list(product(*zip(part.low, part.high, strict=True))))]
    angles = np.linspace(0, 2 * np.pi, 1024, endpoint=False)[:, None]
    for radius in (cut[4] for cut in part.cuts if cut[3] == 1):
        outlines.append(to_cartesian(radius, angles, [part.low[2], part.high[2]]).reshape(-1, 3))
    corners = map(part.frame.place, outlines)
    return np.min([np.c_[np.hypot(*at.T[:2]), at, -at].max(axis=0) for at in corners], axis=0)
