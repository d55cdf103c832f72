"""A magnet's numbers as one table, each with its sigma, its unit and the verdict of any limit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from helifield.files import PathLike, write_csv
from helifield.quantities.accelerator import UNITS_PER_MAIN, AcceleratorNumbers
from helifield.quantities.draws import Measured
from helifield.quantities.integrals import notes_on_zero
from helifield.quantities.solenoid import OF_AXIS, ON_AXIS, SolenoidNumbers
from helifield.quantities.specification import BALL_NAMES, BEND_UNITS, POLE_NAMES, UNITS
from helifield.quantities.suited import LineIntegrals, MagnetNumbers, UniformNumbers
from helifield.quantities.tracks import in_words

COLUMNS = ("number", "value", "sigma", "unit", "min", "max", "verdict", "note")
FLOAT_FORMAT = "%.10g"  # An imaging magnet's field may be known to a part in 1e8.
# The integrals that a uniform error of the readings changes. A bend and an undulator say so too.
MOVED_BY_ZERO = ("integral", "square_integral", "first_integral", "second_integral")
DIPOLES = ("integrated_dipole", "integrated_skew_dipole", "b1", "a1", "normal_1", "skew_1")

FROM_PRIOR = "The sigma is mostly the prior's."
NOT_TRUSTED = "The model is not to be trusted."
UNSUITED = "This magnet has no such number, or the survey does not determine it."


class Number(NamedTuple):
    """A row of the table. With any `doubts` the sigma may be too small, so no limit is decided."""

    name: str
    value: float
    sigma: float
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def numbers_table(found: MagnetNumbers) -> pd.DataFrame:
    """A row of COLUMNS for each number that is determined, has a note or has a limit."""
    model = found.model
    limits = found.asked.limits
    numbers = {}
    for part, of_part in _parts(found):
        for number in of_part:
            if np.isfinite(number.sigma) or (part == "solenoid" and number.notes):
                doubts = found.doubts.get(part, ()) + number.doubts
                numbers[number.name] = number._replace(doubts=doubts)
    is_bend_missing = found.asked.momentum and not (found.bend or found.undulator)
    for name in [*limits, "angle"] if is_bend_missing else limits:
        reasons = tuple(found.failures) or (UNSUITED,)
        numbers.setdefault(name, Number(name, np.nan, np.nan, doubts=reasons))

    on_zero = notes_on_zero(model)
    rows = []
    for name in filter(numbers.__contains__, UNITS):
        _, value, sigma, notes, doubts = numbers[name]
        if not model.trusted:
            doubts = (NOT_TRUSTED, *doubts)
        if np.isfinite(value) and (name.startswith(MOVED_BY_ZERO) or name in DIPOLES):
            notes += on_zero
        bounds, verdict = [np.nan, np.nan], ""
        if limit := limits.get(name):
            bounds = [bound if np.isfinite(bound) else np.nan for bound in (limit.low, limit.high)]
            verdict = "undecided" if doubts else limit.verdict(value, sigma)
        note = " ".join(dict.fromkeys(doubts + notes))
        rows.append([name, value, sigma, UNITS[name], *bounds, verdict, note])
    return pd.DataFrame(rows, columns=COLUMNS)


def save_numbers(table: pd.DataFrame, path: PathLike) -> None:
    """Write a `numbers_table` as CSV."""
    write_csv(table, path, FLOAT_FORMAT)


def judged_rows(found: MagnetNumbers) -> pd.DataFrame:
    """The rows of `numbers_table` that have a limit, each in the unit of that limit."""
    table = numbers_table(found).query("verdict != ''")
    limits = [found.asked.limits[name] for name in table["number"]]
    sizes = np.array([limit.size for limit in limits])
    scaled = {column: table[column] / sizes for column in ("value", "sigma", "min", "max")}
    return table.assign(**scaled, unit=[limit.unit for limit in limits])


def complaints(found: MagnetNumbers) -> list[str]:
    """What a user must be told: the parts that failed or are in doubt, and each limit not met."""
    sentences = found.failures + found.all_doubts
    for row in judged_rows(found).itertuples():
        if np.isnan(row.value):
            sentences.append(f"The limit on {row.number} is undecided. {UNSUITED}")
        elif row.verdict != "pass":
            verb = "fails" if row.verdict == "fail" else "is undecided at"
            value = f"{row.value:.6g} +- {row.sigma:.2g} {row.unit}".removesuffix(" 1")
            sentences.append(f"The number {row.number}, {value}, {verb} its limit.")
    return sentences


def _parts(found: MagnetNumbers) -> Iterator[tuple[str, Iterator[Number]]]:
    """Each part's name and its numbers. A later part overrides a name that an earlier one has."""
    if found.solenoid:
        yield "solenoid", _of_solenoid(found.solenoid)
    if found.uniform:
        yield "uniform", _of_uniform_field(found.uniform)
    if found.accelerator:
        yield "accelerator", _of_accelerator(found.accelerator)
    if found.line:
        yield "line", _of_line(found.line)
    if bend := found.bend:
        pairs = [bend.angle, *zip(*bend.halves, strict=True), bend.sagitta, found.chord_sagitta]
        named = zip(BEND_UNITS, pairs, strict=True)
        yield "bend", (Number(name, pair[0], pair[1], bend.notes) for name, pair in named if pair)
    if undulator := found.undulator:
        which_poles = undulator.notes[:1]
        yield "undulator", _components("K", undulator.K, which_poles)
        yield "undulator", _components("K", undulator.K_parts, which_poles)
        yield "undulator", _components("phase_error", undulator.phase_error, undulator.notes)


