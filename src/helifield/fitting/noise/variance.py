"""What the residuals say about the noise: which readings are noisier, and which are alike."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from helifield.coordinates import Array, Mask
from helifield.fitting.inputs.axes import principal_axes
from helifield.fitting.inputs.readings import Readings
from helifield.fitting.noise.outliers import ENOUGH, FEW, faulty_axes, trust_in
from helifield.fitting.settings import SETTINGS
from helifield.fitting.solver.columns import LocalField
from helifield.posterior.posterior import Posterior
from helifield.terms.cartesian import Cartesian
from helifield.terms.tiles import Tiles

NOISIER = 10.0  # times the variance


@dataclass(frozen=True)
class Noise:
    """What a round takes the errors of the readings (4, n) to be.

    A reading's `trust` is 1, or the small share of its weight that an outlier keeps. The `faulty`
    axes (probes, 4) are left out. The variance of the others is in proportion to
    own + jitter^2 |grad|^2 + floor,  with `own` (probes, 4) for each axis of each probe, `jitter`
    (m) for the positions, and `floor` for what neighbours share. `factor` is its root over the
    geometric mean. `correlation` is that of neighbouring residuals. If the channels are judged
    `apart`, there is no floor, and the correlation is that of the strongest.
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
        ones, each = np.ones(readings.values.shape), np.ones((readings.probes, 4))
        return cls(ones, each < 0, each, 0.0, ones, mirror_images=readings.mirror_images)

    @property
    def outliers(self) -> Mask:
        return self.trust < 1

    @property
    def redundancy(self) -> float:
        """How many readings carry one independent error, as for a series with this correlation."""
        if self.apart:  # Cartesian terms can follow any pattern in a plane, given the chance.
            return self.mirror_images
        c = self.correlation
        most = np.clip(
            self.trust.shape[1] / SETTINGS.min_independent_points, 2, SETTINGS.max_redundancy
        )
        return self.mirror_images * float(min((1 + c) / max(1 - c, 1e-9), most))

    def close_to(self, other: "Noise") -> bool:
        """Whether a fit with these weights would differ little from one with the others."""
        # Only a reading that gains or loses nearly all its weight counts as changed.
        changed = np.sum(np.abs(self.trust - other.trust) > 0.85)
        return bool(
            changed <= 0.2 * other.outliers.sum()
            and (self.faulty == other.faulty).all()
            and np.std(np.log(self.factor / other.factor)) < 0.3
            and 0.5 < self.redundancy / other.redundancy < 1.5
        )

    def weights(self, readings: Readings) -> Array:
        return readings.weights * ~self.faulty[readings.probe].T * self.trust / self.factor


def estimate_noise(
    local: LocalField, predicted: Array, model: Posterior, carried: Noise | None = None
) -> Noise:
    """Judge the residuals of a model that `predicted` (4, n) the readings.

    For readings that it was not fitted to, the residuals hold its own error too. Then only the
    outliers are judged, and the rest is `carried` over from the readings that it was fitted to.
    """
    readings = local.readings
    residuals = readings.values - predicted
    faulty = faulty_axes(readings, readings.expected(local.field))
    read = readings.read & ~faulty[readings.probe].T
    noise = replace(Noise.plain(readings), faulty=faulty)
    noise = replace(noise, trust=trust_in(readings, predicted, read, model))
    kept = read & ~noise.outliers
    if readings.rms(residuals * kept) <= 10 * SETTINGS.machine_precision * readings.strength:
        return noise
    # In a plane or on a line, the components do not constrain each other across it. So the leak of
    # a leaning probe into the weak ones must not blur the strong one.
    gap = any(isinstance(family, Cartesian | Tiles) for family in model.terms)
    apart = gap and principal_axes(readings.points)[1] < 3
    noise, main = replace(noise, apart=apart), np.argmax(np.sum(readings.values**2, axis=1))
    if not readings.weighted:
        slopes = np.zeros(residuals.shape)
        if not carried or carried.jitter:
            slopes = np.sum(np.einsum("kin,ijn->kjn", local.directions, local.gradient) ** 2, 1)
        if carried:
            own, jitter, floor = carried.own, carried.jitter, carried.floor
        else:
            terms = model.effective_parameters or 0
            own, jitter = _variances(readings, residuals, kept, slopes, terms)
            # What neighbours share is the model's error. Weights that gave way would hide it.
            floor = _correlation(residuals * kept, readings.tree) * np.mean(residuals[kept] ** 2)
            if apart:
                own, floor = _across_and_within(own, local), 0.0
        variance = own[readings.probe].T + jitter**2 * slopes + floor
        factor = np.sqrt(variance / np.exp(np.mean(np.log(variance[kept & readings.noisy]))))
        noise = replace(noise, own=own, jitter=jitter, floor=floor, factor=factor)
    pulls = residuals * kept * readings.weights / noise.factor
    pulls = pulls[[main]] if apart else pulls
    return replace(
        noise, correlation=carried.correlation if carried else _correlation(pulls, readings.tree)
    )


