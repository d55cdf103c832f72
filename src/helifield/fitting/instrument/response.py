"""Each sensor's gain, tilt, offset and position, as further columns of the fit.

In its own axes a probe reads (1 + M) B + offset. A sensor that sits a small shift s from its listed
place adds s . grad B to that. With B from the previous iteration, all this is linear in the
unknowns, which are the entries of the table that `probes.py` lays out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm, expm_frechet

from helifield.coordinates import GAUSS, Array, Indices, Mask
from helifield.fitting.bases.domain import Domain
from helifield.fitting.inputs.readings import MODULUS
from helifield.fitting.instrument.prior import error_block
from helifield.fitting.instrument.probes import (
    ENTRIES,
    FIELD,
    INPUT,
    INPUTS,
    SENSOR,
    SHIFT,
    Probes,
    declared_sources,
    variation_length,
)
from helifield.fitting.solver.blocks import ALWAYS_KEPT, Block, Role
from helifield.fitting.solver.columns import CHANNELS, ErrorKind, LocalField, Nuisance
from helifield.surveys.mapper import Mapper

TILTED = "the sensors are tilted"  # the name of that error, and of its block
# The usual error of a fair instrument centres the prior. An error above the largest is not one
# that instruments have, and is not corrected.
USUAL_GAIN = 1e-3
MAX_GAIN = 0.3
USUAL_TILT = 1e-3  # rad, of one sensor
USUAL_TURN = 3e-3  # rad, of a whole probe in its holder
MAX_TILT = 0.15  # rad
USUAL_OFFSET = 1 * GAUSS
WEAK_FIELD_OFFSET = 1e-2  # of the field, if that is less: a weak field gets a finer probe
MAX_OFFSET_RATIO = 60  # to the usual offset
USUAL_SHIFT = 2e-3  # of the survey's radius, which is a millimetre in half a metre
MAX_SHIFT = 0.12
# The widest prior of a lone probe's gains: it may be a cheap magnetometer.
LONE_GAIN_SIGMA = MAX_GAIN / 3


@dataclass(frozen=True)
class Response(Nuisance):
    """One kind of error of the probes, whose table of errors is  mapping @ parameters.

    `mapping` is shaped (probes, 3, INPUTS, parameters). If `rigid`, that product is the generator
    G of a rotation, and M = exp(G) - 1: a probe that is only turned keeps its gains.
    """

    error: ErrorKind
    mapping: Array
    rigid: bool = False

    @property
    def moves(self) -> bool:  # type: ignore[override]
        return bool(self.mapping[:, :, SHIFT].any())

    def columns(self, local: LocalField, channels: Indices) -> Array:
        inputs = self._inputs(local)
        probe = local.readings.probe
        columns = np.zeros((self.mapping.shape[-1], len(CHANNELS), len(probe)))
        # Most of the mapping is zero, so only the entries and the parameters in use are visited.
        for sensor, entry in np.argwhere(self.mapping.any(axis=(0, 3))):
            weights = self.mapping[:, sensor, entry].T  # (parameters, probes)
            involved = weights.any(axis=1)
            columns[involved, sensor] += weights[involved][:, probe] * inputs[sensor, entry]
        return columns[:, channels]

    def about(self, values: Array) -> "Response":
        if not self.rigid:
            return self
        generators = (self.mapping @ values)[..., FIELD]
        slopes = self.mapping.copy()
        for probe, parameter in np.ndindex(len(slopes), len(values)):
            slope = slopes[probe, :, FIELD, parameter]
            slope[:] = expm_frechet(generators[probe], slope, compute_expm=False)
        return Response(self.error, slopes)

    def change(self, local: LocalField, values: Array) -> Array:
        errors = self.table(values)[local.readings.probe]
        added = np.einsum("nas,asn->an", errors, self._inputs(local))
        return np.pad(added, [(0, 1), (0, 0)])  # Readings of |B| are taken as exact.

    def response(self, values: Array, linear: bool = False) -> Array:
        table = self.about(values).mapping @ values if linear else self.table(values)
        return table[..., FIELD]

    def extent(self, values: Array) -> float:
        """The angle of a rotation, or else the RMS error over the sensors."""
        if self.rigid:
            return float(np.linalg.norm(values))
        fitted = self.mapping.any(axis=-1)
        errors = (self.mapping @ values)[fitted]
        return float(np.sqrt(np.mean(errors**2)))

    def table(self, values: Array) -> Array:
        """The errors (probes, 3, INPUTS) that the parameters' `values` stand for."""
        table = self.mapping @ values
        if self.rigid:
            table[..., FIELD] = expm(table[..., FIELD]) - np.eye(3)
        return table

    def _inputs(self, local: LocalField) -> Array:
        """What each sensor responds to at each point, in the probe's axes: (3, INPUTS, n)."""
        axes = local.directions[:MODULUS]
        inputs = np.ones((3, INPUTS, len(local.readings)))
        inputs[:, FIELD] = np.einsum("scn,cn->sn", axes, local.field)
        if self.moves:
            own_gradients = np.einsum("ain,ijn->ajn", axes, local.gradient)
            inputs[:, SHIFT] = np.einsum("ajn,sjn->asn", own_gradients, axes)
        return inputs


