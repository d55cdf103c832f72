"""Tune the splines' prior and the noise on one set of normal equations.

Each step marginalises the splines out. That leaves the uniform field and the nuisance parameters,
which are tuned and solved as in a volume. The splines' coefficients then follow, and say how their
spectra and their readings' noise should change.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from helifield.coordinates import Array, Indices
from helifield.fitting.bases.planar import (
    Spectra,
    Spectrum,
)
from helifield.fitting.iteration.linearisation import likelihood_of
from helifield.fitting.iteration.residuals import FitResiduals
from helifield.fitting.iteration.spline_equations import (
    Marginalised,
    border_triangle,
)
from helifield.fitting.solver.active_set import ActiveSet
from helifield.fitting.solver.declared import select_around_declared
from helifield.fitting.solver.evidence import Likelihood, ScaledPosterior
from helifield.fitting.solver.marginal import still_active

log = logging.getLogger("helifield")

# The prior is tuned for so many steps at most. It is settled once a step promises less ln(evidence)
# than the gain below, plus that for each well-determined parameter, and the noise changes by less
# than the factor. The field hardly depends on changes within these.
MAX_TUNING_STEPS = 4
SETTLED_GAIN = 2.0
SETTLED_GAIN_PER_PARAMETER = 0.15
SETTLED_NOISE_FACTOR = 1.2
# The prior is not tuned on a fit whose noise was too low by this factor. The splines then follow
# the noise, and would mislead it.
MISLEADING_NOISE_FACTOR = 2.0
# However many parameters there are, this fraction of the readings is taken to show the noise.
LEAST_FREEDOM = 0.05


class FamilyFit(NamedTuple):
    """The `coefficients` of one `family`, and what they say of its `spectra` and of its `noise`.

    So many `parameters` are well determined, and `penalty` is the prior's chi-square. The new
    spectra should `gain` so much ln(evidence).
    """

    family: Marginalised
    coefficients: Array
    parameters: float
    penalty: float
    spectra: Spectra
    gain: float
    noise: float

    @classmethod
    def of(cls, family: Marginalised, border: Array, guess: Spectrum, data: Likelihood) -> Self:
        """For the values `border` of the other columns."""
        coefficients, simulated = family.solved(border)
        # If prior and noise are right, a fitted wave's chi-square is its well-determined fraction.
        determined = family.prior.penalties(simulated)
        penalties = family.prior.penalties(coefficients)
        spectra, gain = family.prior.tuned(determined, penalties, guess)

        noise = family.noise
        if count := family.equations.count:
            chi_square = max(border @ family.left @ border - penalties.sum(), 0)
            freedom = max(count - determined.sum(), LEAST_FREEDOM * count, 1)
            noise *= np.sqrt(data.redundancy * chi_square / freedom)
        noise = max(noise, data.least_noise * np.sqrt(data.redundancy))
        return cls(family, coefficients, determined.sum(), penalties.sum(), spectra, gain, noise)

    @property
    def is_settled(self) -> bool:
        least_gain = SETTLED_GAIN + SETTLED_GAIN_PER_PARAMETER * self.parameters
        noise_change = abs(np.log(self.noise / self.family.noise))
        return self.gain < least_gain and noise_change < np.log(SETTLED_NOISE_FACTOR)


class SplineFit(NamedTuple):
    """The `fits` of the families of splines, and that of the border.

    The border's problem is `data`. Of its active sets some were `kept`, which have these `columns`
    in it, and this `posterior`.
    """

    fits: list[FamilyFit]
    data: Likelihood
    kept: list[ActiveSet]
    columns: Indices
    posterior: ScaledPosterior

    @classmethod
    def of(
        cls,
        families: Sequence[Marginalised],
        active_sets: Sequence[ActiveSet],
        residuals: FitResiduals,
        guess: Spectrum,
    ) -> Self:
        noise = _common_noise(families)
        scatter = noise / np.sqrt(residuals.noise.redundancy)
        data = likelihood_of(border_triangle(families, noise), residuals)
        kept, posterior = select_around_declared(data, active_sets, scatter)[:2]
        columns = np.flatnonzero(still_active(active_sets, kept))
        border = np.zeros(len(data.triangle))
        border[columns] = posterior.prior_sigma * posterior.mean
        border[-1] = -1
        fits = [FamilyFit.of(family, border, guess, data) for family in families]
        return cls(fits, data, kept, columns, replace(posterior, noise=scatter))

    @property
    def is_settled(self) -> bool:
        return all(fit.is_settled for fit in self.fits)

    @property
    def log_occam(self) -> float:
        """What the freedom of all the parameters takes from ln(evidence)."""
        of_splines = sum(fit.family.log_volume_ratio() + fit.penalty / 2 for fit in self.fits)
        return self.posterior.log_occam + of_splines


def tuned_fit(
    families: Sequence[Marginalised],
    active_sets: Sequence[ActiveSet],
    residuals: FitResiduals,
    guess: Spectrum,
) -> tuple[SplineFit, Spectra]:
    """The fit once its prior has settled, and the spectra for the next iteration."""
    spectra = dict(families[0].prior.spectra)
    last_steps: dict[int, Array] = {}
    for steps_left in reversed(range(MAX_TUNING_STEPS)):
        found = SplineFit.of(families, active_sets, residuals, guess)
        for fit in found.fits:
            log.debug(
                "%s: %.0f parameters, noise %.3g, %s",
                fit.family.prior.terms.describe(),
                fit.parameters,
                fit.noise,
                fit.spectra,
            )
            if fit.noise < MISLEADING_NOISE_FACTOR * fit.family.noise:
                for parity, aim in fit.spectra.items():
                    last_steps[parity] = _step(spectra[parity], aim, last_steps.get(parity))
                    spectra[parity] = Spectrum(*(spectra[parity] + last_steps[parity]).tolist())
        if found.is_settled or not steps_left:
            break
        families = [fit.family if fit.is_settled else _retuned(fit, spectra) for fit in found.fits]
    return found, spectra


def _step(start: Spectrum, aim: Spectrum, last_step: Array | None) -> Array:
    """The way to the `aim`. Only half of it if h turns back, since the last step then overshot."""
    step = np.subtract(aim, start)
    turns_back = last_step is not None and step[1] * last_step[1] < 0
    return step / 2 if turns_back else step


def _retuned(fit: FamilyFit, spectra: Spectra) -> Marginalised:
    prior = replace(fit.family.prior, spectra=dict(spectra))
    return Marginalised.of(fit.family.equations, prior, fit.noise, spare=fit.family.factor)


def _common_noise(families: Sequence[Marginalised]) -> float:
    """The RMS of the families' noise, over their readings."""
    counts = [max(family.equations.count, 1) for family in families]
    return float(np.sqrt(np.average([family.noise**2 for family in families], weights=counts)))
