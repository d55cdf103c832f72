"""The numbers that steer the automatic fit as a whole.

A number that only one step uses is a constant beside that step, and the numbers of each family's
prior are in `bases`. A "gain" is a rise of ln(evidence): a gain of g means that the readings are
exp(g) times as probable with the change as without it. See docs/method.md.
"""

from dataclasses import dataclass

# The fewest readings that are fitted. Fewer would hardly fix a uniform field and a noise.
MIN_READINGS = 8
# Residuals form a pattern if neighbouring ones are correlated by this much. Two readings then
# carry only one independent error, since (1 + 1/3) / (1 - 1/3) = 2.
PATTERNED = 1 / 3


@dataclass(frozen=True)
class Settings:
    """The limits and thresholds of the fit. `SETTINGS` is the one instance."""

    # Limits on the work
    # ------------------
    # The most terms in a fit. The time of a pass through the survey grows with the square of their
    # number, and that of tuning the prior with its cube.
    max_terms: int = 1800
    # The most terms on the first sample. It is lower, since many candidates are fitted there.
    max_first_terms: int = 1000
    # The most iterations on one sample. It stops a fit that never settles.
    max_iterations: int = 30
    # The most steps that tune the prior in one go. The next iteration carries on from the last.
    max_tuning_steps: int = 25
    # The numbers of points in the samples. The terms are found on the smallest, where an iteration
    # is quick, then refined on the larger ones, and last on the whole survey.
    sample_sizes: tuple[int, ...] = (1500, 6000, 30_000, 250_000)
    # The number of points that stand for the survey where only its shape or the size of its field
    # is wanted. It bounds the time of those steps.
    typical_points: int = 30_000

    # Which terms are in the fit
    # --------------------------
    # A term joins the active set once its prior amplitude is this fraction of the sensitivity,
    # which is the least amplitude that the readings could show. Smaller terms add nothing to the
    # field or to its uncertainty.
    min_visibility: float = 0.5
    # In one iteration, the rank of a series' finest term may grow by this factor. The prior of the
    # new terms is extrapolated from the old ones, so it is not trusted further.
    max_growth: float = 1.6
    # The gain that keeps a section of related terms in the fit. Noise alone gives 3 about once in
    # a hundred.
    min_gain: float = 3.0
    # Within a section, a group of terms stays unless it lowers ln(evidence) by this much. So groups
    # that the survey cannot tell apart all stay, and that shows in the uncertainty.
    max_group_loss: float = 1.5
    # The gain that a ripple of unknown pitch, an error of the instrument or another axis must
    # bring. It is far above `min_gain`, because the fit reports these to the user as facts.
    min_finding_gain: float = 12.0
    # The gain at which an error of the instrument is suspected. It is lower than for a finding,
    # since a suspicion by itself only widens the uncertainty.
    min_suspicion_gain: float = 6.0
    # While an error of the instrument is judged, the field's prior is this many times wider. The
    # error then shows only by what no field can imitate.
    prior_widening: float = 5.0

    # When to stop
    # ------------
    # Tuning ends at a step that changes ln(evidence) by less than this, which is far below
    # `min_gain`. A fit with many parameters is allowed more.
    settled_step_gain: float = 0.3
    # An iteration that gains less than this has found nothing that is worth another. Here too, a
    # fit with many parameters is allowed more.
    settled_iteration_gain: float = 8.0

    # Precision, as fractions of the field
    # ------------------------------------
    # The least noise that the fit assumes. Smaller residuals are the rounding of its arithmetic.
    machine_precision: float = 3e-13
    # No instrument reads this precisely, so smaller residuals need no explaining.
    exact_residual: float = 1e-7
    # Where the noise is above this, the normal equations replace QR. They take a third of the
    # time, and their error of about 3e-7 is then lost in the noise.
    normal_equations_noise: float = 1e-5

    # Noise, outliers and misfit
    # --------------------------
    # An outlier is this many standard deviations off, both of the noise and of the model's
    # uncertainty. Gaussian noise does that twice in 1e9.
    outlier_sigmas: float = 6.0
    # It is also this many times further off than its neighbours. Otherwise the model may be at
    # fault, and not the reading.
    outlier_isolation: float = 3.0
    # A probe whose gain or tilt is off by this fraction is faulty. That is too much to be a matter
    # of calibration, so its readings are left out.
    faulty_gain: float = 0.2
    # However alike the residuals are, no more than this many readings count as one. A smooth misfit
    # would otherwise take so much weight from the readings that no term could enter to remove it.
    max_redundancy: float = 30.0
    # For the same reason, a sample counts as no fewer than this many independent points, unless
    # that is over half of it.
    min_independent_points: int = 100
    # Residuals that form a pattern, and exceed this fraction of the field's variation, are a
    # misfit: the model does not describe the survey, and the user is told so.
    max_misfit: float = 0.02
    # A misfit above this fraction is worth the time of trying other terms, or of looking for a
    # current-free part of the survey.
    slight_misfit: float = 3e-3

    # A magnet's design
    # -----------------
    # Coils are usually built to this fraction of their radius, of a radian and of their current.
    # It is the scale of the prior on their departures from the drawing.
    building_tolerance: float = 1e-3
    # A coil that departs by this many such tolerances is misbuilt, or was drawn wrongly.
    misbuilt_factor: float = 10.0

    # The survey's shape
    # ------------------
    # A survey is round if it reaches this fraction of its radius in every direction in which it has
    # a point. A square lattice reaches 0.71, and must not count as round.
    round_reach: float = 0.8
    # A survey is a plane if its thickness is below this fraction of its width. This allows for
    # positions that are not quite flat.
    plane_thickness: float = 5e-3
    # A survey is a line if its width is below this fraction of its length. This is stricter, since
    # a real plane through a long magnet is narrow too.
    line_thickness: float = 3e-4
    # A round magnet is off the survey's axis by about this fraction of the length over which its
    # field changes, and is tilted by as many rad. That is the prior of what a plane cannot show.
    misalignment: float = 5e-3
    # A pattern of field belongs to the survey's null space if it is this many times larger in the
    # region than at the points. The readings then hardly limit it, so it enters the uncertainty.
    null_space_ratio: float = 30.0
    # Off a plane or a line the uncertainty grows quickly. The model's region reaches only as far
    # as it stays within this fraction of the field.
    off_plane_uncertainty: float = 1e-3


SETTINGS = Settings()
