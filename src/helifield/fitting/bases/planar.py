"""The prior of the splines on a plane, and how fine they must be.

Poles at the distance h give a field on the plane whose amplitude falls with the wavenumber as
exp(-k h). The prior is a stationary random field with such a spectrum. Its precision, the inverse
of its power, is

    P(k_x, k_z) = cosh(2 k h) (k^2 + k_0^2) exp(2 g h k_x) / level^2,    k^2 = k_x^2 + k_z^2

The second factor gives more to long waves, as the edge of a pole does. The third lets the field be
smoother across the gap than along it, as it is between wide poles. P is a power series in k_z^2:

    P = sum over j of a_j(k_x) k_z^(2 j)

So the penalty on a mode is the sum of a_j times the integral of its j-th derivative squared, up to
the splines' degree. Each integral couples only splines that overlap, and the precision is banded.
The splines reach past the survey, and are mirrored at their ends. The cosine transform therefore
makes the precision diagonal.

The odd potential, which gives By on the plane, and the even one each have their own spectrum.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from helifield.coordinates import Array
from helifield.errors import InputError
from helifield.fitting.bases.gap import Gap
from helifield.terms.base import TINY
from helifield.terms.planar import PlanarSplines, spline_derivatives

EVEN, ODD = 0, 1

# The splines' degree. Off the plane the field errs as (y / h)^(degree + 1), so a box needs more.
PLANE_DEGREE = 7
BOX_DEGREE = 11
# A survey is a box if its half thickness is over this fraction of h.
BOX_THICKNESS = 0.1
# 1 / k_0, in units of h.
LONG_WAVE = 3.0
# The waves' period is wider than the survey, and the splines are longer, by so many times h. The
# field at one edge then says next to nothing of that at the other.
PADDING = 3.5

# A wave is in the basis while its prior power is over this fraction of what the readings show.
VISIBLE_POWER = 0.1
# The precision may span this range, and Cholesky's method fails beyond it.
PRECISION_RANGE = 1e16
# Knots are at most so many to a step of the readings. Waves between them are mere uncertainty.
KNOTS_PER_STEP = 2.5
# The k h up to which a basis may reach. It has the least even where the readings show no field, so
# that one could show.
TRIED_REACHES = np.geomspace(3, 40, 200)
# Limits of size. Time grows with the cube of the turns across the gap, and the band's numbers
# take 8 bytes each, some five times over.
MAX_TURNS = 64
MAX_BAND_NUMBERS = 200_000_000

# The standard deviations of ln(level), ln(h) and g about their first guesses.
HYPERPRIOR_SPREAD = np.array([10.0, 0.5, 1.0])
# Nor do they go further from the guess than this, as they would for a potential that is zero.
MOST_BELOW = np.array([25.0, 2.0, 0.0])
MOST_ABOVE = np.array([15.0, 1.0, 2.0])
# The search for one step ends once it gains less than this fraction of its loss.
STEP_TOLERANCE = 1e-4
# The tuning lumps neighbouring waves along z into about so many bands, which is quicker.
TUNED_BANDS = 100
WAVES_IN_BAND = 4  # at least
# One step of the tuning changes them by no more than this.
LARGEST_STEP = np.array([10.0, 0.5, 1.0])


class Spectrum(NamedTuple):
    """The hyperparameters: ln(level), ln(h / m), and g, which is not negative."""

    log_level: float
    log_distance: float
    smoother_across: float

    @classmethod
    def guessed(cls, gap: Gap, variation: float) -> Self:
        """About that of a field with the RMS `variation` (T)."""
        return cls(float(np.log(3 * variation)), float(np.log(gap.distance)), 0.0)

    @property
    def distance(self) -> float:
        """h (m)."""
        return float(np.exp(self.log_distance))

    def series(self, across: Array, degree: int) -> Array:
        """The factors a_j (len(across), degree + 1) of P, for the wavenumbers k_x = `across`."""
        h = self.distance
        j = np.arange(degree + 1)
        kh = across[:, None] * h
        # cosh(2 k h) = sum of (2 h)^(2 j) / (2 j)!  0F1(; j + 1/2; (k_x h)^2)  k_z^(2 j)
        cosh = (2 * h) ** (2 * j) / scipy.special.factorial(2 * j)
        cosh = cosh * scipy.special.hyp0f1(j + 0.5, kh**2)
        factors = cosh * (across[:, None] ** 2 + (LONG_WAVE * h) ** -2)
        factors[:, 1:] += cosh[:, :-1]
        return factors * np.exp(2 * self.smoother_across * kh - 2 * self.log_level)


Spectra = Mapping[int, Spectrum]  # for EVEN, ODD or both


class Resolution(NamedTuple):
    """The highest wavenumbers (1/m) that a basis needs, `across` the gap and `along` it."""

    across: float
    along: float


def needed_resolution(spectrum: Spectrum, gap: Gap, information: float) -> Resolution:
    """Where the prior's power, in the survey's outermost plane, sinks below the readings' noise.

    `information` (1/T^2) is the sum of 1 / sigma^2 over the readings.
    """
    h = spectrum.distance
    degree = spline_degree(gap)
    width, thickness, length = gap.sides
    density = information / (length * max(width, h))
    k = TRIED_REACHES / h
    across = spectrum.series(k, degree)[:, 0]
    along = np.polynomial.polynomial.polyval(k**2, spectrum.series(np.zeros(1), degree)[0])
    growth = np.cosh(k * thickness / 2) ** 2

    def highest(precision: Array) -> float:
        is_needed = density * growth / precision > VISIBLE_POWER
        is_needed &= precision < PRECISION_RANGE * spectrum.series(np.zeros(1), degree)[0, 0]
        return float(k[is_needed].max(initial=k[0]))

    return Resolution(highest(across), min(highest(along), KNOTS_PER_STEP * np.pi / gap.step))


def spline_degree(gap: Gap) -> int:
    return BOX_DEGREE if gap.sides[1] / 2 > BOX_THICKNESS * gap.distance else PLANE_DEGREE


def splines_for(
    gap: Gap, spectra: Spectra, resolutions: Mapping[int, Resolution]
) -> tuple[PlanarSplines, bool]:
    """One family for the potentials of `resolutions`, and whether a limit made it coarser."""
    width, _, length = gap.sides
    degree = spline_degree(gap)
    strongest = max((spectra[parity] for parity in resolutions), key=lambda each: each.log_level)
    period = width + PADDING * strongest.distance * (1 + strongest.smoother_across)
    turns = {
        parity: int(np.ceil(resolution.across * period / (2 * np.pi)))
        for parity, resolution in resolutions.items()
    }
    most_turns = MAX_TURNS // len(turns)
    modes = sorted(
        (number, sine, parity)
        for parity, count in turns.items()
        for number in range(min(count, most_turns) + 1)
        for sine in range(2 if number else 1)
    )

    step = np.pi / max(resolution.along for resolution in resolutions.values())
    padded = length + PADDING * strongest.distance
    # The factor is cut into squares of degree + 1 splines.
    squares = int(np.ceil((padded / step + degree) / (degree + 1)))
    splines = squares * (degree + 1)
    x, y, z = gap.center.tolist()
    start = z - (splines - degree) * step / 2
    terms = PlanarSplines(tuple(modes), float(period), (x, y), degree, start, step, splines)
    if terms.size * terms.window > MAX_BAND_NUMBERS:
        raise InputError(
            f"The survey is {length:.3g} m long, and its field needs knots {step:.2g} m apart. "
            "That is more than one fit can hold. Fit it in parts: split its file, or use --z-min "
            "and --z-max if it is long in z."
        )
    return terms, max(turns.values()) > most_turns


@dataclass(frozen=True, eq=False)
class SplinePrior:
    """The precision  sum over modes m and derivatives j of  w_mj G_j,  for some `terms`.

    G_j (splines, splines) holds the integrals of the products of the splines' j-th derivatives.
    """

    terms: PlanarSplines
    spectra: Spectra
    gap: Gap

    @property
    def coverage(self) -> float:
        """The fraction of the waves' period and of the splines' length that the survey covers."""
        width, _, length = self.gap.sides
        across = max(width / self.terms.period, 1 / len(self.terms.modes))
        return across * length / (self.terms.splines * self.terms.step)

    @cached_property
    def weights(self) -> Array:
        """w (modes, degree + 1), in 1/T^2."""
        weights = np.empty((len(self.terms.modes), self.terms.degree + 1))
        for parity in set(self._parities.tolist()):
            weights[self._parities == parity] = self._weights_of(parity, self.spectra[parity])
        return weights

    def add_to(self, band: Array, factor: float) -> None:
        """Add `factor` times the precision to a band in LAPACK's upper storage."""
        count = len(self.terms.modes)
        entries = factor * np.einsum("mj,jdi->dim", self.weights, self._integrals)
        for offset, diagonal in enumerate(entries.reshape(len(entries), -1)):
            shift = offset * count
            band[-1 - shift, shift:] += diagonal[: len(diagonal) - shift]

    @cached_property
    def precisions(self) -> Array:
        """That of each wave (splines, modes) of the cosine transform along z, in 1/T^2."""
        return (self.weights @ self._eigenvalues).T

    def penalties(self, coefficients: Array) -> Array:
        """Each wave's chi-square (splines, modes), as the mean over `coefficients` (terms, k)."""
        by_mode = coefficients.reshape(*self.precisions.shape, -1)
        waves = scipy.fft.dct(by_mode, axis=0, norm="ortho")
        return self.precisions * np.mean(waves**2, axis=-1)

    def draws(self, count: int) -> tuple[Array, Array]:
        """Fixed random coefficients (terms, count) from the prior, and the precision times them."""
        precision = self.precisions[..., None]
        normal = np.random.default_rng(0).normal(size=(*precision.shape[:2], count))
        waves = normal / np.sqrt(precision)
        coefficients = scipy.fft.idct(waves, axis=0, norm="ortho")
        pulls = scipy.fft.idct(waves * precision, axis=0, norm="ortho")
        return coefficients.reshape(-1, count), pulls.reshape(-1, count)

    def tuned(
        self, determined: Array, penalties: Array, guess: Spectrum
    ) -> tuple[dict[int, Spectrum], float]:
        """The spectra after a step of MacKay's iteration, and the ln(evidence) that it should gain.

        Each wave has its well-`determined` fraction and its fitted chi-square in `penalties`.
        """
        spectra = {}
        gain = 0.0
        for parity in set(self._parities.tolist()):
            own = self._parities == parity
            spectra[parity], own_gain = self._step(
                parity, determined[:, own], penalties[:, own], guess
            )
            gain += own_gain
        return spectra, gain

    def _step(
        self, parity: int, determined: Array, penalties: Array, guess: Spectrum
    ) -> tuple[Spectrum, float]:
        """Maximise the evidence and the hyperprior about the `guess`, for independent waves.

        Let a band of n waves be well determined to the fraction f, and let its precision grow by
        the factor r. The variance of what is read of it then grows by  q = 1 - f + f / r,  and

            -ln(evidence) = n (ln q + penalties / (determined q)) / 2

        The waves are not quite independent. But the gradient at r = 1 is exact, so steps converge.
        """
        splines = self.terms.splines
        edges = np.arange(0, splines, WAVES_IN_BAND)
        edges = edges[np.unique(np.geomspace(1, len(edges), TUNED_BANDS).astype(int)) - 1]
        widths = np.diff(edges, append=splines)
        determined = np.add.reduceat(determined, edges).T + TINY
        penalties = np.add.reduceat(penalties, edges).T
        # The readings cover a part of the waves' area, and so only that part of the waves counts.
        counts = np.maximum(self.coverage * widths, determined)
        fractions = determined / counts
        eigenvalues = self._eigenvalues[:, edges + widths // 2]
        start = np.array(self.spectra[parity])
        before = self._weights_of(parity, self.spectra[parity]) @ eigenvalues

        def loss(values: Array) -> float:
            ratios = self._weights_of(parity, Spectrum(*values)) @ eigenvalues / before
            growth = 1 - fractions + fractions / ratios
            misfit = np.sum(counts * (np.log(growth) + penalties / determined * (1 / growth - 1)))
            return float(misfit + np.sum(((values - guess) / HYPERPRIOR_SPREAD) ** 2)) / 2

        # The arsinh keeps the search in scale while the penalties are far too large.
        scale = determined.sum() + 1
        lower = np.maximum(start - LARGEST_STEP, guess - MOST_BELOW)
        upper = np.minimum(start + LARGEST_STEP, guess + MOST_ABOVE)
        best = scipy.optimize.minimize(
            lambda values: scale * np.arcsinh(loss(values) / scale),
            start,
            method="L-BFGS-B",
            tol=STEP_TOLERANCE,
            bounds=scipy.optimize.Bounds(lower, upper),
        )
        return Spectrum(*best.x.tolist()), loss(start) - loss(best.x)

    @cached_property
    def _parities(self) -> Array:
        return np.array(self.terms.modes)[:, 2]

    def _weights_of(self, parity: int, spectrum: Spectrum) -> Array:
        """The rows of `weights` for the modes of one potential."""
        terms = self.terms
        across = terms.wavenumbers[self._parities == parity]
        factors = spectrum.series(across, terms.degree)
        if parity == EVEN:
            # The spectrum is that of the field, which is k times the potential.
            flat = across[:, None] ** 2 + (terms.splines * terms.step) ** -2
            factors = terms.step**2 * (flat * factors + np.pad(factors, [(0, 0), (1, 0)])[:, :-1])
        mean_square = np.where(across > 0, 0.5, 1.0)[:, None]
        along = terms.step ** (1 - 2.0 * np.arange(terms.degree + 1))
        return factors * along * terms.period * mean_square

    @cached_property
    def _integrals(self) -> Array:
        """Entry [j, d, i] is that of G_j between the splines i and i + d, for knots one apart.

        Far from the ends it is (-1)^j times derivative 2 j, at the knot d from its middle, of the
        spline of degree 2 degree + 1. Near an end, the mirror image adds its own.
        """
        degree, count = self.terms.degree, self.terms.splines
        at_knots = spline_derivatives(2 * degree + 1)[::2, degree:-1, 0]
        stencils = at_knots * (-1.0) ** np.arange(degree + 1)[:, None]
        stencils = np.pad(stencils, [(0, 0), (0, 2 * count)])
        offset, first = np.indices((degree + 1, count))
        from_start = 2 * first + offset + 1
        from_end = np.maximum(2 * count - from_start, 0)
        mirrored = stencils[:, offset] + stencils[:, from_start] + stencils[:, from_end]
        return mirrored * (first + offset < count)

    @cached_property
    def _eigenvalues(self) -> Array:
        """Those (degree + 1, splines) of each G_j, for the cosine waves in turn.

        For a wave that turns by t from knot to knot, it is (2 sin(t / 2))^(2 j) times that of G_0
        for splines of degree less j. That form keeps its digits for the longest waves.
        """
        angles = np.pi * np.arange(self.terms.splines) / self.terms.splines
        rows = []
        for derivative in range(self.terms.degree + 1):
            degree = self.terms.degree - derivative
            at_knots = spline_derivatives(2 * degree + 1)[0, :-1, 0]
            overlap = at_knots @ np.cos(np.outer(np.arange(-degree, degree + 1), angles))
            rows.append((2 * np.sin(angles / 2)) ** (2 * derivative) * overlap)
        return np.array(rows)
