"""The maps of a design: each as a model that holds the map's table, and that covers the survey."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from helifield.coordinates import Array, Mask, to_cartesian, to_cylindrical, turn
from helifield.errors import InputError
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.hull import region_around
from helifield.posterior.continuation import is_covered_by
from helifield.posterior.frame import Frame
from helifield.posterior.placing import place_model
from helifield.posterior.posterior import Posterior
from helifield.surveys.dataset import assemble, columns, points_of
from helifield.terms.base import as_triples
from helifield.terms.map_table import MapTable

FitMap = Callable[[xr.Dataset], Posterior]

# The nodes around a survey reach so many of their own steps beyond it, so that they enclose it.
ENCLOSING_STEPS = 1.0
# So many of the survey's points stand for it where the distance to the nodes is measured.
TYPICAL_POINTS = 1000


def with_table(model: Posterior, survey: xr.Dataset) -> Posterior:
    """The model of a map, with the map's nodes if they have every component and fill a volume."""
    is_round = bool(survey.attrs["axisymmetric"])
    values = columns(survey)
    if is_round:
        values[:, 1] = np.nan_to_num(values[:, 1])  # An r-z table seldom lists Btheta.
        nodes = columns(survey, ("r", "z"))
    else:
        values = turn(values, survey["theta"].values)
        nodes = points_of(survey)
    is_whole = np.isfinite(values).all(axis=1)
    if not is_whole.any() or principal_axes(points_of(survey)[is_whole])[1] < nodes.shape[1]:
        return model
    table = MapTable(nodes[is_whole], values[is_whole], model.frame.origin, model.frame.axes)
    return replace(model, table=table)


def covering(model: Posterior, points: Array, fit_map: FitMap) -> Posterior:
    """The model of a map, fitted again around `points` (n, 3) if only its table reaches them.

    The part of a map that is fitted unasked is a cylinder about z, and a gap may be wider.
    """
    table = model.table
    if table is None or (model.trusted and model.region.contains(points).all()):
        return model
    local = model.frame.local(points)
    if not np.isfinite(table.field(local)).all():
        return model
    # The model may have been placed, so its table is fitted in the axes that the map came in.
    own_frame = Frame(table.origin, table.axes)
    try:
        refitted = fit_map(_nodes_around(table, own_frame.place(local)))
    except InputError:
        return model
    if not refitted.trusted or not is_covered_by(refitted.region, own_frame.place(local)).all():
        return model
    return _moved_like(refitted, model, own_frame)


def _nodes_around(table: MapTable, points: Array) -> xr.Dataset:
    """The nodes among and just around some `points` (n, 3), as a survey."""
    if table.is_round:
        nodes = to_cartesian(table.nodes[:, 0], 0.0, table.nodes[:, 1])
        values = table.values
    else:
        nodes = table.nodes
        values = turn(table.values, -to_cylindrical(nodes)[1])
    is_near = nodes_near(nodes, points, table.is_round)
    r, theta, z = to_cylindrical(nodes[is_near])
    b_r, b_theta, b_z = values[is_near].T
    survey = assemble({"r": r, "theta": theta, "z": z, "Br": b_r, "Btheta": b_theta, "Bz": b_z})
    frame = "cylindrical" if table.is_round else "cartesian"
    return survey.assign_attrs(axisymmetric=int(table.is_round), probe_frame=frame)


def nodes_near(nodes: Array, points: Array, is_round: bool) -> Mask:
    """Which `nodes` (n, 3) lie in the hull of the `points`, or within a step of it.

    If the map `is_round`, its nodes lie at theta = 0 and stand for whole rings.
    """
    if is_round:
        r, _, z = to_cylindrical(points)
        points = to_cartesian(r, 0.0, z)
    tree = KDTree(nodes, balanced_tree=False)
    closest = tree.query(points[:: len(points) // TYPICAL_POINTS + 1])[1]
    step = np.median(tree.query(nodes[closest], [2])[0])
    hull = region_around(points, Frame(), is_round)
    return hull.distance(nodes) <= ENCLOSING_STEPS * step * (1 + np.finfo(np.float32).eps)


def _moved_like(refitted: Posterior, model: Posterior, own_frame: Frame) -> Posterior:
    """A new model of a table, moved to where the table's first `model` lies, with that table."""
    assert model.table
    rotation = model.frame.rotation.T @ own_frame.rotation
    origin = model.frame.origin - rotation @ own_frame.origin
    frame = refitted.frame
    table = replace(model.table, origin=frame.origin, axes=as_triples(frame.rotation))
    return place_model(replace(refitted, table=table), origin, rotation, scale=1.0)
