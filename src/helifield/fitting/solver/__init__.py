"""Bayesian linear regression, with a prior that is tuned to the readings.

In go blocks of columns, each with the form of its prior, and weighted readings. Out come the terms
that the readings support, with their coefficients and covariance. The model is

    y = A c + noise        c_j ~ Normal(0, s_j^2)        ln(s * size) = F h

`columns` says what a column of A is, `blocks` holds the features F, and `active_set` chooses which
columns are in the fit. `least_squares` reduces [A | y] to a triangle. From that, `evidence` finds
the posterior and tunes the hyperparameters h, with the steps of `prior`, and drops the terms that
`pruning` rejects. `marginal` finds errors of the instrument with the field left free, and
`declared` fits the field around the declared ones. The result for each block is a `fitted_block`.
`banded` solves the far larger, banded problem of splines.
"""
