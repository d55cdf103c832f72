"""What a fit found, and its file.

A `Posterior` holds the terms, their coefficients and covariance, the frame that they are written
in, the region in which they hold, and the fit's findings. Positions go in, and the field and its
uncertainty come out. Nothing here knows how the fit was made.
"""
