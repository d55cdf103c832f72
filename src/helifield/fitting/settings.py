"""Every number that steers the automatic fit. The priors' own numbers are with their families."""

from dataclasses import dataclass

MIN_READINGS = 8
# Residuals form a pattern if neighbouring ones are correlated by this much.
PATTERNED = 1 / 3


@dataclass(frozen=True)
class Settings:
    # Limits. Time grows with the square of the terms, and tuning with their cube.
    max_terms: int = 1800
    first_terms: int = 1000  # on the first sample
    tile_terms: int = 1300  # in one tile of Cartesian terms
    max_rounds: int = 30
    max_refinements: int = 4  # rounds on each larger sample
    max_steps: int = 25
    # The terms are found on a small sample of the points, then on larger ones, and last on all.
    samples: tuple[int, ...] = (1500, 6000, 30_000, 250_000)
    typical: int = 30_000  # the points that stand for the survey's shape and field

    # A term is offered once its prior is this share of the least that the readings could show.
    # Smaller terms add nothing to the field or to its uncertainty.
    visible: float = 0.3
    # A series may reach this much finer in one round, since its prior is extrapolated.
    growth: float = 1.6
    # The gain in ln(evidence) that keeps a group of terms. Noise gives 3 about once in a hundred.
    clear: float = 3.0
    # Within a section, a group that follows the trend stays unless it lowers ln(evidence) by this.
    # What the survey cannot tell apart then shows in the uncertainty.
    benefit: float = 1.5
    # The same for a ripple or a fault of the instrument, which the fit reports as a finding.
    finding: float = 12.0
    # The same for an error that is only put in doubt.
    doubt: float = 6.0
    # Where an error of the instrument is judged, the field's prior is this many times wider.
    wider: float = 5.0
    # Tuning ends at a step, and a sample's rounds at a round, that gains less ln(evidence).
    step_gain: float = 0.3
    round_gain: float = 8.0
    # The least noise, as a share of the field. Below it residuals are rounding.
    precision: float = 3e-13
    # No instrument reads to this share of the field, so smaller residuals need no explaining.
    exact: float = 1e-7
    # Where the noise is above this share of the field, the quicker normal equations will do.
    rough: float = 1e-5

    # An outlier is this many standard deviations off, and this many times its neighbours' miss.
    outlier: float = 6.0
    isolated: float = 3.0
    # A probe whose gain or tilt is off by this much is faulty, and no matter of calibration.
    faulty: float = 0.2
    # However alike the residuals are, no more than this many readings count as one, and a sample
    # counts as no fewer than this many points.
    max_redundancy: float = 30.0
    least_points: int = 100
    # Residuals above this share of the field's variation, if they form a pattern, are a misfit.
    misfit: float = 0.02
    # Above this share, the fit looks for a current-free part of the survey.
    doubtful: float = 3e-3

    # Coils are usually built to this share of their radius, of a radian and of their current.
    built_to: float = 1e-3
    # A coil that departs by this many times as much is misbuilt, or was drawn wrongly.
    misbuilt: float = 10.0

    # A survey is round if it reaches this share of its radius in every direction that it has a
    # point in. A square lattice reaches 0.71.
    round: float = 0.8
    # A survey is a plane, or a line, if it is thinner than this share of its next larger extent.
    flat: float = 5e-3
    line: float = 3e-4
    # A pattern of field is unseen if it is this many times larger in the region than at the points.
    unseen: float = 30.0
    # Off a plane or a line the model holds while its uncertainty is within this share of the field.
    reach: float = 1e-3


SETTINGS = Settings()