def _variances(
    readings: Readings, residuals: Array, kept: Mask, slopes: Array, terms: float
) -> tuple[Array, float]:
    """The `own` and `jitter` of a Noise, which stay plain unless the residuals ask for more.

    `slopes` (4, n) is each reading's squared gradient, and `terms` the fit's effective parameters.
    """
    group = 4 * readings.probe + np.arange(4)[:, None]
    used = kept & readings.noisy
    used[:, np.arange(len(readings)) % (len(readings) // ENOUGH + 1) > 0] = False
    # A bias is no noise: weights that gave way to it would hide a gain that wants fitting.
    label, slope = group[used], slopes[used]
    counts = np.bincount(label, minlength=4 * readings.probes)
    bias = np.bincount(label, residuals[used], len(counts)) / np.maximum(counts, 1)
    square = (residuals[used] - (bias * (counts >= FEW))[label]) ** 2
    if len(square) < FEW or not square.any():
        return np.full((readings.probes, 4), np.mean(residuals[kept] ** 2) + 1e-300), 0.0
    # The terms could pass through every reading of a small group.
    judged = counts >= max(FEW, terms * len(square) / kept.sum() / 4)

    def fitted(steep: float) -> tuple[float, Array, float]:
        """-ln(likelihood), own and jitter^2, by the fixed point from jitter^2 = `steep`."""
        own = np.full(len(counts), square.mean())
        for _ in range(30 if steep else 1):
            due = 1 / (own[label] + steep * slope)
            seen = square * due**2
            own *= np.bincount(label, seen, len(own)) / (np.bincount(label, due, len(own)) + 1e-300)
            own = np.maximum(own, max(1e-7 * square.mean(), 0.01 * steep * slope.mean()))
            steep = steep and steep * (seen @ slope) / (due @ slope)
            usual = np.median(own[judged]) if judged.any() else square.mean()
            unlike = np.abs(np.log(own / usual)) > np.maximum(0.5, 6 / np.sqrt(counts + 1))
            own = np.where(judged & unlike, own, usual)
        variance = own[label] + steep * slope
        loss = len(square) * np.log(np.mean(square / variance)) + np.log(variance).sum()
        return loss / 2, own.reshape(-1, 4), steep

    loss, own, _ = fitted(0.0)
    if slope.mean() > 1e-12 * square.mean():
        less, other, steep = fitted(square.mean() / slope.mean() / 2)
        if loss - less > SETTINGS.min_finding_gain + 0.01 * len(square):
            return other, float(np.sqrt(steep))
    return own, 0.0


def _across_and_within(own: Array, local: LocalField) -> Array:
    """One variance for the channel across a gap, and one for the others, if they differ widely.

    Terms can meet any one channel's readings exactly, and finer weights would drive them to.
    """
    read = local.readings.noisy.any(axis=1)
    across = np.mean((local.frame.rotation[1] @ local.directions) ** 2, axis=1) > 0.5
    means = [own[:, read & side].mean() for side in (across, ~across) if (read & side).any()]
    if max(means) < NOISIER * min(means):
        return np.full_like(own, own[:, read].mean())
    return np.where(across, means[0], means[1]) + 0 * own


def shared_variances(residuals: Array, tree: KDTree) -> Array:
    """The variance (4,) that neighbours have in common in each channel of `residuals` (4, n)."""
    squares = np.sum(residuals**2, axis=1) / np.maximum(np.count_nonzero(residuals, axis=1), 1)
    return squares * [_correlation(row[None], tree) for row in residuals]


def _correlation(pulls: Array, tree: KDTree) -> float:
    """The correlation of each residual with the nearest point's, or 0 if noise explains it."""
    read = pulls != 0
    # Sensors that sit apart have points of their own, and each is held against its own readings.
    if read.sum(axis=0).max() == 1:
        own = [(row[at][None], at) for row, at in zip(pulls, read, strict=True) if at.sum() > 1]
        pairs = [_paired(row, tree if at.all() else KDTree(tree.data[at])) for row, at in own]
    else:
        pairs = [_paired(pulls, tree)] if tree.n > 1 else []
    here, there = np.hstack([np.empty((2, 0)), *pairs])
    if not here.any():
        return 0.0
    correlation = 2 * np.sum(here * there) / (np.sum(here**2) + np.sum(there**2))
    return float(correlation) * (correlation > max(0.1, 4 / np.sqrt(np.count_nonzero(here))))


def _paired(pulls: Array, tree: KDTree) -> Array:
    """Some of the residuals (channels, n), and those at their nearest points, as two rows."""
    some = np.arange(0, tree.n, tree.n // ENOUGH + 1)
    pairs = tree.query(tree.data[some], 2)[1]
    nearest = np.where(pairs[:, 0] == some, pairs[:, 1], pairs[:, 0])
    return np.array([pulls[:, some].ravel(), pulls[:, nearest].ravel()])
