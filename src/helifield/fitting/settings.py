"""Every number that steers the automatic fit. The priors' own numbers are with their families."""

from dataclasses import dataclass

MIN_READINGS = 8
# Residuals form a pattern if neighbouring ones are correlated by this much.
PATTERNED = 1 / 3


@dataclass(frozen=True)
class Settings:
    # Limits. Time grows with the square of the terms, and tuning with their cube.
    max_terms: int = 1800
    max_first_terms: int = 1000  # on the first sample
    max_tile_terms: int = 1300  # in one tile of Cartesian terms
    max_iterations: int = 30
    max_refinements: int = 4  # rounds on each larger sample
    max_tuning_steps: int = 25
    # The terms are found on a small sample of the points, then on larger ones, and last on all.
    sample_sizes: tuple[int, ...] = (1500, 6000, 30_000, 250_000)
    typical_points: int = 30_000  # the points that stand for the survey's shape and field

    # A term is offered once its prior is this share of the least that the readings could show.
    # Smaller terms add nothing to the field or to its uncertainty.
    min_visibility: float = 0.3
    # A series may reach this much finer in one round, since its prior is extrapolated.
    max_growth: float = 1.6
    # The gain in ln(evidence) that keeps a group of terms. Noise gives 3 about once in a hundred.
    min_gain: float = 3.0
    # Within a section, a group that follows the trend stays unless it lowers ln(evidence) by this.
    # What the survey cannot tell apart then shows in the uncertainty.
    max_group_loss: float = 1.5
    # The same for a ripple or a fault of the instrument, which the fit reports as a finding.
    min_finding_gain: float = 12.0
    # The same for an error that is only put in doubt.
    min_suspicion_gain: float = 6.0
    # Where an error of the instrument is judged, the field's prior is this many times wider.
    prior_widening: float = 5.0
    # Tuning ends at a step, and a sample's rounds at a round, that gains less ln(evidence).
    settled_step_gain: float = 0.3
    settled_iteration_gain: float = 8.0
    # The least noise, as a share of the field. Below it residuals are rounding.
    machine_precision: float = 3e-13
    # No instrument reads to this share of the field, so smaller residuals need no explaining.
    exact_residual: float = 1e-7
    # Where the noise is above this share of the field, the quicker normal equations will do.
    normal_equations_noise: float = 1e-5

    # An outlier is this many standard deviations off, and this many times its neighbours' miss.
    outlier_sigmas: float = 6.0
    outlier_isolation: float = 3.0
    # A probe whose gain or tilt is off by this much is faulty, and no matter of calibration.
    faulty_gain: float = 0.2
    # However alike the residuals are, no more than this many readings count as one, and a sample
    # counts as no fewer than this many points.
    max_redundancy: float = 30.0
    min_independent_points: int = 100
    # Residuals above this share of the field's variation, if they form a pattern, are a misfit.
    max_misfit: float = 0.02
    # Above this share, the fit looks for a current-free part of the survey.
    slight_misfit: float = 3e-3

    # Coils are usually built to this share of their radius, of a radian and of their current.
    building_tolerance: float = 1e-3
    # A coil that departs by this many times as much is misbuilt, or was drawn wrongly.
    misbuilt_factor: float = 10.0

    # A survey is round if it reaches this share of its radius in every direction that it has a
    # point in. A square lattice reaches 0.71.
    round_reach: float = 0.8
    # A survey is a plane, or a line, if it is thinner than this share of its next larger extent.
    plane_thickness: float = 5e-3
    line_thickness: float = 3e-4
    # A pattern of field is unseen if it is this many times larger in the region than at the points.
    null_space_ratio: float = 30.0
    # Off a plane or a line the model holds while its uncertainty is within this share of the field.
    off_plane_uncertainty: float = 1e-3


SETTINGS = Settings()
