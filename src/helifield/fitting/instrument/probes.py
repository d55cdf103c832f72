"""Each probe's gain, tilt, offset and place, as further columns of the fit.

In its own axes a probe reads (1 + M) B + offset. A sensor that sits a small shift s from its listed
place adds s . grad B to that. With B from the previous round, all this is linear in the unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy.linalg import expm, expm_frechet

from helifield.coordinates import Array, Indices, Mask
from helifield.errors import InputError
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.readings import MODULUS, Readings
from helifield.fitting.settings import PATTERNED, SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.fitting.solver.fitted_block import FittedBlock
from helifield.surveys.mapper import Mapper

MAX_PROBES = 40
READINGS_PER_PROBE = 60
# What each axis responds to: the three components, a constant, and its own three derivatives.
FIELD, OFFSET, SHIFT, SOURCES = slice(0, 3), 3, slice(4, 7), 7
# The entries (axis, source) that each of a mapper's tolerances is about.
_AXIS, _SOURCE = np.indices((3, SOURCES))
ENTRIES = {
    "gain": _AXIS == _SOURCE,
    "tilt": (_AXIS != _SOURCE) & (_SOURCE < OFFSET),
    "offset": _SOURCE == OFFSET,
    "position": _SOURCE > OFFSET,
}


@dataclass(frozen=True)
class Probes:
    """The probes' `names`, and which of their axes (probes, 3) have readings that count.

    They are `turning` if their axes follow theta. `main` is the axis that reads the most field.
    They are `anchored` if readings of |B| fix the scale of the field. The `leaking` axes (3,) read
    a faint copy of the main one.
    """

    names: tuple[str, ...]
    measured: Mask
    turning: bool
    main: int
    anchored: bool
    leaking: Mask

    @classmethod
    def of(cls, readings: Readings) -> Self:
        read = readings.read[:MODULUS]
        measured = [np.bincount(readings.probe, own, readings.probes) > 0 for own in read]
        main = int(np.argmax(np.sum(np.abs(readings.values[:MODULUS]) * read, axis=1)))
        anchored = bool(readings.read[MODULUS].any())
        leaking = _leaking(readings.values[:MODULUS], main)
        return cls(
            readings.labels, np.transpose(measured), readings.turning, main, anchored, leaking
        )

    @property
    def count(self) -> int:
        """How many of them read a component."""
        return int(self.measured.any(axis=1).sum())

    def shared(self, declared: Sequence[str]) -> list[tuple[str, Mask]]:
        """The sensors (probes, 3, SOURCES) whose mean error is only another field, by its source.

        The seven are a gain, and an offset and a shift along each axis; one that turns with the
        probes has no sensors, since no current-free field imitates it. The fit holds each mean at
        zero. Without a `declared` tolerance to weigh them by, only the main sensors count.
        """
        main = {source: (self.main == _AXIS) | (source in declared) for source in ENTRIES}
        fixed = [not self.turning, not self.turning, True]
        masks = [("gain", ENTRIES["gain"] & main["gain"] & (not self.anchored))]
        masks += [("offset", ENTRIES["offset"] & (i == _AXIS) & fixed[i]) for i in range(3)]
        masks += [
            ("position", (SHIFT.start + i == _SOURCE) & main["position"] & fixed[i])
            for i in range(3)
        ]
        return [(source, mask & self.measured[..., None]) for source, mask in masks]


def _leaking(values: Array, main: int) -> Mask:
    """Which of the readings (3, n) follow the main ones, at a ratio that a lean could give.

    A plane shows a lean only as a curl, and sensors that sit a little apart give a curl too. In an
    elliptical undulator, that would pass for a lean of several degrees.
    """
    power = np.sum(values**2, axis=1)
    ratio = values @ values[main] / (power[main] + 1e-300)
    return (ratio**2 * power[main] > PATTERNED * power) & (np.abs(ratio) < SETTINGS.faulty_gain)


@dataclass(frozen=True)
class Response(Nuisance):
    """Each parameter adds its part of `mapping` (probe, axis, source, parameter) to the response.

    If `rigid`, that is the generator of a rotation: a probe that is only turned keeps its gains.
    """

    error: ErrorKind
    mapping: Array
    rigid: bool = False

    @property
    def moves(self) -> bool:  # type: ignore[override]
        return bool(self.mapping[:, :, SHIFT].any())

    def columns(self, local: LocalField, channels: Indices) -> Array:
        sources, probe = self._sources(local), local.readings.probe
        columns = np.zeros((self.mapping.shape[-1], 4, len(probe)))
        for axis, source in np.argwhere(self.mapping.any(axis=(0, 3))):
            weights = self.mapping[:, axis, source].T
            own = weights.any(axis=1)
            columns[own, axis] += weights[own][:, probe] * sources[axis, source]
        return columns[:, channels]

    def about(self, values: Array) -> "Response":
        if not self.rigid:
            return self
        slopes, turns = self.mapping.copy(), (self.mapping @ values)[..., FIELD]
        for probe, parameter in np.ndindex(len(slopes), len(values)):
            own = slopes[probe, :, FIELD, parameter]
            own[:] = expm_frechet(turns[probe], own, compute_expm=False)
        return Response(self.error, slopes)

    def change(self, local: LocalField, values: Array) -> Array:
        added = np.einsum(
            "nas,asn->an", self.table(values)[local.readings.probe], self._sources(local)
        )
        return np.pad(added, [(0, 1), (0, 0)])

    def response(self, values: Array, linear: bool = False) -> Array:
        return (self.about(values).mapping @ values if linear else self.table(values))[..., FIELD]

    def extent(self, values: Array) -> float:
        """The angle of a rotation, or else the RMS over the sensors."""
        errors = (self.mapping @ values)[self.mapping.any(axis=-1)]
        return float(np.linalg.norm(values) if self.rigid else np.sqrt(np.mean(errors**2)))

    def table(self, values: Array) -> Array:
        """The errors (probe, axis, source) that the parameters' `values` stand for."""
        table = self.mapping @ values
        if self.rigid:
            table[..., FIELD] = expm(table[..., FIELD]) - np.eye(3)
        return table

    def _sources(self, local: LocalField) -> Array:
        """What each axis responds to, shaped (3, SOURCES, n)."""
        axes = local.directions[:MODULUS]
        sources = np.ones((3, SOURCES, len(local.readings)))
        sources[:, FIELD] = np.einsum("scn,cn->sn", axes, local.field)
        if self.moves:
            slopes = np.einsum("ain,ijn->ajn", axes, local.gradient)
            sources[:, SHIFT] = np.einsum("ajn,sjn->asn", slopes, axes)
        return sources


