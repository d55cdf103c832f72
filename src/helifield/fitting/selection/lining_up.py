"""Line up a design's maps with the readings, before any other term is fitted.

A map may be far from its survey in scale, and a little in place. Gauss-Newton steps in the design's
own departures mend that quickly. A design that then explains most of the field is a part of every
candidate. One that does not is left out, and likely slips of its units or axes are tried on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.design import Tabulated, usual_departures
from helifield.fitting.inputs.maps import FitMap, covering
from helifield.fitting.inputs.options import Options
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.selection.as_built import LINEAR_STEP, MAX_DEPARTURE, flat_tuple
from helifield.posterior import sentences
from helifield.posterior.continuation import is_covered_by, nearest_in
from helifield.posterior.findings import Finding
from helifield.posterior.frame import Frame
from helifield.posterior.posterior import Posterior
from helifield.posterior.storage import region_text
from helifield.sources.building import CURRENT, QUANTITIES
from helifield.terms.base import TINY
from helifield.terms.design import Design
from helifield.terms.maps import TURN, DrawnMap

SAMPLE_POINTS = 200  # are plenty for seven numbers a map
MAX_STEPS = 12
# While a design is lined up, its departures may be this many times the usual ones.
LOOSENESS = 10.0
HELD = 1e-6  # times its usual size is the prior of a departure that is not to be fitted
ACROSS = slice(0, 2)  # the shifts in x and y
# What a design lacks is smooth, so its misses count as no more than so many independent readings.
INDEPENDENT_MISSES = 20
# A step of this share of the usual departures leaves the fit itself no more than a linear one.
SETTLED_STEP = 0.1 * LINEAR_STEP
# A reading loses half its weight where it misses by this many RMS misses, as in Cauchy's loss.
OUTLYING = 3.0
# A design describes a magnet if it leaves less than this share of the field's variation.
MAX_UNEXPLAINED = 0.5
# The factors by which a map's lengths are too large if its unit was mistaken: m, cm, mm and inches.
UNIT_SLIPS = (10, 100, 1000, 2.54, 25.4)


def line_up(readings: Readings, options: Options, fit_map: FitMap) -> tuple[Options, list[Finding]]:
    """The options with the design `lined_up`, or with the finding that says why it is not."""
    sample = readings[readings.sample(SAMPLE_POINTS)]
    models = tuple(covering(model, readings.places, fit_map) for model in options.maps)
    for number, model in enumerate(models, start=1):
        name = f"Map {number} of the design" if len(models) > 1 else "The design"
        _check_usable(model, name, readings.places, sample)

    frame = Frame()
    maps = tuple(map(_drawn_map, models))
    design = _scaled(Design.as_drawn(options.design, frame.origin, frame.axes, maps), sample)
    priors = _priors(design, options.axisymmetric)
    design, unexplained = _stepped(design, priors, sample)
    is_within_reach = (abs(np.array(design.built)) <= MAX_DEPARTURE * priors).all()
    if not (unexplained < MAX_UNEXPLAINED and is_within_reach):
        slip = _likely_slip(options.maps[0], sample) if len(models) == 1 else ""
        return replace(options, design=None, maps=()), [sentences.map_unused(slip=slip)]

    expected = np.maximum(priors, np.abs(design.built))
    tabulated = Tabulated.of(replace(design, expected=flat_tuple(expected)), readings.points)
    return replace(options, design=None, maps=models, lined_up=tabulated), []


def _check_usable(model: Posterior, name: str, points: Array, sample: Readings) -> None:
    """Refuse a map's model that is not to be trusted, or does not reach the survey's `points`."""
    if not model.trusted:
        raise InputError(
            f"{name} cannot be used. {model.verdict} Check its columns and units, or give limits "
            "within which it holds no coil or iron."
        )
    missed = np.count_nonzero(~is_covered_by(model.region, points))
    if not missed:
        return
    spans = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    extent = ", ".join(f"{axis} from {low:z.4g} to {high:z.4g} m" for axis, low, high in spans)
    cure = _likely_slip(model, sample) or (
        "Check that the map has the survey's units, axes and origin. Mirror a map that is a half "
        "or an octant, or keep the survey within the map with --r-max, --z-min and --z-max."
    )
    raise InputError(
        f"{name} does not cover the survey: {missed:,} of {len(points):,} points lie beyond its "
        f"current-free part ({model.region}). The survey has {extent}. {cure}"
    )


def _drawn_map(model: Posterior) -> DrawnMap:
    """A model as a member of a design. It turns about its origin, or its nearest point to that."""
    pivot = nearest_in(model.region, np.zeros((1, 3)))[0]
    return DrawnMap(
        terms=model.terms,
        coefficients=model.coefficients,
        origin=model.frame.origin,
        axes=model.frame.axes,
        pivot=tuple(pivot.tolist()),
        length=float(model.region.size),
        scale=1.0,
        region=region_text(model.region),
        table=model.table,
    )


def _scaled(design: Design, sample: Readings) -> Design:
    """The design with the scales that best meet the readings, while nothing has moved.

    Each map is brought to the strength of the strongest circuit, and gets its own scale as a
    departure from that. So a circuit may also be reversed, or off.
    """
    fields = [each.field(pose, sample.points) for each, pose in design.poses()]
    if design.drawn:
        fields.insert(0, design.coil_field(sample.points))
    columns = _as_read(np.array(fields), sample, np.sum(fields, axis=0))
    values = (sample.values * sample.weights)[sample.read]
    scales = np.linalg.lstsq(np.nan_to_num(columns).T, values)[0]
    sizes = np.linalg.norm(columns, axis=1) + TINY

    main = np.argmax(abs(scales) * sizes)
    main_scale = scales[main] or 1.0
    factors = sizes[main] / sizes
    fractions = scales / (main_scale * factors) - 1
    if not (design.drawn and main == 0):
        factors *= main_scale  # Then c_0 is near one, as its prior expects.

    of_maps = slice(len(fields) - len(design.maps), None)
    maps = zip(design.maps, factors[of_maps].tolist(), strict=True)
    departures = np.zeros((len(design.lengths), len(QUANTITIES)))
    departures[len(design.coils) :, CURRENT] = fractions[of_maps]
    built = flat_tuple(departures)
    scaled = tuple(replace(each, scale=factor) for each, factor in maps)
    return replace(design, maps=scaled, built=built, about=built)


def _priors(design: Design, axisymmetric: bool) -> Array:
    """The usual size of each departure. Each map's scale is free, but for the one that is c_0.

    If the survey says that it is `axisymmetric`, the maps may move only along its axis.
    """
    priors = usual_departures(design)
    of_maps = priors[len(design.coils) :]
    if axisymmetric:
        of_maps[:, ACROSS] *= HELD
        of_maps[:, TURN] *= HELD
    fractions = np.reshape(design.built, priors.shape)[len(design.coils) :, CURRENT]
    is_free = np.ones(len(of_maps), dtype=bool)
    if not design.drawn:
        is_free[np.argmin(abs(fractions))] = False
    of_maps[:, CURRENT] = np.where(is_free, 1.0, HELD)
    return priors.ravel()


def _stepped(design: Design, priors: Array, sample: Readings) -> tuple[Design, float]:
    """The design after Gauss-Newton steps, and the share of the field's variation that it leaves.

    Each step solves  (A^T W A + s^2 / prior^2) c = A^T W y,  where s is the RMS miss so far. So a
    departure that the readings cannot tell from what the design lacks stays near zero.
    """
    values = (sample.values * sample.weights)[sample.read]
    scale = None
    for _ in range(MAX_STEPS):
        field = design.base(sample.points)
        fields = np.concatenate([field[None], *design.slopes(sample.points)])
        columns = _as_read(fields, sample, field * np.sign(scale or 1))
        if not np.isfinite(columns).all():
            return design, np.inf
        if scale is None:
            scale = columns[0] @ values / (columns[0] @ columns[0] + TINY)
        misses = values - scale * columns[0]
        spread = np.sqrt(_robust_mean_square(misses)) + TINY
        trust = 1 / np.sqrt(1 + (misses / (OUTLYING * spread)) ** 2)

        columns[0] -= np.dot(design.built, columns[1:])
        widths = abs(scale) * LOOSENESS * np.r_[1.0, priors]
        ridge = spread * np.sqrt(max(len(values) / INDEPENDENT_MISSES, 1))
        matrix = np.vstack([(columns * trust).T * widths, ridge * np.eye(len(widths))])
        solved = widths * np.linalg.lstsq(matrix, np.pad(values * trust, (0, len(widths))))[0]
        if not solved[0]:
            return design, np.inf
        scale = solved[0]
        step = abs(solved[1:] / scale - design.built) / priors
        design = design.rebuilt(solved)
        design = replace(design, about=design.built)
        if step.max() < SETTLED_STEP:
            break
    return design, _unexplained(design.base(sample.points), sample)


def _as_read(fields: Array, sample: Readings, field: Array) -> Array:
    """The weighted readings (k, count) of some `fields` (k, n, 3). |B| is along `field` (n, 3)."""
    readings = np.einsum("acn,knc->kan", sample.directions(field.T), fields)
    return (readings * sample.weights)[:, sample.read]


def _robust_mean_square(values: Array) -> float:
    """The mean square, in which the largest twentieth count as no more than the rest."""
    squares = values**2
    return float(np.mean(np.minimum(squares, np.quantile(squares, 0.95))))


def _unexplained(field: Array, sample: Readings) -> float:
    """What the best multiple of a `field` (n, 3) leaves, over the variation of the readings."""
    predicted = sample.expected(field.T)[sample.read]
    values = sample.values[sample.read]
    scale = np.quantile(
        values / (predicted + TINY), 0.5, weights=predicted**2 + TINY, method="inverted_cdf"
    )
    square_at_point = _robust_mean_square(values - scale * predicted) * len(values) / len(sample)
    return float(np.sqrt(square_at_point) / sample.variation)


def _likely_slip(model: Posterior, sample: Readings) -> str:
    """A sentence on the mistake of unit or of axes that makes a map meet the readings, if any."""
    best_words = ""
    least = MAX_UNEXPLAINED
    for words, factor, rotation in _slips():
        places = factor * sample.points @ rotation
        if not is_covered_by(model.region, places).all():
            continue
        unexplained = _unexplained(model.unchecked_field(places) @ rotation.T, sample)
        # A symmetric magnet is met by several turns, of which the first is the simplest.
        if unexplained < 0.9 * least:
            best_words = words
            least = unexplained
    return best_words


def _slips() -> Iterator[tuple[str, float, Array]]:
    """Each mistake in words, with its factor on lengths and its rotation (3, 3) of the map."""
    for slip in UNIT_SLIPS:
        for factor, size in (slip, "large"), (1 / slip, "small"):
            words = (
                f"The map's lengths seem {slip:g} times too {size}: check the unit of both files."
            )
            yield words, factor, np.eye(3)
    turns = scipy.spatial.transform.Rotation.create_group("O")
    for turn in turns[np.argsort(turns.magnitude().round(6), kind="stable")[1:]]:
        rotation = turn.as_matrix().round()
        axes = _named_axes(rotation.T)
        words = f"The map seems to have other axes: its x, y and z lie along the survey's {axes}."
        yield f"{words} Turn it with `placed`, or with `rotation` in a design file.", 1.0, rotation


def _named_axes(vectors: Sequence[Array] | Array) -> str:
    """Three unit vectors along the axes in words, such as "z, y and -x"."""
    x, y, z = (("-" if each.sum() < 0 else "") + "xyz"[abs(each).argmax()] for each in vectors)
    return f"{x}, {y} and {z}"
