"""The fit's model of the readings' errors, and its estimate from the residuals."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array, Indices, Mask
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.readings import N_CHANNELS, Readings
from helifield.fitting.noise.components import pooled_by_group, variance_components
from helifield.fitting.noise.correlation import neighbour_correlation
from helifield.fitting.noise.outliers import faulty_axes, trust_in
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.columns import LocalField
from helifield.posterior.posterior import Posterior

# Residuals within this multiple of the machine's precision are rounding, and have no statistics.
ROUNDING_MARGIN = 10
# Keeps the redundancy finite for a correlation of one.
MIN_UNCORRELATED = 1e-9

# A channel's peak is the size that this fraction of its readings stay below.
PEAK_QUANTILE = 0.99
# The other channel within a plane is taken to be this many times noisier than the main one at
# first, and never more than that.
DISTRUST = 30.0

# Two estimates of the noise are close within the limits below. Tighter ones would cost iterations
# that hardly change the fit.
# Only a reading that gains or loses nearly all its weight counts as changed.
MAX_TRUST_CHANGE = 0.85
# The changed readings, as a fraction of the outliers.
MAX_CHANGED_OUTLIERS = 0.2
# So many new outliers for each reading are the tail of its noise, which an earlier fit had hidden.
FEW_NEW = 2e-4
# The standard deviation of the change in ln(weight).
MAX_WEIGHT_SCATTER = 0.3
# The relative change of the redundancy.
MAX_REDUNDANCY_CHANGE = 0.5


@dataclass(frozen=True)
class Noise:
    """What an iteration takes the errors of the readings to be.

    Unless the survey states its sigmas, the variance of a reading is in proportion to

        own + jitter^2 |grad reading|^2 + floor

    Attributes
    ----------
    trust
        The fraction (4, n) of its weight that each reading keeps: 1, or little for an outlier.
    faulty
        The axes (probes, 4) whose readings are left out.
    own
        The variance (probes, 4) of each axis of each probe, in T^2.
    jitter
        The standard deviation (m) of the positions.
    factor
        Each reading's standard deviation (4, n), over the geometric mean of them all.
    floor
        The variance (T^2) that neighbouring readings share.
    correlation
        That of neighbouring residuals.
    apart
        Whether the channels are judged separately, as in a plane. There is then no floor, and the
        correlation is that of the strongest channel.
    mirror_images
        How often each reading appears in a survey that was mirrored.
    """

    trust: Array
    faulty: Mask
    own: Array
    jitter: float
    factor: Array
    floor: float = 0.0
    correlation: float = 0.0
    apart: bool = False
    mirror_images: int = 1

    @classmethod
    def plain(cls, readings: Readings) -> Self:
        """White noise of one size, with no outliers."""
        ones = np.ones(readings.values.shape)
        sensors = (readings.n_probes, N_CHANNELS)
        return cls(
            trust=ones,
            faulty=np.zeros(sensors, dtype=bool),
            own=np.ones(sensors),
            jitter=0.0,
            factor=ones,
            mirror_images=readings.mirror_images,
        )

    @property
    def outliers(self) -> Mask:
        """The readings (4, n) that have lost weight."""
        return self.trust < 1

    @property
    def redundancy(self) -> float:
        """How many readings carry one independent error.

        For a correlation rho it is  (1 + rho) / (1 - rho),  as in a first-order autoregressive
        series, times the number of mirror images.
        """
        if self.apart:  # Splines can follow any pattern in a plane, given the chance.
            return self.mirror_images
        rho = self.correlation
        of_series = (1 + rho) / max(1 - rho, MIN_UNCORRELATED)
        n_points = self.trust.shape[1]
        most = np.clip(n_points / SETTINGS.min_independent_points, 2, SETTINGS.max_redundancy)
        return self.mirror_images * float(min(of_series, most))

    def leaves_out_no_more(self, other: "Noise") -> bool:
        """Whether it has the faulty axes of the `other`, and hardly any further outliers."""
        n_new = np.sum(other.trust - self.trust > MAX_TRUST_CHANGE)
        few_new = n_new <= MAX_CHANGED_OUTLIERS * other.outliers.sum() + FEW_NEW * self.trust.size
        return bool(few_new and (self.faulty == other.faulty).all())

    def close_to(self, other: "Noise") -> bool:
        """Whether a fit with these weights would differ little from one with the `other`'s."""
        n_changed = np.sum(np.abs(self.trust - other.trust) > MAX_TRUST_CHANGE)
        if n_changed > MAX_CHANGED_OUTLIERS * other.outliers.sum():
            return False
        if (self.faulty != other.faulty).any():
            return False
        weight_scatter = np.std(np.log(self.factor / other.factor))
        redundancy_ratio = self.redundancy / other.redundancy
        return bool(
            weight_scatter < MAX_WEIGHT_SCATTER
            and 1 - MAX_REDUNDANCY_CHANGE < redundancy_ratio < 1 + MAX_REDUNDANCY_CHANGE
        )

    def weights(self, readings: Readings) -> Array:
        """The weights (4, n) with which to fit the `readings`."""
        working = ~self.faulty[readings.probe].T
        return readings.weights * working * self.trust / self.factor


