"""Findings on the magnet: how it differs from its design, and the ripple of its winding."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helifield.fitting.bases.design import without_design
from helifield.fitting.inputs.options import Options
from helifield.fitting.iteration.candidate import REGION_POINTS
from helifield.fitting.iteration.estimate import Estimate
from helifield.fitting.selection.as_built import design_block
from helifield.posterior import sentences
from helifield.posterior.findings import Finding
from helifield.posterior.posterior import Posterior
from helifield.sources.magnet import Magnet

# The most departures, or coils, that a finding lists, so that it stays readable.
LISTED = 6
# A design is called wrong if it is off by this fraction of a radius, of a radian or of the field,
# and by so many standard deviations.
WRONG_FRACTION = 0.01
WRONG_SIGMAS = 3
# Iron is known less well than a current, so a map's scale may be off by this much.
WRONG_MAP_SCALE = 0.05


def on_design(
    model: Posterior, estimate: Estimate, options: Options, strength: float
) -> Iterator[Finding]:
    """How a magnet with a field of this `strength` (T) differs from its design, if it has one."""
    geometry = model.geometry
    if geometry is None:
        if options.design:
            yield sentences.design_unused()
        return
    fitted = design_block(estimate)
    scale = fitted.values[0]
    scale_sigma = np.linalg.norm(fitted.covariance_factor[0])
    design = fitted.built.terms
    is_coil = geometry.coil <= len(design.coils)
    if design.drawn:
        is_rescaled = abs(scale - 1) > max(WRONG_FRACTION, WRONG_SIGMAS * scale_sigma)
        if is_rescaled:
            yield sentences.design_scaled(scale=scale)
        yield from _on_departures(geometry[is_coil], design.drawn, scale, is_rescaled)
    for row in geometry[geometry.quantity == "scale"].itertuples():
        if abs(row.built - 1) > max(WRONG_MAP_SCALE, WRONG_SIGMAS * row.sigma):
            yield sentences.map_scaled(number=row.coil, scale=row.built)
    size = _missing_field(model)
    lacks = sentences.map_lacks if design.maps else sentences.design_lacks
    yield lacks(size=size, large=size > WRONG_FRACTION * strength)
    yield from _on_undetermined(geometry.assign(member=np.where(is_coil, "coil", "map")))


def _on_departures(
    geometry: pd.DataFrame, drawn: Magnet, scale: float, is_rescaled: bool
) -> Iterator[Finding]:
    """The rows of `Model.geometry` that are far from the drawing.

    `scale` multiplies all currents. If it `is_rescaled`, that has its own finding, and is left out.
    """
    is_current = geometry.quantity == "current"
    reported_scale = scale if is_rescaled else 1
    expected = geometry.drawn * np.where(is_current, reported_scale, 1)
    departure = geometry.built - expected

    # A current is measured against itself, a length against the coil's radius, and a tilt in rad.
    radii = np.array([coil.solenoid.inner_radius for coil in drawn.coils])
    is_length = geometry.unit == "m"
    current = abs(scale * geometry.drawn)
    reference = np.select([is_current, is_length], [current, radii[geometry.coil - 1]], 1.0)

    size = abs(departure)
    is_far = (size > WRONG_FRACTION * reference) & (size > WRONG_SIGMAS * geometry.sigma)
    far = geometry.assign(off=departure, relative=size / reference)[is_far]
    if len(far):
        worst = far.sort_values("relative", ascending=False)[:LISTED]
        rows = worst[["coil", "quantity", "off", "unit"]].to_dict("records")
        yield sentences.design_differs(worst=rows, count=len(far))


def _missing_field(model: Posterior) -> float:
    """The RMS (T) in the region of the field that the design lacks."""
    inside = model.region.fill(REGION_POINTS).xyz()
    field = without_design(model).unchecked_field(inside)
    return float(np.sqrt(np.mean(np.sum(field**2, axis=1))))


def _on_undetermined(geometry: pd.DataFrame) -> Iterator[Finding]:
    """The rows of `Model.geometry` that the survey cannot tell, by coil."""
    undetermined = geometry[~geometry.determined]
    if not len(undetermined):
        return
    quantities = undetermined.groupby(["coil", "member"]).quantity.agg(list)
    coils = quantities.reset_index().to_dict("records")
    yield sentences.design_undetermined(
        count=len(undetermined),
        total=len(geometry),
        coils=coils[:LISTED],
        more=len(coils) > LISTED,
    )


def on_ripples(model: Posterior, options: Options) -> Iterator[Finding]:
    """The pitch and the handedness of each ripple, and a pitch or ends that went unused."""
    ripples = model.ripples()
    for waves, coefficients in ripples:
        amplitudes = np.hypot(coefficients[0::2], coefficients[1::2])
        harmonic, order = waves.modes[np.argmax(amplitudes)]
        yield sentences.ripple(
            pitch=2 * np.pi / waves.wavenumber,
            handedness=_handedness(harmonic, order),
            given=bool(options.pitches),
        )
    pitch_is_unused = options.pitches and not ripples
    ends_are_unused = options.ends and options.axisymmetric
    if pitch_is_unused or ends_are_unused:
        yield sentences.pitch_unused(axisymmetric=options.axisymmetric)


def _handedness(harmonic: int, order: int) -> str | None:
    """That of a helical wave, whose `harmonic` has a sign. An axisymmetric wave has none."""
    if order == 0:
        return None
    return "right" if harmonic > 0 else "left"
