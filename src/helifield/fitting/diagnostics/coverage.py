"""Findings on the shape of a survey, and on what its points and components leave undetermined."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from helifield.coordinates import Array
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.readings import MODULUS
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.settings import SETTINGS
from helifield.fitting.uncertainty.null_space import NullSpace
from helifield.posterior import budget, sentences
from helifield.posterior.findings import Finding
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior

# A component is poorly determined if this quantile of its uncertainty over the region, which
# overlooks the corners, is so many times the residuals' RMS.
POOR_QUANTILE = 0.95
POOR_RATIO = 3
# Points lie in one z plane if they do so to a nanometre.
PLANE_DECIMALS = 9


def on_shape(null_space: NullSpace, points: Array, domain: Domain) -> Iterator[Finding]:
    """A survey that is flat or in clusters, and a model's axis that is not simply the user's."""
    model = null_space.model
    if null_space.reach is not None:
        shape = _flat_shape(points, domain.dimension, model.axisymmetric)
        share = SETTINGS.off_plane_uncertainty
        yield sentences.flat(shape=shape, reach=null_space.reach, share=share)
    if len(model.region.parts) > 1:
        yield sentences.clusters(count=len(model.region.parts))
    if model.axisymmetric:
        yield sentences.axisymmetric(axis=str(model.frame), exact=not domain.top_order)
    elif model.frame != Frame():
        yield sentences.own_axis(axis=str(model.frame))


def _flat_shape(points: Array, dimension: int, axisymmetric: bool) -> str:
    """Where the points of a line or a plane lie, in words."""
    if dimension < 2:
        is_on_z_axis = not points[:, :2].any()
        return "on the axis" if axisymmetric or is_on_z_axis else "on one line"
    z_extent = np.ptp(points[:, 2]).round(PLANE_DECIMALS)
    return "in one plane" if z_extent else "in one z plane"


def on_null_space(
    null_space: NullSpace, residuals: FitResiduals, strength: float
) -> Iterator[Finding]:
    """A warning wherever the survey leaves an uncertainty far above the readings' own scatter.

    `strength` (T) is that of the field.
    """
    model = null_space.model
    readings = residuals.readings
    inside = model.region.fill(budget.POINTS).xyz()
    sigma = _uncertainty_with_perfect_instrument(model, inside)
    tolerated = max(POOR_RATIO * residuals.rms, SETTINGS.exact_residual * strength)
    is_poor = np.quantile(sigma, POOR_QUANTILE, axis=0) > tolerated
    has_all_components = readings.read[:MODULUS].any(axis=1).all()

    if is_poor.any() and not has_all_components and not model.axisymmetric:
        rms_sigma = np.sqrt(np.mean(sigma**2, axis=0))
        names = ("Bx", "By", "Bz")
        sigmas = {names[axis]: rms_sigma[axis] for axis in np.flatnonzero(is_poor)}
        yield sentences.unmeasured(read=readings.measured, sigmas=sigmas)
    elif is_poor.any() and null_space.reach is None:
        worst = inside[sigma.max(axis=1).argmax()]
        yield sentences.aliasing(sigma=sigma.max(), place=worst.tolist(), scatter=residuals.rms)

    orders = null_space.aliased_orders
    if orders:
        yield sentences.aliased_orders(azimuths=sum(orders), orders=orders)


def _uncertainty_with_perfect_instrument(model: Posterior, points: Array) -> Array:
    """The sigmas (n, 3) in T without the instrument's errors, which are no fault of the points."""
    is_statistical = np.isin(model.sources, [budget.NOISE, budget.PRIOR])
    factor = model.covariance_root[:, is_statistical]
    return replace(model, covariance_root=factor).unchecked_uncertainty(points)