def estimate_noise(
    local: LocalField,
    predicted: Array,
    model: Posterior,
    carried: Noise | None = None,
    seeks_jitter: bool = True,
) -> Noise:
    """Estimate the errors of the readings from the residuals of a model.

    Parameters
    ----------
    local
        The readings, with the model's field there.
    predicted
        What the instrument should have read (4, n), in T.
    model
        The model that predicted it.
    carried
        The noise of the readings that the model was fitted to, if those are not these. The
        residuals then hold the model's own error too. So only the outliers and the faulty probes
        are judged, and the rest is carried over.
    seeks_jitter
        Whether the noise may grow with the field's gradient.
    """
    readings = local.readings
    residuals = readings.values - predicted

    faulty = faulty_axes(readings, readings.expected(local.field))
    working = readings.read & ~faulty[readings.probe].T
    trust = trust_in(readings, predicted, working, model)
    noise = replace(Noise.plain(readings), faulty=faulty, trust=trust)
    kept = working & ~noise.outliers

    rounding = ROUNDING_MARGIN * SETTINGS.machine_precision * readings.strength
    if readings.rms(residuals * kept) <= rounding:
        return noise

    noise = replace(noise, apart=_channels_are_apart(readings, model))
    if not readings.weighted:
        if carried is None:
            n_parameters = model.effective_parameters or 0
            noise = _with_fitted_variances(
                noise, local, residuals, kept, n_parameters, seeks_jitter
            )
        else:
            noise = _with_carried_variances(noise, local, kept, carried)

    if carried is not None:
        return replace(noise, correlation=carried.correlation)
    pulls = residuals * kept * readings.weights / noise.factor
    if noise.apart:
        pulls = pulls[[main_channel(readings)]]
    return replace(noise, correlation=neighbour_correlation(pulls, readings.tree))


def shared_variances(residuals: Array, tree: KDTree) -> Array:
    """The variance (4,) that neighbours have in common in each channel of `residuals` (4, n)."""
    counts = np.count_nonzero(residuals, axis=1)
    variances = np.sum(residuals**2, axis=1) / np.maximum(counts, 1)
    correlations = [neighbour_correlation(channel[None], tree) for channel in residuals]
    return variances * correlations


def _channels_are_apart(readings: Readings, model: Posterior) -> bool:
    """Whether a plane or a line is fitted with splines.

    There the components do not constrain each other across it. So the leak of a leaning probe into
    the weak ones must not blur the strong one.
    """
    if not model.banded:
        return False
    _, dimension = principal_axes(readings.points)
    return dimension < 3


def _with_fitted_variances(
    noise: Noise,
    local: LocalField,
    residuals: Array,
    kept: Mask,
    n_parameters: float,
    seeks_jitter: bool,
) -> Noise:
    """The `noise` with the variances that the `kept` ones of the `residuals` (4, n) show."""
    readings = local.readings
    gradient_square = _gradient_square(local) if seeks_jitter else np.zeros(kept.shape)
    own, jitter = variance_components(readings, residuals, kept, gradient_square, n_parameters)
    if noise.apart:
        read_channels = np.asarray(readings.noisy.any(axis=1))
        groups = _channel_groups(local)
        own = pooled_by_group(own, read_channels, groups)
        # The main channel gives the other one by integration along the plane, which would turn
        # its slightest slow error into a large one. So it must not count as exact.
        of_other = own[:, read_channels & (groups == 2)].max(initial=0)
        own[:, groups == 1] = np.maximum(own[:, groups == 1], of_other / DISTRUST**2)
        floor = 0.0
    else:
        # What neighbours share is the model's error. Weights that gave way would hide it.
        correlation = neighbour_correlation(residuals * kept, readings.tree)
        floor = correlation * np.mean(residuals[kept] ** 2)
    noise = replace(noise, own=own, jitter=jitter, floor=floor)
    return _with_factor(noise, readings, gradient_square, kept)


def _with_carried_variances(noise: Noise, local: LocalField, kept: Mask, carried: Noise) -> Noise:
    """The `noise` with the variances that were found for other readings."""
    # The gradient takes long, and matters only if there is jitter.
    gradient_square = _gradient_square(local) if carried.jitter else np.zeros(kept.shape)
    noise = replace(noise, own=carried.own, jitter=carried.jitter, floor=carried.floor)
    return _with_factor(noise, local.readings, gradient_square, kept)


def _with_factor(noise: Noise, readings: Readings, gradient_square: Array, kept: Mask) -> Noise:
    """The `noise` with the `factor` that follows from its variances."""
    own = noise.own[readings.probe].T
    variance = own + noise.jitter**2 * gradient_square + noise.floor
    log_variances = np.log(variance[kept & readings.noisy])
    geometric_mean = np.exp(np.mean(log_variances))
    return replace(noise, factor=np.sqrt(variance / geometric_mean))


def _gradient_square(local: LocalField) -> Array:
    """|grad reading|^2 for each reading (4, n), in T^2/m^2."""
    gradients = np.einsum("kin,ijn->kjn", local.directions, local.gradient)
    return np.sum(gradients**2, axis=1)


def _channels_across(local: LocalField) -> Mask:
    """The channels (4,) that mostly read across the plane, which is along the frame's y axis."""
    normal = local.frame.rotation[1]
    cosines = normal @ local.directions
    return np.mean(cosines**2, axis=1) > 0.5


def _channel_groups(local: LocalField) -> Indices:
    """For each channel (4,): 0 across the plane, 1 for the main one if it is within, and else 2."""
    is_main = np.arange(N_CHANNELS) == main_channel(local.readings)
    return np.select([_channels_across(local), is_main], [0, 1], 2)


def main_channel(readings: Readings) -> int:
    """The channel with the highest peaks, apart from a few readings that may be wild."""
    return int(np.argmax(np.quantile(np.abs(readings.values), PEAK_QUANTILE, axis=1)))


def favouring_main_channel(noise: Noise, local: LocalField) -> Noise:
    """The first weights in a plane, which leave the main channel as it was read.

    If the two channels within the plane contradict each other, the plane cannot tell which one
    errs. The weaker then takes the blame. If they agree, the next estimate weights them alike.
    """
    groups = _channel_groups(local)
    if 1 not in groups:
        return noise
    return replace(noise, factor=noise.factor * np.where(groups == 2, DISTRUST, 1)[:, None])
