"""What the residuals of a fit say about the errors of the readings.

In go the readings and what a model predicted for them. Out comes a `variance.Noise`, which gives
the next iteration its weights and says how many readings count as one. It is put together from the
readings that are plainly wrong (`outliers`), the variance of each probe and of the positions
(`components`), and the likeness of neighbouring residuals (`correlation`). `groups` measures what
the readings of one probe, pass or plane have in common.
"""