def probe_blocks(
    domain: Domain, probes: Probes, sound: Mask, mapper: Mapper, calibrate: bool
) -> list[Block]:
    """A block for each kind of error that the probes could have.

    Parameters
    ----------
    domain : Domain
    probes : Probes
    sound : mask (probes, 3)
        The sensors that were read and are not faulty. Only they take part.
    mapper : Mapper
        Each of its tolerances becomes a fixed prior.
    calibrate : bool
        Whether the user asked to have the probes' errors fitted.
    """
    declared = declared_sources(mapper)
    sound_probes = replace(probes, measured=sound)
    responses = []
    for error in _error_kinds(domain):
        responses += _responses(error, domain, probes, error.source in declared)

    blocks = []
    for response in responses:
        # The parameters are those of all measured sensors, whichever are faulty at present.
        free = _without_common_modes(response.mapping, probes, declared).any(axis=(0, 1, 2))
        if not free.any():
            continue
        mapping = _without_common_modes(response.mapping[..., free], sound_probes, declared)
        size = np.full(free.sum(), _unit_effect(response.error.source, domain))
        pinned = replace(response, mapping=mapping)
        block = _response_block(pinned, size, mapper, calibrate)
        if probes.count == 1 and response.error.source == "gain" and not mapper.gain:
            block = replace(block, ceiling=np.log(LONE_GAIN_SIGMA * size))
        blocks.append(block)
    return blocks


def usual_offset(domain: Domain) -> float:
    """What a fair sensor for such a field reads in no field (T)."""
    return min(USUAL_OFFSET, WEAK_FIELD_OFFSET * domain.strength)


def _error_kinds(domain: Domain) -> list[ErrorKind]:
    """The four errors of a sensor, each with its usual and its largest size."""
    length = variation_length(domain.cylinder)
    offset = usual_offset(domain)
    shift = USUAL_SHIFT * length
    return [
        ErrorKind("the gains differ", "gain", "1", USUAL_GAIN, MAX_GAIN),
        ErrorKind(TILTED, "tilt", "rad", USUAL_TILT, MAX_TILT),
        ErrorKind("the sensors are offset", "offset", "T", offset, MAX_OFFSET_RATIO * offset),
        ErrorKind("the sensors lie off their places", "position", "m", shift, MAX_SHIFT * length),
    ]


def _unit_effect(source: str, domain: Domain) -> float:
    """About how much (T) an error of one SI unit changes a reading."""
    if source == "offset":
        return 1.0
    if source == "position":
        return domain.variation / variation_length(domain.cylinder)
    return domain.strength


def _responses(
    error: ErrorKind, domain: Domain, probes: Probes, is_declared: bool
) -> list[Response]:
    """The parameters of one kind of error. Unless it is declared, only those that could show."""
    entries = ENTRIES[error.source] & probes.measured[..., None]
    if is_declared:
        return [Response(error, _one_parameter_each(entries))]

    entries &= _known_inputs(probes)
    alone = probes.count == 1
    fills_volume = domain.dimension >= 3 or not domain.top_order
    if alone and not fills_volume:
        # Off a volume, only the main component's leak into the others shows. It stays as read.
        entries &= (probes.main == INPUT) & probes.leaking[SENSOR]
    elif alone and error.source == "tilt":
        return _turn_and_skew(error, entries)
    return [Response(error, _one_parameter_each(entries))]


def _known_inputs(probes: Probes) -> Mask:
    """The inputs (INPUTS,) to which a response can be fitted."""
    known = np.ones(INPUTS, dtype=bool)
    known[FIELD] = probes.measured.any(axis=0)  # not a component that no probe read
    known[SHIFT.start + 1] = not probes.turning  # A shift along theta is a tilt.
    return known


def _one_parameter_each(entries: Mask) -> Array:
    """The mapping in which each of the `entries` (probes, 3, INPUTS) is a parameter."""
    count = entries.sum()
    mapping = np.zeros((*entries.shape, count))
    mapping[entries] = np.eye(count)
    return mapping


def _turn_and_skew(tilt: ErrorKind, entries: Mask) -> list[Response]:
    """A lone probe's tilts, as a turn of the whole and the skew of its sensors to each other.

    These are the antisymmetric and the symmetric part of M.
    """
    _, row, column = np.nonzero(entries)
    above_diagonal = _one_parameter_each(entries)[..., row < column]
    below_diagonal = np.zeros_like(above_diagonal)
    below_diagonal[:, :, FIELD] = above_diagonal[:, :, FIELD].swapaxes(1, 2)
    turn = tilt._replace(words="the probe is turned", usual=USUAL_TURN)
    return [
        Response(turn, above_diagonal - below_diagonal, rigid=True),
        Response(tilt, above_diagonal + below_diagonal),
    ]


def _without_common_modes(mapping: Array, probes: Probes, declared: Sequence[str]) -> Array:
    """The mapping for the measured sensors, with each mean that no survey shows held at zero."""
    mapping = mapping * probes.measured[..., None, None]
    for _, entries in probes.shared(declared):
        mean = mapping[entries].sum(axis=0) / max(entries.sum(), 1)
        mapping[entries] -= mean
    return mapping


def _response_block(response: Response, size: Array, mapper: Mapper, calibrate: bool) -> Block:
    """One kind of error with its prior. `size` is each parameter's effect (T) at one SI unit."""

    def build(indices: Indices) -> Response:
        return replace(response, mapping=response.mapping[..., indices])

    tolerance = getattr(mapper, response.error.source)
    role = Role.CALIBRATION if calibrate else Role.POSSIBLE
    block = error_block(response.error, build, size, tolerance, role)
    # A calibration fits shifts only if the readings show them, and all else always.
    if block.role is Role.CALIBRATION and not response.moves:
        return replace(block, cost=ALWAYS_KEPT)
    return block