def _components(
    name: str, number: Measured, notes: tuple[str, ...] = (), axes: str = "xyz"
) -> Iterator[Number]:
    """A row for one number, or one for each component of a vector."""
    values, sigmas = np.reshape(number, (2, -1))
    for axis, value, sigma in zip(axes, values, sigmas, strict=False):
        yield Number(f"{name}_{axis}" if len(values) > 1 else name, value, sigma, notes)


def _of_solenoid(numbers: SolenoidNumbers) -> Iterator[Number]:
    for name in ON_AXIS + OF_AXIS:
        yield from _components(name, getattr(numbers, name), numbers.reasons.get(name, ()))


def _of_uniform_field(numbers: UniformNumbers) -> Iterator[Number]:
    for name, (diameter, ppm) in zip(BALL_NAMES, numbers.homogeneity.items(), strict=True):
        ball = (f"In a ball of diameter {diameter:g} m about {in_words(numbers.center)}.",)
        yield Number(name, ppm.value, ppm.sigma, ball)
    harmonics = numbers.harmonics
    yield Number("mean_field", harmonics["mean"].item(), harmonics["mean_sigma"].item(), ball)
    for (n, m), row in harmonics.to_dataframe(("n", "m")).iterrows():
        for letter, name in ("A", "cosine"), ("B", "sine"):
            doubts = () if row[f"{name}_determined"] else (FROM_PRIOR,)
            yield Number(f"{letter}{n}{m}", row[name], row[f"{name}_sigma"], ball, doubts)


def _of_accelerator(numbers: AcceleratorNumbers) -> Iterator[Number]:
    for name in ("effective_length", "center", "roll", "period", "peak"):
        yield from _components(name, getattr(numbers, name), axes="xys")

    radius = numbers.multipoles.radius
    at_radius = (f"At a radius of {radius:g} m.",)
    pole_names = dict(enumerate(POLE_NAMES, start=1))
    for n, row in numbers.multipoles.to_dataframe().iterrows():
        for kind, letter, prefix in ("normal", "b", "integrated"), ("skew", "a", "integrated_skew"):
            # The names under which this multipole appears, with the factor and the notes of each.
            forms: list[tuple[str, float, tuple[str, ...]]] = []
            if n in pole_names:
                forms.append((f"{prefix}_{pole_names[n]}", radius ** (1 - n), ()))
            if numbers.order:
                forms.append((f"{letter}{n}", UNITS_PER_MAIN / numbers.main.value, at_radius))
            if numbers.order not in pole_names:
                forms.append((f"{kind}_{n}", 1, at_radius))
            doubts = () if row[f"{kind}_determined"] else (FROM_PRIOR,)
            for name, factor, notes in forms:
                sigma = abs(factor) * row[f"{kind}_sigma"]
                yield Number(name, factor * row[kind], sigma, notes, doubts)


def _of_line(line: LineIntegrals) -> Iterator[Number]:
    where = ("Along the line from {} to {}.".format(*map(in_words, line.ends[[0, -1]])),)
    for name, integral in ("first_integral", line.first), ("second_integral", line.second):
        for number, is_determined in zip(
            _components(name, integral, where), line.determined, strict=True
        ):
            if is_determined:
                yield number
