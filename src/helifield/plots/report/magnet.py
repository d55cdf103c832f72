"""The report's section on the magnet itself: the numbers that suit it, and its field."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from helifield.coordinates import PPM, Array
from helifield.plots import tracks
from helifield.plots.report import budget
from helifield.plots.report import region as pictures
from helifield.posterior.posterior import Posterior
from helifield.quantities import sagitta, uniformity
from helifield.quantities.accelerator import accelerator_numbers, undulator
from helifield.quantities.draws import Draws
from helifield.quantities.integrals import field_integral
from helifield.quantities.multipoles import Beam, central_path
from helifield.quantities.solenoid import solenoid_numbers

# A field counts as uniform if it varies by less than this in the largest ball. Any solenoid is
# roughly uniform at its centre, so more is asked of one.
UNIFORM, UNIFORM_SOLENOID = 0.1, 0.01
DEGREE = 4

# Each number's label, and the size of its unit.
_ROWS = {
    "peak": ("Peak field (T)", 1),
    "center": ("Magnetic centre in <i>x</i>, <i>y</i>, <i>z</i> (mm)", 1e-3),
    "offset": ("Offset of the axis (mm)", 1e-3),
    "tilt": ("Tilt of the axis (mrad)", 1e-3),
    "integral": ("∫ <i>B<sub>z</sub></i> d<i>z</i> (T m)", 1),
    "square_integral": ("∫ <i>B<sub>z</sub></i><sup>2</sup> d<i>z</i> (T<sup>2</sup> m)", 1),
    "effective_length": ("Effective length (m)", 1),
}
_BEAM_ROWS = {
    "effective_length": _ROWS["effective_length"],
    "center": ("Magnetic centre in <i>x</i>, <i>y</i> (mm)", 1e-3),
    "roll": ("Roll (mrad)", 1e-3),
    "period": ("Period (mm)", 1e-3),
    "peak": ("Peak of <i>B<sub>x</sub></i>, <i>B<sub>y</sub></i>, <i>B<sub>s</sub></i> (T)", 1),
}
_KINDS = {1: "a dipole", 2: "a quadrupole", 3: "a sextupole", 4: "an octupole"}


@dataclass
class Section:
    """What the page shows. A part that does not suit the magnet is None."""

    solenoid: dict[str, Any] | None = None
    uniform: dict[str, Any] | None = None
    accelerator: dict[str, Any] | None = None
    line: dict[str, Any] | None = None
    budget: dict[str, Any] | None = None
    sagitta: dict[str, Any] | None = None
    figures: dict[str, Figure | None] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)


def section(model: Posterior) -> Section:
    """The parts that suit the magnet. One that fails is named, and takes no other with it."""
    found = Section()

    def attempt(what: str, work: Callable[[], Any]) -> Any:
        try:
            with np.errstate(all="ignore"):
                return work()
        except Exception as error:  # The rest of the report matters more than any of these.
            found.failures.append(f"{what} could not be found ({error!r}).")
            return None

    draws = attempt("The magnet's numbers", lambda: Draws(model))
    if draws:
        found.solenoid = attempt("The numbers of a solenoid", lambda: _solenoid(draws))
        found.accelerator = attempt("The multipoles", lambda: _accelerator(draws))
        if found.accelerator and found.solenoid and not found.solenoid["crossed"]:
            found.solenoid = None  # Any pair of poles has an axis.
        found.uniform = attempt("The homogeneity", lambda: _uniform(draws, found.solenoid))
        line = attempt("The field along the region", lambda: _line(draws, found.accelerator))
        found.line, found.figures["line"] = line or (None, None)
        found.figures["cuts"] = attempt("The field's maps", lambda: pictures.cuts(draws))
        sources = attempt("The sources of the uncertainty", lambda: budget.sources(model))
        found.budget, found.figures["budget"] = sources or (None, None)
        errors = attempt("The error of the sagitta", lambda: _sagitta(model, found.solenoid))
        found.sagitta, found.figures["sagitta"] = errors or (None, None)
    return found


def _solenoid(draws: Draws) -> dict[str, Any] | None:
    numbers = solenoid_numbers(draws)
    if np.isnan(numbers.span).all() and not numbers.reference:  # It has no axis of any kind.
        return None
    notes: list[str] = []
    rows = []
    for name, (label, unit) in _ROWS.items():
        own = numbers.reasons.get(name, ())
        notes += [note for note in own if note not in notes]
        pairs = np.reshape(getattr(numbers, name), (2, -1)).T / unit
        marks = sorted(notes.index(note) + 1 for note in own)
        rows.append(
            {
                "label": label,
                "pairs": pairs.tolist() * bool(np.isfinite(pairs).any()),
                "notes": marks,
            }
        )
    where = ""
    if crossed := np.isfinite(numbers.span).all():
        where = "The integrals run from {} to {} m. ".format(*map(_triple, numbers.span))
    if reference := numbers.reference:
        x, y, z = map(_direction, reference.rotation)
        where += (
            f"The offset and the tilt are from the line along {z} through "
            f"{_triple(np.array(reference.origin))} m, towards {x} and {y}."
        )
    return {
        "rows": rows,
        "notes": notes,
        "where": where,
        "center": numbers.center.value,
        "crossed": crossed,
        "tracks": sagitta.centre_and_axis(numbers),
    }


def _sagitta(
    model: Posterior, solenoid: dict[str, Any] | None
) -> tuple[dict[str, Any], Figure] | None:
    if not (solenoid and sagitta.has_room(model.region, solenoid["tracks"][0])):
        return None
    table = sagitta.sagitta_error(model, None, *solenoid["tracks"])
    facts = {
        "center": _triple(table.center),
        "axis": _direction(table.axis),
        "ppm": [table.total.values.min() / PPM, table.total.values.max() / PPM],
    }
    return facts, tracks.sagitta_curves(table, width=9.0)


def _uniform(draws: Draws, solenoid: dict[str, Any] | None) -> dict[str, Any] | None:
    region = draws.model.region
    # The page states the centre to the micrometre, and the numbers should follow from that.
    center = region.middle.round(6)
    if solenoid and np.isfinite(solenoid["center"]).all():
        center = solenoid["center"].round(6)
    room = -2.0002 * region.distance(center[None])[0]
    longest = np.subtract(region.largest.high, region.largest.low).max()
    if not room > max(region.size, 0.02 * longest):  # A plane or a line holds no useful ball.
        return None
    step = 10 ** (np.floor(np.log10(room)) - 1)
    largest = step * np.floor(room / step)
    whole = uniformity.homogeneity(draws, center, largest)
    if not whole.value * PPM < (UNIFORM_SOLENOID if solenoid else UNIFORM):
        return None
    smaller = [step * np.round(share * largest / step) for share in (0.25, 0.5, 0.75)]
    found = uniformity.harmonics(draws, center, largest, DEGREE, None)
    harmonics = {}
    for m in found.m.values:
        for letter, name in ("A", "cosine"), ("B", "sine"):
            cells = found[[name, f"{name}_sigma", f"{name}_determined"]].sel(m=m).to_dataarray().T
            if any(row := [tuple(cell) if np.isfinite(cell[0]) else None for cell in cells.values]):
                harmonics[letter, m] = row
    return {
        "center": _triple(center),
        "assumed": len(draws.seen) < 3 and not draws.of_modulus,
        "homogeneity": {d: uniformity.homogeneity(draws, center, d) for d in smaller}
        | {largest: whole},
        "mean": (found["mean"].item(), found["mean_sigma"].item()),
        "degrees": found.n.values,
        "harmonics": harmonics,
        "polar_axis": _direction(found.polar_axis),
        "zero_of_phi": _direction(found.zero_of_phi),
    }


def _accelerator(draws: Draws) -> dict[str, Any] | None:
    region = draws.model.region
    ends = central_path(region)
    if ends is None or draws.of_modulus or np.linalg.norm(ends[1] - ends[0]) < 3 * region.size:
        return None
    beam, fields = Beam.along(ends, draws.model), draws.throughout[1][0]
    along = np.sum((fields @ beam.path.tangents[0]) ** 2) > np.sum(fields**2) / 2
    if along and not undulator(draws, beam):
        return None  # The field runs along the region, as a solenoid's does.
    numbers = accelerator_numbers(draws, beam, beam.usual_radius())
    table, order = numbers.multipoles, numbers.order
    if not order and np.isnan(numbers.period.value):
        return None
    rows = [
        {"label": label, "pairs": pairs.tolist()}
        for name, (label, unit) in _BEAM_ROWS.items()
        if np.isfinite(pairs := np.reshape(getattr(numbers, name), (2, -1)).T / unit).any()
    ]
    suffixes = ("", "_sigma", "_determined")
    cells = np.transpose([[table[kind + s] for s in suffixes] for kind in ("normal", "skew")])
    cells = cells.swapaxes(1, 2)  # [n, normal or skew, value or sigma or determined]
    main = max(cells[order - 1], key=lambda cell: abs(cell[0]))
    if order:
        unit = {1: "T m", 2: "T", 3: "T/m"}.get(order, f"T/m<sup>{order - 2}</sup>")
        strength = main[:2] / table.radius ** (order - 1)
        rows.insert(0, {"label": f"Integrated strength ({unit})", "pairs": [strength]})
    # Parts in 10,000 of the main multipole, or else G cm.
    scale = 1e4 / main[0] if order else 1e6
    return {
        "kind": _KINDS.get(order, f"a magnet of {2 * order} poles" if order else "an undulator"),
        "order": order,
        "endless": bool(order) and np.isnan(numbers.effective_length.value),
        "rows": rows,
        "radius": table.radius,
        "multipoles": cells[np.isfinite(cells[:, 0, 1])] * [scale, abs(scale), 1],
        "x_axis": _direction(table.x_axis),
        "y_axis": _direction(table.y_axis),
    }


def _line(draws: Draws, accelerator: dict[str, Any] | None) -> tuple[dict[str, Any], Figure] | None:
    if (ends := central_path(draws.model.region)) is None:
        return None
    first, second = (field_integral(draws, ends, twice=twice) for twice in (False, True))
    sigmas = first.sigma
    # On the axis of a model that was taken as symmetric, the field across it is zero by assumption.
    known = pictures.known(draws) & (sigmas > 1e-6 * sigmas.max() * draws.model.axisymmetric)
    rows = {"Integral (T m)": np.transpose(first)}
    if accelerator and accelerator["order"] == 1:
        rows["Second integral (T m²)"] = np.transpose(second)
    elif accelerator:  # Only a dipole's integrals are far from zero.
        rows = {
            "Integral (G cm)": 1e6 * np.transpose(first),
            "Second integral (G cm²)": 1e8 * np.transpose(second),
        }
    facts = {"rows": rows, "known": known, "start": _triple(ends[0]), "stop": _triple(ends[1])}
    return facts, pictures.line(draws, ends)


def _triple(vector: Array) -> str:
    listed = ", ".join(f"{part:z.6f}".rstrip("0").rstrip(".") for part in vector)
    return f"({listed})".replace("-", "\N{MINUS SIGN}")


def _direction(unit: Array) -> str:
    """A coordinate axis by its name, and any other direction by its components."""
    axis = int(abs(unit).argmax())
    if abs(unit[axis]) < 1 - 1e-6:
        return _triple(unit)
    return "\N{MINUS SIGN}" * bool(unit[axis] < 0) + "xyz"[axis]
