"""Each probe's gain, tilt, offset and place, as further columns of the fit.

In its own axes a probe reads (1 + M) B + offset. A sensor that sits a small shift s from its listed
place adds s . grad B to that. With B from the previous round, all this is linear in the unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm, expm_frechet

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.readings import MODULUS
from helifield.fitting.instrument.probes import (
    _AXIS,
    _SOURCE,
    ENTRIES,
    FIELD,
    SHIFT,
    SOURCES,
    Probes,
)
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.blocks import Block, Feature, Role, undivided
from helifield.fitting.solver.columns import ErrorKind, LocalField, Nuisance
from helifield.surveys.mapper import Mapper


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