def probe_blocks(
    domain: Domain, probes: Probes, sound: Mask, mapper: Mapper, calibrate: bool
) -> list[Block]:
    """A block for each kind of error that the probes could have. Only `sound` axes take part."""
    radius = max(domain.cylinder.radius, domain.cylinder.half_length / 10)
    offset = min(1e-4, 1e-2 * domain.strength)
    # Gains and tilts are usually off by 1e-3, offsets by a gauss, and places by a millimetre.
    errors = [
        ErrorKind("the gains differ", "gain", "1", 1e-3, 0.3),
        ErrorKind("the sensors are tilted", "tilt", "rad", 1e-3, 0.15),
        ErrorKind("the sensors are offset", "offset", "T", offset, 60 * offset),
        ErrorKind(
            "the sensors lie off their places", "position", "m", 2e-3 * radius, 0.12 * radius
        ),
    ]
    sizes = {"offset": 1.0, "position": domain.variation / radius}
    declared = [source for source in ENTRIES if getattr(mapper, source)]
    # No response can be fitted to a component that no probe read. A shift along theta is a tilt.
    known = np.append(probes.measured.any(axis=0), [True, True, not probes.turning, True])
    responses = []
    for error in errors:
        entries = ENTRIES[error.source] & probes.measured[..., None]
        entries &= known | (error.source in declared)
        if (
            flat := domain.dimension < 3
            and domain.top_order
            and probes.count == 1
            and error.source not in declared
        ):
            # Off a volume, only the main component's leak into the others shows. It stays as read.
            entries &= (probes.main == _SOURCE) & probes.leaking[_AXIS]
        mapping = np.zeros((*entries.shape, entries.sum()))
        mapping[entries] = np.eye(entries.sum())
        if error.source == "tilt" and probes.count == 1 and "tilt" not in declared and not flat:
            # One probe's tilts are a turn of the whole, and the skew of its sensors to each other.
            above = mapping[..., (_AXIS < _SOURCE)[*np.nonzero(entries)[1:]]]
            below = np.zeros_like(above)
            below[:, :, FIELD] = above[:, :, FIELD].swapaxes(1, 2)
            turn = error._replace(words="the probe is turned", usual=3e-3)
            responses.append(Response(turn, above - below, rigid=True))
            mapping = above + below
        responses.append(Response(error, mapping))

    blocks = []
    for response in responses:
        source = response.error.source
        free = _pinned(response.mapping, probes, declared).any(axis=(0, 1, 2))
        mapping = _pinned(response.mapping[..., free], replace(probes, measured=sound), declared)
        size = np.full(free.sum(), sizes.get(source, domain.strength))
        if free.any():
            blocks.append(
                _block(
                    replace(response, mapping=mapping), size, mapper, calibrate, probes.count == 1
                )
            )
    return blocks


