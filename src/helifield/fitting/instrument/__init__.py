"""The errors of the instrument, as nuisance parameters of the fit.

In go the readings, their `Domain` and the tolerances of the mapper. Out comes a `Block` for each
error that such an instrument could have. Its columns say how the error would change each reading,
given the field of the previous iteration. Whether an error is corrected is decided elsewhere.

    prior         an error's prior: its declared tolerance, or a size that the evidence tunes
    probes        which sensors a survey has, and which of their errors no survey can show
    response      each sensor's gain, tilt, offset and position
    calibration   the table of those errors, once they are fitted
    scan          drifts of the field and of a sensor's zero, and the errors of the rail and the arm
    passes        the lag, gain and offsets of each pass, and a lean that wanders along the rail
"""
