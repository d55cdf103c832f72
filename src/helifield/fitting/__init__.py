"""The automatic fit: a survey goes in, and a Posterior with its findings comes out.

The readings y are modelled as  y = A c + noise,  with a Gaussian prior on the coefficients c, whose
widths are tuned to maximise the evidence. docs/method.md explains the method.

Start at `fit.py`, which shows the stages in turn. Each folder imports only from those above it:

    inputs/        the survey as readings, the user's options, the possible axes and the region
    solver/        least squares, the prior, the evidence and the active set, for any columns of A
    bases/         the columns that describe the field, each family with its prior
    noise/         the variance, the outliers and the correlation of the readings
    instrument/    the columns that describe the instrument's errors: the nuisance parameters
    iteration/     the fit of one candidate, iterated until its terms and weights converge
    selection/     which candidates are tried, and the criterion that each must meet
    uncertainty/   the null space of the survey, and the systematic uncertainty
    diagnostics/   the findings: what the finished fit says about its survey

`settings.py` holds the numbers that several folders share, and `progress.py` the progress bar.
"""