def _pinned(mapping: Array, probes: Probes, declared: Sequence[str]) -> Array:
    """The mapping, with the means that the survey cannot determine held at zero."""
    mapping = mapping * probes.measured[..., None, None]
    for _, mask in probes.shared(declared):
        mapping[mask] -= mapping[mask].sum(axis=0) / max(mask.sum(), 1)
    return mapping


def _block(response: Response, size: Array, mapper: Mapper, calibrate: bool, alone: bool) -> Block:
    name, source, _, usual, most = response.error

    def build(indices: Indices) -> Response:
        return replace(response, mapping=response.mapping[..., indices])

    if tolerance := getattr(mapper, source):
        return Block.fixed(name, build, size, tolerance, Role.DECLARED)
    features = [Feature(1.0, 0.0, 2.0), undivided(), Feature(np.log(usual * size), 1.0, 1e-6)]
    rank, role = np.zeros(len(size), dtype=np.intp), Role.CALIBRATION if calibrate else Role.PROBE
    # A calibration fits shifts only if the readings show them, and all else always.
    cost = -np.inf if calibrate and not response.moves else SETTINGS.min_finding_gain
    # The probes of one mapper are matched to each other. A lone one may be a cheap magnetometer.
    ceiling = np.log(size * (most / 3 if alone and source == "gain" else 20 * usual))
    return Block(name, build, size, features, rank, lambda _: rank == 0, cost, ceiling, role)


def response_table(
    probes: Probes, parts: Sequence[FittedBlock], mapper: Mapper
) -> xr.Dataset | None:
    """M, the offsets and any shifts, with standard deviations; NaN for an axis that did not count.

    An entry is `determined` unless its standard deviation is mostly the prior's.
    """
    fitted = [(part.built, part) for part in parts if isinstance(part.built, Response)]
    if not fitted:
        return None
    values = sum(response.table(part.values) for response, part in fitted)
    sigmas = np.linalg.norm(
        sum(response.mapping @ part.covariance_factor for response, part in fitted), axis=-1
    )
    priors = sum(response.mapping**2 @ part.active.sigma**2 for response, part in fitted)
    shifted, matrix = any(response.moves for response, _ in fitted), ("probe", "axis", "source")
    variables = {}
    kinds: list[tuple[str, slice | int, str]] = [("response", FIELD, "1"), ("offset", OFFSET, "T")]
    for name, own, unit in kinds + [("shift", SHIFT, "m")] * shifted:
        dims = matrix[: sigmas[..., own].ndim]
        for suffix, numbers in ("", values), ("_sigma", sigmas):
            numbers = np.where(probes.measured[..., None], numbers, np.nan)
            variables[name + suffix] = xr.Variable(dims, numbers[..., own], {"units": unit})
        determined = (2 * sigmas**2 < priors)[..., own]
        variables[f"{name}_determined"] = xr.Variable(dims, determined, {"units": "1"})
    axes = ["r", "theta", "z"] if probes.turning else ["x", "y", "z"]
    names = dict(zip(matrix, (np.array(probes.names), axes, axes), strict=True))
    main, along = axes[probes.main], "z" if probes.turning else "x, y and z"
    held = [f"offsets in {along}"]
    held += ["gain errors" + f" in {main}" * (not mapper.gain)] * (not probes.anchored)
    held += [f"{main} " * (not mapper.position) + f"sensors' shifts in {along}"] * shifted
    return xr.Dataset(
        variables,
        coords={name: (name, values, {"units": "1"}) for name, values in names.items()},
        attrs={
            "pinned": "Maxwell's equations cannot tell a gain that all probes share from a "
            "stronger field, or a shared offset from a uniform field. So the probes' "
            f"{', and their '.join(held)}, average to zero."
            + " The readings of |B| set the field's scale."
            * probes.anchored
            + " What else the readings leave open is taken to be as large as the other errors of "
            "its kind."
        },
    )


def check_probes(survey: str, readings: Readings, mapper: Mapper, calibrate: bool) -> None:
    """Refuse a `survey`, by its name, whose probes' errors are to be fitted and cannot be."""
    if not (calibrate or any(getattr(mapper, source) for source in ENTRIES)):
        return
    count, read = Probes.of(readings).count, readings.read[:MODULUS].sum()
    if count > MAX_PROBES:
        raise InputError(
            f"{survey} names {count:,} probes; the limit for calibration is {MAX_PROBES}. Check "
            "that the probe column names probes and not readings."
        )
    if calibrate and not count:
        raise InputError(
            f"{survey} has only readings of |B|, which are taken as exact. Leave out "
            "--calibrate-probes."
        )
    if calibrate and read < READINGS_PER_PROBE * count:
        raise InputError(
            f"{survey} has {read} readings for {count} probes, and calibration needs "
            f"{READINGS_PER_PROBE} a probe. Use more points, or leave out --calibrate-probes."
        )
